package message

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"unicode/utf8"

	"github.com/go-faster/jx"
)

// This file reads any JSON, with a library. plain.go is the fast path before it.

var byteOrderMark = []byte("\uFEFF")

// scanAny fills d.object from any JSON.
func (d *Decoder) scanAny(data []byte) error {
	d.object.Reset()
	data = bytes.Trim(bytes.TrimPrefix(data, byteOrderMark), " \t\r\n")
	switch {
	case len(data) == 0:
		return ErrEmpty
	case !utf8.Valid(data):
		return errors.New("not valid UTF-8")
	case data[0] != '{':
		return errors.New("not a JSON object")
	}
	d.json.ResetBytes(data)
	err := d.json.ObjBytes(d.scanField)
	switch refused, isRefusal := errors.AsType[refusalError](err); {
	case isRefusal:
		return refused.error
	case errors.Is(err, io.ErrUnexpectedEOF):
		return errors.New("not valid JSON: it ends too soon")
	case err != nil:
		return fmt.Errorf("not valid JSON: %w", innermost(err))
	case d.json.Skip() != io.EOF: //nolint:errorlint // a wrapped EOF means that a second value began
		return errors.New("not valid JSON: text follows the object")
	}
	return nil
}

// refusalError carries our own objection through the JSON library's callbacks.
type refusalError struct{ error }

// innermost drops the library's call chain, which can be as long as the input is deep.
func innermost(err error) error {
	for errors.Unwrap(err) != nil {
		err = errors.Unwrap(err)
	}
	return err
}

func (d *Decoder) scanField(_ *jx.Decoder, name []byte) (err error) {
	if d.Rename != nil {
		name = d.Rename(name)
	}
	if string(name) == "eligible" {
		return d.scanEligible()
	}
	if field := d.object.Field(name); field != nil {
		*field, err = d.scanValue()
		return err
	}
	raw, err := d.scanRaw()
	d.object.Others = append(d.object.Others, RawField{Name: name, JSON: raw})
	return err
}

func (d *Decoder) scanEligible() error {
	o := &d.object
	if d.json.Next() != jx.Array {
		value, err := d.scanValue()
		o.resetEligible(value.Kind)
		o.EligibleText = value.Text
		o.eligibleIsNull = value.Kind == Absent
		return err
	}
	o.resetEligible(List)
	return d.json.Arr(func(*jx.Decoder) error {
		id, err := d.scanEntry()
		if err != nil || id.Kind == List {
			return err
		}
		if id.Kind != String && id.Kind != Integer {
			return refusalError{fmt.Errorf("eligible entry %d is not a string or an integer, nor an offer with one as its resource", o.entries()+1)}
		}
		o.Eligible = append(o.Eligible, id.Text)
		if len(o.Eligible) > MaxEligible {
			return refusalError{CheckEligible(o.Eligible)}
		}
		return nil
	})
}

// scanEntry reads an id or an offer, and returns the resource. That of a bundle is of kind List.
func (d *Decoder) scanEntry() (Value, error) {
	if d.json.Next() == jx.Array {
		return Value{}, d.refuseEntry(errBareList)
	}
	if d.json.Next() != jx.Object {
		return d.scanValue()
	}
	var resource Value
	d.strangers = d.strangers[:0]
	offer := d.object.nextOffer(len(d.object.Eligible))
	err := d.json.ObjBytes(func(_ *jx.Decoder, name []byte) (err error) {
		if d.Rename != nil {
			name = d.Rename(name)
		}
		switch string(name) {
		case "resource":
			if d.json.Next() == jx.Array {
				return d.refuseEntry(errBareList)
			}
			resource, err = d.scanValue()
		case "resources":
			err = d.scanParts()
		case "cost":
			offer.cost, err = d.scanValue()
		case "value":
			offer.value, err = d.scanValue()
		default:
			var raw []byte
			raw, err = d.scanRaw()
			d.strangers = append(d.strangers, RawField{Name: name, JSON: raw})
		}
		return err
	})
	if err != nil {
		return resource, err
	}
	for _, stranger := range d.strangers {
		if err := cmp.Or(d.object.bundles.checkStranger(stranger), offer.checkStranger(stranger)); err != nil {
			return resource, d.refuseEntry(err)
		}
	}
	switch {
	case d.object.bundles.openParts() == 0:
		d.object.endOffer()
		return resource, nil
	case len(resource.Text) > 0 || resource.Kind == Other:
		return resource, d.refuseEntry(errors.New("it has both resource and resources: put them all in resources"))
	}
	d.object.endBundle()
	return Value{Kind: List}, nil
}

func (d *Decoder) scanRaw() ([]byte, error) {
	raw, err := d.json.Raw()
	return bytes.TrimLeft(raw, " \t\r\n"), err
}

func (d *Decoder) scanValue() (Value, error) {
	raw, err := d.scanRaw()
	if err != nil {
		return Value{}, err
	}
	return parseValue(raw)
}

// parseValue takes one value that is known to be valid JSON.
func parseValue(raw []byte) (Value, error) {
	switch first := raw[0]; {
	case first == 'n':
		return Value{}, nil
	case first == '"':
		return unquote(raw)
	case first != '-' && !isDigit(first):
		return Value{Kind: Other}, nil
	case bytes.ContainsAny(raw, ".eE"):
		return Value{Decimal, raw}, nil
	default:
		return Value{Integer, raw}, nil
	}
}

func unquote(raw []byte) (Value, error) {
	if bytes.IndexByte(raw, '\\') < 0 {
		return Value{String, raw[1 : len(raw)-1]}, nil
	}
	text, err := jx.DecodeBytes(raw).StrAppend(make([]byte, 0, len(raw)))
	// Half a surrogate pair decodes to U+FFFD, which would make different ids equal.
	mark := []byte("\uFFFD")
	if n := bytes.Count(text, mark); n > 0 && n > bytes.Count(raw, mark)+bytes.Count(bytes.ToLower(raw), []byte(`\ufffd`)) {
		return Value{}, refusalError{errors.New("a string holds half of a surrogate pair")}
	}
	return Value{String, text}, err
}
