package message

import (
	"errors"

	"earmark/engine"
	"earmark/internal/market"
)

// ParseKind reads a message's kind. No word at all means an arrival.
func ParseKind(word []byte) (kind market.Kind, known bool) {
	switch string(word) {
	case "", "arrival":
		return market.Arrival, true
	case "release":
		return market.Release, true
	case "confirm":
		return market.Confirm, true
	case "finish":
		return market.Finish, true
	}
	return market.Arrival, false
}

// IsFollowUp reports whether the object's kind is that of a follow-up.
func (o *Object) IsFollowUp() bool {
	kind, _ := ParseKind(o.Kind.Text)
	return kind != market.Arrival
}

var errPartAlone = errors.New("it has a part and no size above 0, and would give back everything: give the part's size, or --field part= to ignore it")

// fillFollowUp reads what a follow-up states.
func (a *Arrival) fillFollowUp(o *Object) error {
	for _, field := range o.Others {
		switch name := string(field.Name); {
		case name == "size":
			a.Size = a.readTerm(o, nil, "size", field.amount())
		// On another kind, a cost that is no number is for other readers, as in an arrival.
		case name == "cost" && (a.Kind == market.Confirm || field.IsNumber()):
			a.Cost = a.readTerm(o, nil, "cost", field.amount())
		case name == "value" && a.Kind == market.Confirm:
			a.Value = a.readTerm(o, nil, "value", field.amount())
		case name == "part" && a.Kind == market.Release:
			part := field.amount()
			if part.Kind == Absent || part.Kind == String && len(part.Text) == 0 {
				continue
			}
			if err := part.CheckID("part", MaxIDBytes); err != nil {
				return err
			}
			a.Part = part.Text
		}
	}
	if len(a.Part) > 0 && a.Size.Nanos == 0 && a.flaw == nil {
		return errPartAlone
	}
	return nil
}

// Describe fills in what a market in this mode reads of the message, apart from its resources.
func (a *Arrival) Describe(m *market.Message, mode engine.TermsMode) {
	m.Kind = a.Kind
	m.Time = a.Time
	m.Hold = a.Hold
	m.Size, m.Cost = a.Amounts(mode)
	if !a.IsFollowUp() {
		return
	}
	m.Part = string(a.Part)
	if mode == engine.TermsUsed && a.Kind == market.Confirm {
		m.Value = a.Value.Nanos
		m.HasCost = a.Cost.Given
		m.HasValue = a.Value.Given
	}
}

// Subject returns what the message's decision answers, which is the same in every mode.
func (a *Arrival) Subject() market.Subject {
	return market.Subject{Kind: a.Kind, Sized: a.isSized(), Part: string(a.Part)}
}

func (a *Arrival) isSized() bool {
	return a.Kind == market.Release && (a.Size.Nanos > 0 || len(a.Part) > 0)
}

// statesLessThanOne reports whether a follow-up would split a unit.
func (a *Arrival) statesLessThanOne() bool {
	if a.Kind == market.Confirm && a.Cost.Or(engine.Unit) < engine.Unit {
		return true
	}
	return a.Size.Nanos > 0 && a.Size.Nanos < engine.Unit
}

func (a *Arrival) appendFollowUp(dst []byte) []byte {
	dst = AppendString(append(dst, `{"kind":`...), a.Kind.String())
	dst = AppendString(append(dst, `,"id":`...), a.ID)
	dst = a.Size.appendField(dst, "size")
	dst = a.Cost.appendField(dst, "cost")
	dst = a.Value.appendField(dst, "value")
	if len(a.Part) > 0 {
		dst = AppendString(append(dst, `,"part":`...), a.Part)
	}
	return dst
}
