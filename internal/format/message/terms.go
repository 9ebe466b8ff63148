package message

import (
	"fmt"
	"slices"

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

// An Offer is what an entry of an eligible list states for its resource.
type Offer struct{ Cost, Value Term }

// A rawOffer is an entry of an eligible list before its amounts are checked.
type rawOffer struct {
	place       int
	cost, value Value
}

// HasTerms reports whether the arrival says more than a list of ids.
func (a *Arrival) HasTerms() bool {
	return a.Unlisted || a.Size.Given || a.Value.Given || a.Offers != nil || len(a.Attributes) > 0
}

// CostsOne reports whether the arrival would take one unit, whoever served it.
func (a *Arrival) CostsOne() bool {
	size := a.Size.Or(engine.Unit)
	if a.Offers == nil {
		return size == engine.Unit
	}
	return !slices.ContainsFunc(a.Offers, func(o Offer) bool { return o.Cost.Or(size) != engine.Unit })
}

func (a *Arrival) fillTerms(o *Object) (err error) {
	// Go and Java write an empty list as null. To read that as no list would
	// open every resource to an arrival that none may serve.
	a.Unlisted = o.EligibleKind == Absent && !o.eligibleIsNull
	var attributes []byte
	for _, field := range o.Others {
		switch string(field.Name) {
		case "size":
			a.Size, err = field.term()
		case "value":
			a.Value, err = field.term()
		case "attributes":
			attributes = field.JSON
		}
		if err != nil {
			return fmt.Errorf("%s %w", field.Name, err)
		}
	}
	if attributes != nil {
		a.Attributes, err = o.attributes.read(attributes)
	}
	if err == nil && len(o.rawOffers)+len(o.offers) > 0 {
		a.Offers, err = o.readOffers()
	}
	return err
}

func (o *Object) readOffers() (_ []Offer, err error) {
	o.extendOffers(len(o.Eligible))
	for i := range o.rawOffers {
		raw := &o.rawOffers[i]
		offer := &o.offers[raw.place]
		offer.Cost, err = raw.cost.term()
		if err != nil {
			return nil, fmt.Errorf("the offer for %.80q: cost %w", o.Eligible[raw.place], err)
		}
		offer.Value, err = raw.value.term()
		if err != nil {
			return nil, fmt.Errorf("the offer for %.80q: value %w", o.Eligible[raw.place], err)
		}
	}
	return o.offers, nil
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
		o.firstOffer = place + 1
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

func (f RawField) term() (Term, error) {
	value, err := f.Value()
	if err != nil {
		return Term{}, errNotAmount
	}
	return value.term()
}

// term reads a number, or a string that holds one, as money is often sent.
func (v Value) term() (Term, error) {
	switch v.Kind {
	case Absent:
		return Term{}, nil
	case Other:
		return Term{}, errNotAmount
	}
	nanos, err := ParseNanos(v.Text)
	if err != nil {
		return Term{}, fmt.Errorf("%.40q %w", v.Text, err)
	}
	return Term{Nanos: nanos, Given: true}, nil
}

func (t Term) appendField(dst []byte, name string) []byte {
	if !t.Given {
		return dst
	}
	dst = appendString(append(dst, ','), name)
	return appendAmount(append(dst, ':'), t.Nanos)
}

func (a *Arrival) appendOffers(dst []byte) []byte {
	dst = append(dst, '[')
	for i, offer := range a.Offers {
		if i > 0 {
			dst = append(dst, ',')
		}
		if offer == (Offer{}) {
			dst = appendString(dst, a.Eligible[i])
			continue
		}
		dst = appendString(append(dst, `{"resource":`...), a.Eligible[i])
		dst = offer.Cost.appendField(dst, "cost")
		dst = offer.Value.appendField(dst, "value")
		dst = append(dst, '}')
	}
	return append(dst, ']')
}
