package targeting

import (
	"bytes"
	"encoding/binary"
	"math"
	"slices"
)

// Attribute is one named fact about an arrival. Of several with one name, the last counts.
type Attribute struct {
	Name   []byte
	Values []Value // exactly one, unless List is set
	List   bool
}

// Clone returns an attribute that shares no memory with a.
func (a Attribute) Clone() Attribute {
	a.Name, a.Values = bytes.Clone(a.Name), slices.Clone(a.Values)
	for i := range a.Values {
		a.Values[i].Text = bytes.Clone(a.Values[i].Text)
	}
	return a
}

// Kind says which field of a Value holds it.
type Kind uint8

// The kinds of Value.
const (
	String Kind = iota
	Int
	Float
	Bool
)

// Value is a string, a number or a boolean. Rules see a Float that is a whole number as an Int.
type Value struct {
	Kind  Kind
	Text  []byte
	Int   int64
	Float float64
	Bool  bool
}

// find returns the attribute of that name, or nil.
func find(attributes []Attribute, name string) *Attribute {
	for i := len(attributes) - 1; i >= 0; i-- {
		if string(attributes[i].Name) == name {
			return &attributes[i]
		}
	}
	return nil
}

// A key is a value written so that bytes sort as values do, and equal numbers have equal keys. Its first byte
// is its class. CEL orders the values of one class, and takes an order between classes for an error.
const (
	classBool byte = iota + 1
	classNumber
	classString
	classNaN
	classList // all lists share one key: their elements have keys of their own
)

func (a *Attribute) appendKey(key []byte) []byte {
	if a.List {
		return append(key, classList)
	}
	return a.Values[0].appendKey(key)
}

func (v *Value) appendKey(key []byte) []byte {
	switch {
	case v.Kind == String:
		return append(append(key, classString), v.Text...)
	case v.Kind == Int:
		return appendInt(key, v.Int)
	case v.Kind == Float && math.IsNaN(v.Float):
		return append(key, classNaN)
	case v.Kind == Float:
		return appendNumber(key, v.Float, 0)
	case v.Bool:
		return append(key, classBool, 1)
	default:
		return append(key, classBool, 0)
	}
}

// appendInt splits n into the nearest float and a rest, so that ints beyond 2^53 stay apart.
func appendInt(key []byte, n int64) []byte {
	nearest := float64(n)
	if nearest == 1<<63 { // one more than an int64 holds
		return appendNumber(key, nearest, n-math.MaxInt64-1)
	}
	return appendNumber(key, nearest, n-int64(nearest))
}

func appendNumber(key []byte, nearest float64, rest int64) []byte {
	// The bits of a float rise with its magnitude. Negative zero gets the key of zero.
	bits := math.Float64bits(nearest) | 1<<63
	if nearest < 0 {
		bits = ^bits
	}
	key = append(key, classNumber)
	key = binary.BigEndian.AppendUint64(key, bits)
	return binary.BigEndian.AppendUint16(key, uint16(rest+1<<15))
}
