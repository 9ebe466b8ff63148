package message

import (
	"errors"
	"fmt"

	"earmark/engine"
)

// A Term is a size, a cost or a value that a message may state.
type Term struct {
	Nanos int64 // billionths
	Given bool
}

// Or returns the term's billionths, or the fallback if it is not given.
func (t Term) Or(fallback int64) int64 {
	if t.Given {
		return t.Nanos
	}
	return fallback
}

func (t Term) isOne() bool { return t.Or(engine.Unit) == engine.Unit }

// An Offer is what an entry of an eligible list states for its resource.
type Offer struct{ Cost, Value Term }

// A rawOffer is an entry of an eligible list before its amounts are checked.
type rawOffer struct {
	place       int
	cost, value Value
}

// A flaw is the first of a message's terms that cannot be read. It is put into
// words only on demand: to a market without terms, a size such as "XL" may be usual.
type flaw struct {
	resource []byte // of the offer, or nil
	field    string // empty if err says it all
	text     []byte
	err      error
}

func (f *flaw) describe() error {
	err := f.err
	switch {
	case f.field == "":
	case errors.Is(err, errStranger):
		err = errMeantAs(f.text, f.field)
	case f.text == nil:
		err = fmt.Errorf("%s %w", f.field, err)
	default:
		err = fmt.Errorf("%s %.40q %w", f.field, f.text, err)
	}
	if f.resource != nil {
		err = fmt.Errorf("the offer for %.80q: %w", f.resource, err)
	}
	return err
}

// noteFlaw keeps the first flaw in the object's memory, which spares an allocation.
func (a *Arrival) noteFlaw(o *Object, f flaw) {
	if a.flaw == nil {
		o.flaw = f
		a.flaw = &o.flaw
	}
}

// fillFields reads the terms that stand beside the eligible list.
func (a *Arrival) fillFields(o *Object) {
	var attributes []byte
	for _, field := range o.Others {
		switch string(field.Name) {
		case "size":
			a.Size = a.readTerm(o, nil, "size", field.amount())
		case "value":
			a.Value = a.readTerm(o, nil, "value", field.amount())
		case "cost":
			cost, _ := field.amount().term(true) // nothing charges it, so it has no flaws
			a.otherCost = !cost.isOne()
		case "attributes":
			attributes = field.JSON
		}
	}
	if attributes == nil {
		return
	}
	var err error
	a.Attributes, err = o.attributes.read(attributes)
	if err != nil {
		a.noteFlaw(o, flaw{err: err})
	}
}

func (a *Arrival) fillOffers(o *Object) {
	o.extendOffers(len(o.Eligible))
	for i := range o.rawOffers {
		raw := &o.rawOffers[i]
		offer := &o.offers[raw.place]
		offer.Cost = a.readTerm(o, o.Eligible[raw.place], "cost", raw.cost)
		offer.Value = a.readTerm(o, o.Eligible[raw.place], "value", raw.value)
	}
	a.Offers = o.offers
}

func (a *Arrival) readTerm(o *Object, resource []byte, field string, v Value) Term {
	term, err := v.term(field != "value")
	if err != nil {
		a.noteFlaw(o, flaw{resource: resource, field: field, text: v.Text, err: err})
	}
	return term
}

// extendOffers adds offers that state nothing, until there are so many.
func (o *Object) extendOffers(length int) {
	for len(o.offers) < length {
		o.offers = append(o.offers, Offer{})
	}
}

// noteOffer says that the entry at a place is an object.
func (o *Object) noteOffer(place int) {
	if o.firstOffer == 0 {
		o.firstOffer = place + len(o.bundles.raw) + 1
	}
}

// nextOffer returns the place for the amounts of the entry that is about to join
// the eligible list. The caller fills it in, and calls endOffer.
func (o *Object) nextOffer(place int) *rawOffer {
	o.noteOffer(place)
	o.rawOffers = append(o.rawOffers, rawOffer{})
	offer := &o.rawOffers[len(o.rawOffers)-1]
	offer.place = place
	return offer
}

// endOffer drops the last offer if it states no amount.
func (o *Object) endOffer() {
	last := len(o.rawOffers) - 1
	if o.rawOffers[last].cost.Kind == Absent && o.rawOffers[last].value.Kind == Absent {
		o.rawOffers = o.rawOffers[:last]
	}
}

func (f RawField) amount() Value {
	value, err := f.Value()
	if err != nil {
		return Value{Kind: Other}
	}
	return value
}

// term reads a number, or a string that holds one, as money is often sent. A number
// that is no amount, such as -2, gives an error and still counts as given, and not as 1.
func (v Value) term(isCost bool) (Term, error) {
	switch v.Kind {
	case Absent:
		return Term{}, nil
	case Other:
		return Term{}, errNotAmount
	}
	nanos, err := ParseNanos(v.Text)
	if nanos == 0 && isCost {
		nanos, err = ParseCost(v.Text)
	}
	if err != nil {
		return Term{Given: !errors.Is(err, errNotAmount)}, err
	}
	return Term{Nanos: nanos, Given: true}, nil
}

func (t Term) appendField(dst []byte, name string) []byte {
	if !t.Given {
		return dst
	}
	dst = AppendString(append(dst, ','), name)
	return appendAmount(append(dst, ':'), t.Nanos)
}

// appendOffers writes the eligible list, with each bundle at its own entry.
func (a *Arrival) appendOffers(dst []byte) []byte {
	dst = append(dst, '[')
	single, bundles := 0, a.Bundles
	for entry := range len(a.Eligible) + len(a.Bundles) {
		if entry > 0 {
			dst = append(dst, ',')
		}
		if len(bundles) > 0 && (bundles[0].Entry <= entry || single == len(a.Eligible)) {
			dst = bundles[0].appendJSON(dst)
			bundles = bundles[1:]
			continue
		}
		var offer Offer
		if a.Offers != nil {
			offer = a.Offers[single]
		}
		dst = offer.appendJSON(dst, a.Eligible[single])
		single++
	}
	return append(dst, ']')
}

func (o Offer) appendJSON(dst, resource []byte) []byte {
	if o == (Offer{}) {
		return AppendString(dst, resource)
	}
	dst = AppendString(append(dst, `{"resource":`...), resource)
	dst = o.Cost.appendField(dst, "cost")
	dst = o.Value.appendField(dst, "value")
	return append(dst, '}')
}
