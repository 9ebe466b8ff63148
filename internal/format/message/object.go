package message

import (
	"github.com/go-faster/jx"
)

// A Kind is what sort of value a field holds.
type Kind uint8

// The kinds of value. A JSON null counts as Absent.
const (
	Absent Kind = iota
	String
	Integer // a number with neither a fraction nor an exponent
	Decimal
	List // of ids; only for eligible
	Other
)

// A Value is one field: a string unescaped, or a number as it was written.
type Value struct {
	Kind Kind
	Text []byte
}

// An Object holds the fields of a message, before any is checked for meaning.
type Object struct {
	ID, Market, Kind, Time Value
	EligibleKind           Kind
	Eligible               [][]byte
	// EligibleText is a string or a number in place of the list, which only a file may have.
	EligibleText []byte
	// Others includes size, value and attributes.
	Others []RawField

	eligibleIsNull bool
	firstOffer     int // the first entry of Eligible that is an object, counting from 1
	// An entry's amounts are in rawOffers, unless the scan could put them straight
	// into offers. That goes by place, and may be shorter than Eligible.
	rawOffers  []rawOffer
	offers     []Offer
	bundles    bundleReader
	attributes attributeReader
	flaw       flaw
	strangers  Strangers
	lastTime   lastTime
	lastHold   lastHold
}

// A RawField is a field that was not interpreted.
type RawField struct {
	Name, JSON []byte
}

// Value interprets the field.
func (f RawField) Value() (Value, error) { return parseValue(f.JSON) }

// Reset empties o and keeps its memory.
func (o *Object) Reset() {
	o.ID, o.Market = Value{}, Value{}
	o.Kind, o.Time = Value{}, Value{}
	o.Others = o.Others[:0]
	o.attributes.scanned = false
	o.resetEligible(Absent)
}

func (o *Object) resetEligible(kind Kind) {
	o.EligibleKind = kind
	o.Eligible = o.Eligible[:0]
	o.eligibleIsNull = false
	o.firstOffer = 0
	o.rawOffers = o.rawOffers[:0]
	o.offers = o.offers[:0]
	o.bundles.reset()
}

// CopyEligible gives o the eligible list of another object, with its offers and bundles.
func (o *Object) CopyEligible(from *Object) {
	o.resetEligible(from.EligibleKind)
	o.Eligible = append(o.Eligible, from.Eligible...)
	o.firstOffer = from.firstOffer
	o.rawOffers = append(o.rawOffers, from.rawOffers...)
	o.offers = append(o.offers, from.offers...)
	o.bundles.raw = append(o.bundles.raw, from.bundles.raw...)
	o.bundles.rawParts = append(o.bundles.rawParts, from.bundles.rawParts...)
}

// Field returns the single-valued field of that name, or nil.
func (o *Object) Field(name []byte) *Value {
	switch string(name) {
	case "id":
		return &o.ID
	case "market":
		return &o.Market
	case "kind":
		return &o.Kind
	case "time":
		return &o.Time
	}
	return nil
}

// A Decoder reads messages without allocating for the usual ones. The zero
// Decoder is ready. It is not safe for concurrent use.
type Decoder struct {
	// Rename, if set, gives the name under which a field is read.
	Rename func(name []byte) []byte

	json      jx.Decoder
	object    Object
	arrival   Arrival
	strangers []RawField // of the latest offer
}

// Object reads one JSON object. The result is valid until the next call, and
// the bytes that it points to for as long as data is.
func (d *Decoder) Object(data []byte) (*Object, error) {
	if len(data) > MaxMessageBytes {
		return nil, TooLong("the message", MaxMessageBytes)
	}
	if !d.scanPlain(data) {
		if err := d.scanAny(data); err != nil {
			return nil, err
		}
	}
	return &d.object, nil
}

// EligibleIsNull tells a null in place of the list, which is an empty one, from no list at all.
func (o *Object) EligibleIsNull() bool { return o.eligibleIsNull }
