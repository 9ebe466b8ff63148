package message

import (
	"bytes"
	"errors"
	"fmt"
	"iter"
	"slices"

	"github.com/go-faster/jx"

	"earmark/engine"
)

// A Bundle is an entry of an eligible list that takes all of its resources or none.
type Bundle struct {
	// Entry is its place in the list from 0, counting single resources too.
	Entry int
	Parts []Part
	Offer
}

// A Part is one of a bundle's resources.
type Part struct {
	Resource []byte
	Cost     Term
}

// CloneBundles copies bundles with their parts and ids.
func CloneBundles(bundles []Bundle) []Bundle {
	copies := slices.Clone(bundles)
	for i := range copies {
		parts := slices.Clone(copies[i].Parts)
		for p := range parts {
			parts[p].Resource = bytes.Clone(parts[p].Resource)
		}
		copies[i].Parts = parts
	}
	return copies
}

// Named yields every id in the eligible list: the single resources, and then the bundles' parts.
func (a *Arrival) Named() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for _, id := range a.Eligible {
			if !yield(id) {
				return
			}
		}
		for _, bundle := range a.Bundles {
			for _, part := range bundle.Parts {
				if !yield(part.Resource) {
					return
				}
			}
		}
	}
}

// bundleReader holds one message's bundles, and keeps its memory for the next.
type bundleReader struct {
	raw      []rawBundle
	rawParts []rawPart
	list     []Bundle
	parts    []Part
}

// A rawBundle is a bundle before its amounts are checked. Its parts end at endPart.
type rawBundle struct {
	entry, endPart int
	cost, value    Value
}

type rawPart struct {
	resource []byte
	cost     Value
}

func (b *bundleReader) reset() {
	b.raw = b.raw[:0]
	b.rawParts = b.rawParts[:0]
}

// openParts returns how many parts have been read since the last bundle ended.
func (b *bundleReader) openParts() int {
	if len(b.raw) == 0 {
		return len(b.rawParts)
	}
	return len(b.rawParts) - b.raw[len(b.raw)-1].endPart
}

// endBundle makes a bundle of the last offer and the open parts.
func (o *Object) endBundle() {
	offer := o.rawOffers[len(o.rawOffers)-1]
	o.rawOffers = o.rawOffers[:len(o.rawOffers)-1]
	b := &o.bundles
	b.raw = append(b.raw, rawBundle{entry: offer.place + len(b.raw), endPart: len(b.rawParts), cost: offer.cost, value: offer.value})
}

// HasBundles reports whether the object's eligible list has any.
func (o *Object) HasBundles() bool { return len(o.bundles.raw) > 0 }

var (
	errManyParts  = fmt.Errorf("its resources are %w of %d", ErrOversized, engine.MaxParts)
	errManyListed = fmt.Errorf("its bundles are together %w of %d resources", ErrOversized, MaxEligible)
	errBareList   = errors.New(`a list is not a string or an integer: write a bundle as {"resources":["a","b"]}`)
	errNotPart    = errors.New(`one of its resources is not a string or an integer, nor an object such as {"resource":"van-3","cost":40}`)
)

// scanParts reads the resources of an offer. Programs write null or [] for a list that they do not use.
func (d *Decoder) scanParts() error {
	b := &d.object.bundles
	b.rawParts = b.rawParts[:len(b.rawParts)-b.openParts()] // of two fields with one name the last counts
	if d.json.Next() == jx.Null {
		return d.json.Null()
	}
	if d.json.Next() != jx.Array {
		return d.refuseEntry(errors.New(`resources is not a list such as ["c1","c2"]`))
	}
	return d.json.Arr(func(*jx.Decoder) error {
		part, err := d.scanPart()
		if err != nil {
			return err
		}
		b.rawParts = append(b.rawParts, part)
		switch {
		case len(part.resource) > MaxIDBytes:
			return refusalError{TooLong("an eligible id", MaxIDBytes)}
		case b.openParts() > engine.MaxParts:
			return d.refuseEntry(errManyParts)
		case len(b.rawParts) > MaxEligible:
			return refusalError{errManyListed}
		}
		return nil
	})
}

