package reshape

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"

	"earmark/internal/format/message"
)

// A path that finds nothing may be mistyped, or lead to a field that this record
// leaves out. This file tells which of those cannot be allowed to pass.

// checkPaths refuses a record that would be open to every resource, or get a default amount, time
// or market, because a path finds nothing. For any other field it takes a near miss to be refused.
func (k *picker) checkPaths(p *paths) error {
	if !p.given || k.isMissing(&p.fields[idField]) { // the message's reader speaks of the id
		return nil
	}
	if err := cmp.Or(k.checkOwnName(p, sizeField), k.checkOwnName(p, costField)); err != nil {
		return err
	}
	if k.isFollowUp(p) {
		return cmp.Or(k.checkOptional(&p.fields[marketField]), k.checkSpelling(&p.fields[costField]), k.checkSpelling(&p.fields[partField]))
	}
	if err := k.checkKind(p); err != nil {
		return err
	}
	isOpened := func(n *node) bool { return k.opened[n.place] }
	if p.message.flags != "" && !p.message.optional && !slices.ContainsFunc(p.message.nodes, isOpened) {
		return fmt.Errorf("the record has no JSON object at%s", p.message.flags)
	}
	eligible, attributes := &p.fields[eligibleField], &p.fields[attributesField]
	size, value := &p.fields[sizeField], &p.fields[valueField]
	switch {
	case k.isMissing(eligible):
		return k.errMissing(eligible)
	case k.isMissing(size) && !k.endsInNull(size):
		return k.errMissing(size)
	case k.isMissing(value) && !k.endsInNull(value):
		return k.errMissing(value)
	case k.isMissing(attributes) && !k.endsInNull(attributes) && k.first(eligible) == nil:
		return k.errMissing(attributes)
	}
	for _, field := range []int{marketField, timeField, holdField} {
		if err := k.checkOptional(&p.fields[field]); err != nil {
			return err
		}
	}
	for field := range p.fields {
		if err := k.checkSpelling(&p.fields[field]); err != nil {
			return err
		}
	}
	for _, attribute := range p.attributes {
		if err := k.checkSpelling(attribute); err != nil {
			return err
		}
	}
	return nil
}

// checkOwnName refuses a record that has an amount under its own name, and not at its path.
// A release that is written as documented would otherwise give back everything.
func (k *picker) checkOwnName(p *paths, field int) error {
	s := &p.fields[field]
	isOwn := func(member stranger) bool {
		return string(member.Name) == s.name && member.IsNumber() && slices.Contains(p.message.nodes, member.of)
	}
	if !k.isMissing(s) || k.endsInNull(s) || !slices.ContainsFunc(k.strangers, isOwn) {
		return nil
	}
	return fmt.Errorf("%[1]s is missing: the record has nothing at%[2]s, though it has %[1]q; add another --field %[1]s=PATH to read that too, "+
		"or --field %[1]s= if it means something else", s.name, s.flags)
}

// checkOptional lets a record lack a time, a market or a hold only where the path is plainly no slip:
// it ends in the field's own name, as a CloudEvent's optional time does, and leads that far.
func (k *picker) checkOptional(s *source) error {
	isOwnPlace := func(n *node) bool { return n.name == s.name && k.opened[n.parent.place] }
	if k.isMissing(s) && !k.endsInNull(s) && !slices.ContainsFunc(s.nodes, isOwnPlace) {
		return k.errMissing(s)
	}
	return k.checkSpelling(s)
}

// checkKind refuses a record that has no kind at its path, and says elsewhere that it is a release.
func (k *picker) checkKind(p *paths) error {
	kind := &p.fields[kindField]
	if !k.isMissing(kind) {
		return nil
	}
	lacks := message.Lacks{
		Kind:       true,
		Eligible:   k.first(&p.fields[eligibleField]) == nil,
		Attributes: k.first(&p.fields[attributesField]) == nil && len(p.attributes) == 0,
	}
	for place, member := range k.strangers {
		field := member.RawField
		// One letter means a deletion only under Debezium's name for it.
		if len(field.JSON) > len(`"d"`) || string(field.Name) == "op" {
			field.JSON = kindOf(field.JSON)
		}
		if k.judge.MeantAs(place, field, lacks) == kind.name {
			return errNothingAt(kind, member.Name)
		}
	}
	return nil
}

