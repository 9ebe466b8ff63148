package message

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"earmark/internal/market"
)

// A field that Earmark does not know is a stranger, and is ignored: events have
// many for other readers. This file finds the few that were meant for Earmark,
// since to ignore those would open every resource, or charge a wrong amount.

// Lacks says which fields a message does not have.
type Lacks struct {
	Kind, Market, Time, Eligible, Size, Value, Attributes, Hold, Cost bool
	// ReleaseSize is Size in a release, which then gives back everything.
	ReleaseSize bool
	// ArrivalSize is Size in an arrival that is then charged 1.
	ArrivalSize bool
}

// wholeMessage is what a stranger is meant as if it is an envelope's content.
const wholeMessage = "message"

// The names that people give to fields, where they do not merely misspell them.
var (
	kindNames       = []string{"type", "action", "event", "event_type", "eventtype", "message_type", "messagetype", "msg_type", "op", "operation", "command"}
	eligibleNames   = []string{"resource", "resources", "resource_id", "resource_ids", "resourceids", "candidate", "candidates", "offers"}
	attributesNames = []string{"attr", "attrs", "attribs"}
	quantityNames   = []string{"quantity", "qty", "units"}
	priceNames      = []string{"price", "bid"}
	holdNames       = []string{"hold_for", "holdfor", "hold_duration", "holdduration"}
	// An ordinary arrival may have these too, as the step of a checkout.
	otherKindWords = []string{`"released"`, `"cancel"`, `"cancelled"`, `"canceled"`, `"delete"`, `"confirm"`, `"finish"`}
)

// Strangers judges the strangers of one stream of messages. It remembers the latest
// name at each place, since messages repeat their names and few are like any field's.
type Strangers struct{ names []strangerName }

type strangerName struct {
	text    []byte
	isAlike bool
}

// MeantAs returns the field that a stranger seems to stand for, among those that its
// message lacks, or "". Both its name and its value must fit. Places count from 0.
func (s *Strangers) MeantAs(place int, f RawField, lacks Lacks) string {
	for len(s.names) <= place && len(s.names) < MaxAttributes {
		s.names = append(s.names, strangerName{})
	}
	name := &s.names[min(place, len(s.names)-1)]
	if !bytes.Equal(name.text, f.Name) {
		name.text = append(name.text[:0], f.Name[:min(len(f.Name), MaxAttributeNameBytes)]...)
		name.isAlike = isLikeAField(f.Name)
	}
	if name.isAlike {
		if meant := f.meantAs(lacks); meant != "" {
			return meant
		}
	}
	if lacks.Eligible && lacks.Attributes && f.seemsEnvelope() {
		return wholeMessage
	}
	return ""
}

// isLikeAField reports whether any value could make a stranger of this name seem meant as a field.
func isLikeAField(name []byte) bool {
	lacksAll := Lacks{true, true, true, true, true, true, true, true, true, true, true}
	for _, value := range []string{`[]`, `{}`, `"release"`, `true`, `1772359200`, `"10m"`} {
		if (RawField{Name: name, JSON: []byte(value)}).meantAs(lacksAll) != "" {
			return true
		}
	}
	return false
}

func (f RawField) meantAs(lacks Lacks) string {
	// Every resource is open to such a message, so less is enough for a doubt.
	bare := lacks.Eligible && lacks.Attributes
	switch {
	case lacks.Eligible && f.seemsEligible(bare):
		return "eligible"
	case f.JSON[0] == 'n':
		return ""
	case lacks.Kind && f.seemsKind(bare):
		return "kind"
	case lacks.Market && Resembles(f.Name, "market") && (f.JSON[0] == '"' || f.IsNumber()):
		return "market"
	case lacks.Time && Resembles(f.Name, "time") && f.isTime():
		return "time"
	case lacks.Size && f.isAmountLike("size"):
		return "size"
	case lacks.ReleaseSize && isAmong(f.Name, quantityNames) && f.IsNumber():
		return "size"
	case lacks.ArrivalSize && f.isAmountLike("cost") && string(f.Name) != "cost": // Check speaks of that one
		return "size"
	case lacks.Cost && lacks.Value && f.isPrice():
		return "cost"
	case lacks.Value && f.isAmountLike("value"):
		return "value"
	case lacks.Cost && f.isAmountLike("cost"):
		return "cost"
	case lacks.Hold && f.seemsHold():
		return "hold"
	case lacks.Attributes && f.JSON[0] == '{' && (Resembles(f.Name, "attributes") || isAmong(f.Name, attributesNames)):
		return "attributes"
	}
	return ""
}

func (f RawField) seemsEligible(bare bool) bool {
	switch f.JSON[0] {
	case '[':
		return Resembles(f.Name, "eligible") || isAmong(f.Name, eligibleNames) || bytes.EqualFold(f.Name[:min(len(f.Name), 4)], []byte("elig"))
	case '"':
		return Resembles(f.Name, "eligible") || (bare && isAmong(f.Name, eligibleNames))
	}
	return f.JSON[0] == 'n' && Resembles(f.Name, "eligible")
}