func (d *Decoder) scanPart() (part rawPart, err error) {
	var resource Value
	if d.json.Next() == jx.Object {
		resource, part.cost, err = d.scanPartFields()
	} else {
		resource, err = d.scanValue()
	}
	if err == nil && resource.Kind != String && resource.Kind != Integer {
		err = d.refuseEntry(errNotPart)
	}
	part.resource = resource.Text
	return part, err
}

func (d *Decoder) scanPartFields() (resource, cost Value, err error) {
	var meantAsCost []byte
	err = d.json.ObjBytes(func(_ *jx.Decoder, name []byte) error {
		if d.Rename != nil {
			name = d.Rename(name)
		}
		raw, err := d.scanRaw()
		if err != nil {
			return err
		}
		switch field := (RawField{Name: name, JSON: raw}); {
		case string(name) == "resource":
			resource, err = field.Value()
		case string(name) == "cost":
			cost, err = field.Value()
		case (string(name) == "value" || string(name) == "resources") && field.isSet():
			err = d.refuseEntry(fmt.Errorf("one of its resources has the field %s, which only the whole offer can have", name))
		case field.isAmountLike("cost") || field.isAmountLike("size"):
			meantAsCost = name
		}
		return err
	})
	if err == nil && meantAsCost != nil && cost.Kind == Absent {
		err = d.refuseEntry(fmt.Errorf("the field %.80q seems meant as cost, which one of its resources lacks", meantAsCost))
	}
	return resource, cost, err
}

// checkStranger refuses a misspelt list of parts. Beside a resource, the offer would be served without them.
func (b *bundleReader) checkStranger(f RawField) error {
	if b.openParts() == 0 && f.JSON[0] == '[' && f.isSet() && Resembles(f.Name, "resources") {
		return fmt.Errorf("the field %.80q seems meant as resources, which the offer lacks", f.Name)
	}
	return nil
}

// refuseEntry names the entry of the eligible list that is being read.
func (d *Decoder) refuseEntry(err error) error {
	return refusalError{fmt.Errorf("eligible entry %d: %w", d.object.entries()+1, err)}
}

// entries returns how many the eligible list has so far.
func (o *Object) entries() int { return len(o.Eligible) + len(o.bundles.raw) }

// scanPlainParts is the fast path of scanParts, for a list of strings.
func (b *bundleReader) scanPlainParts(data []byte, i int) int {
	if data[i] != '[' || b.openParts() > 0 || len(b.rawParts) > MaxEligible-engine.MaxParts {
		return giveUp
	}
	for range engine.MaxParts {
		i = skipSpace(data, i+1)
		end := scanString(data, i)
		if end == giveUp || end-i > MaxIDBytes {
			return giveUp
		}
		b.rawParts = append(b.rawParts, rawPart{resource: data[i+1 : end-1]})
		i = end
		if data[i] == ']' {
			return i + 1
		}
		if data[i] != ',' {
			break
		}
	}
	return giveUp
}

func (a *Arrival) fillBundles(o *Object) {
	b := &o.bundles
	b.parts = b.parts[:0]
	for _, raw := range b.rawParts {
		b.parts = append(b.parts, Part{Resource: raw.resource, Cost: a.readTerm(o, raw.resource, "cost", raw.cost)})
	}
	b.list = b.list[:0]
	first := 0
	for _, raw := range b.raw {
		bundle := Bundle{Entry: raw.entry, Parts: b.parts[first:raw.endPart:raw.endPart]}
		bundle.Cost = a.readTerm(o, bundle.Parts[0].Resource, "cost", raw.cost)
		bundle.Value = a.readTerm(o, bundle.Parts[0].Resource, "value", raw.value)
		b.list = append(b.list, bundle)
		first = raw.endPart
	}
	a.Bundles = b.list
}

func (b *Bundle) appendJSON(dst []byte) []byte {
	dst = append(dst, `{"resources":[`...)
	for i, part := range b.Parts {
		if i > 0 {
			dst = append(dst, ',')
		}
		dst = Offer{Cost: part.Cost}.appendJSON(dst, part.Resource)
	}
	dst = b.Cost.appendField(append(dst, ']'), "cost")
	dst = b.Value.appendField(dst, "value")
	return append(dst, '}')
}
