package message

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/go-faster/jx"

	"earmark/internal/rules/targeting"
)

var (
	errNotAttribute   = errors.New("is not a string, a number, a boolean or a list of those")
	errManyAttributes = fmt.Errorf("attributes are %w of %d", ErrOversized, MaxAttributes)
	errManyValues     = fmt.Errorf("attributes are %w of %d values in all", ErrOversized, MaxAttributeValues)
)

// An attributeReader holds one message's attributes, and keeps its memory for the next.
type attributeReader struct {
	list   []targeting.Attribute
	values []targeting.Value
	names  uint64 // a bit for each name in list, which spares most searches for a repeat
	// scanned means that the fast path has read the message's last attributes field.
	scanned bool
	json    jx.Decoder
}

func (r *attributeReader) reset() {
	r.list = r.list[:0]
	r.values = r.values[:0]
	r.names = 0
}

// read returns the attributes in a field that is known to be valid JSON.
func (r *attributeReader) read(raw []byte) ([]targeting.Attribute, error) {
	if r.scanned {
		return r.list, nil
	}
	r.reset()
	if raw[0] == 'n' {
		return nil, nil
	}
	if raw[0] != '{' {
		return nil, errors.New(`attributes is not an object such as {"country":"DE"}`)
	}
	r.json.ResetBytes(raw)
	if err := r.json.ObjBytes(r.readAttribute); err != nil {
		if refused, ok := errors.AsType[refusalError](err); ok {
			return nil, refused.error
		}
		return nil, fmt.Errorf("attributes: %w", innermost(err))
	}
	return r.list, nil
}

func (r *attributeReader) readAttribute(json *jx.Decoder, name []byte) (err error) {
	first := len(r.values)
	kind := json.Next()
	switch kind {
	case jx.Null:
		r.remove(name)
		return json.Null()
	case jx.Array:
		err = json.Arr(r.readValue)
	default:
		err = r.readValue(json)
	}
	if refused, ok := errors.AsType[refusalError](err); ok {
		return refusalError{fmt.Errorf("attribute %.80q %w", name, refused.error)}
	}
	if err != nil {
		return err
	}
	if err := r.add(name, first, kind == jx.Array); err != nil {
		return refusalError{err}
	}
	return nil
}

func (r *attributeReader) readValue(json *jx.Decoder) error {
	if len(r.values) > MaxAttributeValues {
		return json.Skip() // add will refuse the list
	}
	raw, err := json.Raw()
	if err != nil {
		return err
	}
	value, err := attributeValue(bytes.TrimLeft(raw, " \t\r\n"))
	if err != nil {
		return refusalError{err}
	}
	r.values = append(r.values, value)
	return nil
}

// add makes an attribute of the values from first on. Of two with one name the last counts.
func (r *attributeReader) add(name []byte, first int, list bool) error {
	bit := nameBit(name)
	if r.names&bit != 0 {
		r.remove(name)
	}
	r.names |= bit
	switch {
	case len(name) > MaxAttributeNameBytes:
		return TooLong("an attribute's name", MaxAttributeNameBytes)
	case len(r.list) == MaxAttributes:
		return errManyAttributes
	case len(r.values) > MaxAttributeValues:
		return errManyValues
	}
	r.list = append(r.list, targeting.Attribute{Name: name, Values: slices.Clip(r.values[first:]), List: list})
	return nil
}

func (r *attributeReader) remove(name []byte) {
	r.list = slices.DeleteFunc(r.list, func(a targeting.Attribute) bool { return bytes.Equal(a.Name, name) })
}

func nameBit(name []byte) uint64 {
	if len(name) == 0 {
		return 1
	}
	return 1 << ((len(name) + 3*int(name[0]) + 7*int(name[len(name)-1])) & 63)
}

// attributeValue takes one value that is known to be valid JSON. Its error
// completes a sentence that names the attribute.
func attributeValue(raw []byte) (targeting.Value, error) {
	switch raw[0] {
	case 't', 'f':
		return targeting.Value{Kind: targeting.Bool, Bool: raw[0] == 't'}, nil
	case 'n', '[', '{':
		return targeting.Value{}, errNotAttribute
	case '"':
		text, err := unquote(raw)
		if err != nil {
			return targeting.Value{}, errors.New("holds half of a surrogate pair")
		}
		if len(text.Text) > MaxAttributeTextBytes {
			return targeting.Value{}, fmt.Errorf("has a string %w of %d bytes", ErrOversized, MaxAttributeTextBytes)
		}
		return targeting.Value{Kind: targeting.String, Text: text.Text}, nil
	}
	return attributeNumber(raw)
}

// attributeNumber makes an int of every whole number that fits one, 31.0 included.
func attributeNumber(raw []byte) (targeting.Value, error) {
	whole, fraction, _ := bytes.Cut(raw, []byte("."))
	if len(bytes.TrimLeft(fraction, "0")) == 0 {
		// A float would lose the last digits of a long id.
		if n, err := strconv.ParseInt(string(whole), 10, 64); err == nil {
			return targeting.Value{Kind: targeting.Int, Int: n}, nil
		}
	}
	x, err := strconv.ParseFloat(string(raw), 64)
	if err != nil {
		return targeting.Value{}, errors.New("has a number too large for 64 bits")
	}
	if x == math.Trunc(x) && math.Abs(x) < 1<<63 {
		return targeting.Value{Kind: targeting.Int, Int: int64(x)}, nil
	}
	return targeting.Value{Kind: targeting.Float, Float: x}, nil
}

func appendAttributes(dst []byte, attributes []targeting.Attribute) []byte {
	dst = append(dst, '{')
	for i, attribute := range attributes {
		if i > 0 {
			dst = append(dst, ',')
		}
		dst = append(AppendString(dst, attribute.Name), ':')
		if !attribute.List {
			dst = appendAttributeValue(dst, attribute.Values[0])
			continue
		}
		dst = append(dst, '[')
		for j, value := range attribute.Values {
			if j > 0 {
				dst = append(dst, ',')
			}
			dst = appendAttributeValue(dst, value)
		}
		dst = append(dst, ']')
	}
	return append(dst, '}')
}

func appendAttributeValue(dst []byte, value targeting.Value) []byte {
	switch value.Kind {
	case targeting.Int:
		return strconv.AppendInt(dst, value.Int, 10)
	case targeting.Float:
		return strconv.AppendFloat(dst, value.Float, 'g', -1, 64)
	case targeting.Bool:
		return strconv.AppendBool(dst, value.Bool)
	default:
		return AppendString(dst, value.Text)
	}
}