func (f RawField) seemsKind(bare bool) bool {
	if f.JSON[0] == 't' {
		return bare && bytes.EqualFold(f.Name, []byte("release"))
	}
	isWord := bytes.EqualFold(f.JSON, []byte(`"release"`)) || (bare && isAmong(f.JSON, otherKindWords))
	return isWord && (Resembles(f.Name, "kind") || isAmong(f.Name, kindNames) || (bare && string(f.Name) == "status"))
}

func (f RawField) seemsHold() bool {
	if !Resembles(f.Name, "hold") && !isAmong(f.Name, holdNames) {
		return false
	}
	hold, _ := ParseHold(string(f.amount().Text)) // 0 unless it is one
	return hold > 0
}

// seemsEnvelope knows a CloudEvent, and an object or a document that has an arrival's fields.
func (f RawField) seemsEnvelope() bool {
	isDocument := f.JSON[0] == '{' || bytes.HasPrefix(f.JSON, []byte(`"{`))
	return string(f.Name) == "specversion" ||
		(isDocument && (bytes.Contains(f.JSON, []byte(`"eligible`)) || bytes.Contains(f.JSON, []byte(`"attributes`))))
}

func (f RawField) isAmountLike(name string) bool { return Resembles(f.Name, name) && f.IsNumber() }

func (f RawField) isPrice() bool { return isAmong(f.Name, priceNames) && f.IsNumber() }

// IsNumber is also true of a string that holds one.
func (f RawField) IsNumber() bool {
	term, _ := f.amount().term(false)
	return term.Given
}

func (f RawField) isTime() bool {
	nanos, _ := unixNanos(f.amount().Text) // 0 unless it is one
	return nanos != 0
}

// isSet leaves out what a program writes for a field that it does not use.
func (f RawField) isSet() bool {
	return !slices.Contains([]string{"null", "false", `""`, "0", "0.0", `"0s"`, "[]"}, string(f.JSON))
}

func isAmong(text []byte, words []string) bool {
	return slices.ContainsFunc(words, func(word string) bool { return len(word) == len(text) && withinEdits(text, word, 0) })
}

var errOffersHold = errors.New("hold belongs to the arrival, and an offer cannot have its own")

// checkOthers reads an arrival's hold, and refuses a message with a stranger that seems meant for Earmark.
func (a *Arrival) checkOthers(o *Object) (err error) {
	var hasStrangers, hasAttributes bool
	for _, field := range o.Others {
		switch string(field.Name) {
		case "size", "value", "cost", "part":
		case "attributes":
			hasAttributes = field.JSON[0] != 'n'
		case "hold":
			if !a.IsFollowUp() {
				a.Hold, err = o.lastHold.read(field)
			}
		default:
			hasStrangers = true
		}
	}
	if !hasStrangers || err != nil {
		return err
	}
	lacks := Lacks{Market: len(o.Market.Text) == 0, Size: !a.Size.Given}
	if !a.IsFollowUp() {
		lacks.Kind, lacks.Time = len(o.Kind.Text) == 0, len(o.Time.Text) == 0
		lacks.Eligible, lacks.Attributes = a.Unlisted, !hasAttributes
		lacks.Value, lacks.Hold = !a.Value.Given, a.Hold == 0
		lacks.ArrivalSize = a.leavesACostOpen()
	}
	lacks.ReleaseSize = lacks.Size && a.Kind == market.Release
	if a.Kind == market.Confirm {
		lacks.Cost, lacks.Value = !a.Cost.Given, !a.Value.Given
	}
	return a.checkStrangers(o, lacks)
}

func (a *Arrival) checkStrangers(o *Object, lacks Lacks) error {
	for place, field := range o.Others {
		switch meant := o.strangers.MeantAs(place, field, lacks); meant {
		case "", string(field.Name): // the field itself, with no value
		case "size", "cost", "value", "attributes": // only a market with terms would have read these
			a.noteFlaw(o, flaw{field: meant, text: field.Name, err: errStranger})
		default:
			return errMeantAs(field.Name, meant)
		}
	}
	return nil
}

// errStranger marks a flaw whose text is the name of a stranger.
var errStranger = errors.New("a stranger")

func errMeantAs(name []byte, meant string) error {
	if meant == wholeMessage {
		return fmt.Errorf("it has neither eligible nor attributes, and its field %.80q suggests an envelope, which needs --field", name)
	}
	return fmt.Errorf("the field %.80q seems meant as %s, which is missing: rename it, or state %[2]s too; "+
		"in records that no gateway wrote, --field %[2]s=PATH reads it, and --field %[2]s= has no message's %[2]s read", name, meant)
}

// checkStranger is checkOthers for a member of an offer.
func (r *rawOffer) checkStranger(f RawField) error {
	var meant string
	switch {
	case string(f.Name) == "hold" && f.isSet():
		return errOffersHold
	case r.cost.Kind == Absent && (f.isAmountLike("cost") || f.isAmountLike("size")):
		meant = "cost"
	case r.value.Kind == Absent && f.isAmountLike("value"):
		meant = "value"
	case r.cost.Kind == Absent && r.value.Kind == Absent && f.isPrice():
		meant = "cost or value"
	default:
		return nil
	}
	return fmt.Errorf("the field %.80q seems meant as %s, which the offer lacks", f.Name, meant)
}
