package message

import (
	"errors"
	"fmt"
	"time"

	"earmark/internal/market"
	"earmark/internal/rules/targeting"
)

// An Arrival asks for one of its eligible resources. With another Kind it is a
// follow-up, which changes what the arrival of the same id was assigned.
type Arrival struct {
	Kind       market.Kind
	ID, Market []byte
	Eligible   [][]byte
	Time       int64 // Unix nanoseconds; 0 when the message has none
	// Recorded is its record's timestamp, where a replay has read it from a topic.
	Recorded time.Time
	// Hold is as in market.Message.
	Hold time.Duration
	// Part is a release's.
	Part []byte

	// The rest are its terms. What a market makes of them depends on its mode: see Check.

	// Unlisted means that there is no eligible list, so every resource is a candidate.
	Unlisted    bool
	Size, Value Term
	// Cost is a follow-up's: what a confirm lowers it to, or what a release takes to be given back.
	Cost Term
	// Offers has one for each of Eligible, or is nil if the list holds only ids.
	Offers []Offer
	// Bundles are the list's other entries, in its order.
	Bundles []Bundle
	// Attributes have distinct names.
	Attributes []targeting.Attribute

	flaw       *flaw // nil if all its terms could be read
	firstOffer int   // as in Object
	otherCost  bool  // it has a numeric cost of its own, other than 1
}

// IsFollowUp reports whether the message is of any other kind than an arrival.
func (a *Arrival) IsFollowUp() bool { return a.Kind != market.Arrival }

var defaultMarket = []byte(DefaultMarket)

// Decode reads an arrival or a follow-up, and refuses only what no market would
// accept. The result is valid until the next call, except that ID and Market stay
// valid for as long as data does.
func (d *Decoder) Decode(data []byte) (*Arrival, error) {
	object, err := d.Object(data)
	if err == nil {
		err = d.arrival.Fill(object)
	}
	if err != nil {
		return nil, err
	}
	return &d.arrival, nil
}

// Others returns the fields of the latest message beside its id, market, kind, time and list.
func (d *Decoder) Others() []RawField { return d.object.Others }

// Fill checks an object's fields and makes a the arrival that they describe.
// It is valid for as long as the object is.
func (a *Arrival) Fill(o *Object) (err error) {
	*a = Arrival{} // a literal with fields would be built first, and then copied
	a.ID = o.ID.Text
	a.Market = o.Market.Text
	if err = o.ID.CheckID("id", MaxIDBytes); err != nil {
		return err
	}
	if len(a.Market) == 0 && o.Market.Kind != Other {
		a.Market = defaultMarket
	} else if err = o.Market.CheckID("market", MaxMarketBytes); err != nil {
		return err
	}
	var known bool
	a.Kind, known = ParseKind(o.Kind.Text)
	if !known || o.Kind.Kind == Other {
		return fmt.Errorf(`kind %.40q is not "arrival", "release", "confirm" or "finish"`, o.Kind.Text)
	}
	if a.IsFollowUp() {
		err = a.fillFollowUp(o)
	} else if err = o.CheckList(); err == nil {
		a.FillBody(o)
	}
	if err == nil && len(o.Others) > 0 {
		err = a.checkOthers(o)
	}
	if err != nil {
		return err
	}
	if o.Time.Kind == Other {
		return errors.New("time is not a string or a number")
	}
	a.Time, err = o.lastTime.read(o.Time.Text)
	return err
}

// FillBody reads what an arrival asks for, from an object that passed CheckList.
func (a *Arrival) FillBody(o *Object) {
	a.Eligible = o.Eligible
	// Go and Java write an empty list as null. To read that as no list would
	// open every resource to an arrival that none may serve.
	a.Unlisted = o.EligibleKind == Absent && !o.eligibleIsNull
	a.firstOffer = o.firstOffer
	if len(o.Others) > 0 {
		a.fillFields(o)
	}
	if len(o.rawOffers)+len(o.offers) > 0 {
		a.fillOffers(o)
	}
	if o.HasBundles() {
		a.fillBundles(o)
	}
}

// Stamp gives an arrival that has no time its record's timestamp, if that is usable.
func (a *Arrival) Stamp(record time.Time) {
	// Kafka writes -1 for a record without one.
	if a.Time == 0 && record.UnixMilli() > 0 && record.Before(endOfTime) {
		a.Time = record.UnixNano()
	}
}

// CheckID reports why v cannot serve as the id called name, if it cannot.
func (v Value) CheckID(name string, limit int) error {
	switch {
	case v.Kind == Decimal || v.Kind == Other:
		return fmt.Errorf("%s is not a string or an integer", name)
	case v.Kind == Absent:
		return fmt.Errorf("%s is missing", name)
	case len(v.Text) == 0:
		return fmt.Errorf("%s is empty", name)
	case len(v.Text) > limit:
		return TooLong(name, limit)
	}
	return nil
}

// CheckList reports an eligible field that is there but is no list, or is past a limit.
func (o *Object) CheckList() error {
	if o.EligibleKind != List && o.EligibleKind != Absent {
		return errors.New(`eligible is not a list such as ["c1","c2"]`)
	}
	return CheckEligible(o.Eligible)
}

// AppendJSON appends the message that Decode reads back as a.
func (a *Arrival) AppendJSON(dst []byte) []byte {
	if a.IsFollowUp() {
		dst = a.appendFollowUp(dst)
	} else {
		dst = AppendString(append(dst, `{"id":`...), a.ID)
		dst = a.AppendBody(dst)
	}
	if a.Hold != 0 {
		dst = appendAmount(append(dst, `,"hold":`...), int64(max(a.Hold, 0)))
	}
	if len(a.Market) > 0 && string(a.Market) != DefaultMarket {
		dst = AppendString(append(dst, `,"market":`...), a.Market)
	}
	if a.Time != 0 {
		dst = time.Unix(0, a.Time).UTC().AppendFormat(append(dst, `,"time":"`...), time.RFC3339Nano)
		dst = append(dst, '"')
	}
	return append(dst, '}')
}

// AppendBody appends the fields that FillBody reads, each after a comma.
func (a *Arrival) AppendBody(dst []byte) []byte {
	switch {
	case a.Offers != nil || len(a.Bundles) > 0:
		dst = a.appendOffers(append(dst, `,"eligible":`...))
	case !a.Unlisted:
		dst = AppendList(append(dst, `,"eligible":`...), a.Eligible)
	}
	dst = a.Size.appendField(dst, "size")
	dst = a.Value.appendField(dst, "value")
	if len(a.Attributes) > 0 {
		dst = appendAttributes(append(dst, `,"attributes":`...), a.Attributes)
	}
	return dst
}