// kind returns the record's as a message has it, or nil.
func (k *picker) kind(p *paths) []byte {
	kind := k.first(&p.fields[kindField])
	if kind == nil {
		return nil
	}
	return kindOf(kind)
}

func (k *picker) isFollowUp(p *paths) bool {
	kind := k.kind(p)
	return bytes.Equal(kind, releaseKind) || bytes.Equal(kind, confirmKind) || bytes.Equal(kind, finishKind)
}

func (k *picker) confirmsAtZero(p *paths) bool {
	return string(k.first(&p.fields[valueField])) == "0" && bytes.Equal(k.kind(p), confirmKind)
}

// isMissing reports whether --field said where a field is, and the record has nothing there.
func (k *picker) isMissing(s *source) bool { return s.flags != "" && !s.optional && k.first(s) == nil }

// firstMissing returns the step at which the path to a node leaves the record.
func (k *picker) firstMissing(n *node) *node {
	for k.found[n.parent.place] == nil {
		n = n.parent
	}
	return n
}

// endsInNull reports whether a path is cut short by a null, which says that there is no value.
func (k *picker) endsInNull(s *source) bool {
	return slices.ContainsFunc(s.nodes, func(n *node) bool { return k.found[k.firstMissing(n).parent.place][0] == 'n' })
}

// nearMiss returns the name of a member that a missing source's path was probably meant for, or nil.
func (k *picker) nearMiss(s *source) []byte {
	for _, n := range s.nodes {
		step := k.firstMissing(n)
		for _, member := range k.strangers {
			if member.of == step.parent && message.Resembles(member.Name, step.name) {
				return member.Name
			}
		}
	}
	return nil
}

func (k *picker) checkSpelling(s *source) error {
	if k.isMissing(s) && k.nearMiss(s) != nil {
		return k.errMissing(s)
	}
	return nil
}

func (k *picker) errMissing(s *source) error { return errNothingAt(s, k.nearMiss(s)) }

// errNothingAt takes the name of the member that the path may have been meant for, or nil.
func errNothingAt(s *source, name []byte) error {
	var instead string
	if name != nil {
		instead = fmt.Sprintf(", though it has %.80q", name)
	}
	return fmt.Errorf("%s is missing: the record has nothing at%s%s; if it may be left out, add --field %[1]s=", s.name, s.flags, instead)
}

// addStrangers passes on the members that seem meant as a field without a path, for the message's reader to refuse.
func (k *picker) addStrangers(p *paths) {
	if len(k.strangers) == 0 {
		return
	}
	isLacking := func(field int) bool {
		json := k.first(&p.fields[field])
		return !p.fields[field].isNamed() && (json == nil || (json[0] == 'n' && field != eligibleField))
	}
	lacks := message.Lacks{Market: isLacking(marketField), Size: isLacking(sizeField)}
	lacks.ReleaseSize = lacks.Size && bytes.Equal(k.kind(p), releaseKind)
	if !k.isFollowUp(p) {
		lacks.Kind, lacks.Time = isLacking(kindField), isLacking(timeField)
		lacks.Eligible, lacks.Value = isLacking(eligibleField), isLacking(valueField)
		lacks.Hold, lacks.ArrivalSize = isLacking(holdField), lacks.Size
		lacks.Attributes = isLacking(attributesField) && len(p.attributes) == 0
	}
	for place, member := range k.strangers {
		if slices.Contains(p.message.nodes, member.of) && k.judge.MeantAs(place, member.RawField, lacks) != "" {
			k.addMember(member.Name, member.JSON)
		}
	}
}
