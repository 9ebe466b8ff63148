package message

import (
	"bytes"
	"encoding/binary"
	"math/bits"

	"earmark/internal/rules/targeting"
)

// This file carries the fast path of plain.go into offers and attributes, on
// the same conditions.

// scanName reads a field's name and its colon, and returns where the value begins.
func scanName(data []byte, i int) (name []byte, next int) {
	end := scanString(data, i)
	if end == giveUp || data[end] != ':' {
		return nil, giveUp
	}
	return data[i+1 : end-1], skipSpace(data, end+1)
}

// closeInner steps over the closing brace of an inner object, which cannot be the message's own.
func closeInner(data []byte, i int) int {
	if data[i] != '}' || i == len(data)-1 {
		return giveUp
	}
	return i + 1
}

const (
	resourceName  = `"resource":`
	resourcesName = `"resources":`
	valueName     = `"value":`
	costName      = `"cost":`
)

// scanShortOffer reads the commonest offer: an id of up to eight bytes, then a
// value, and no spaces. That spares it the loop over the fields.
func (o *Object) scanShortOffer(data []byte, i, place int) (id []byte, next int) {
	const (
		beforeID    = `{` + resourceName + `"`
		beforeValue = `",` + valueName
		reach       = len(beforeID) + 8 + len(beforeValue) + 8
	)
	// The reach stops short of the last byte, so the brace of an amount within it is not the message's own.
	rest := data[i:]
	if len(rest) <= reach || string(rest[:len(beforeID)]) != beforeID {
		return nil, giveUp
	}
	idEnd := len(beforeID) + bits.TrailingZeros64(notPlain(binary.LittleEndian.Uint64(rest[len(beforeID):])))/8
	start := idEnd + len(beforeValue)
	if string(rest[idEnd:start]) != beforeValue {
		return nil, giveUp
	}
	id = rest[len(beforeID):idEnd]
	if nanos, size := wordAmount(binary.LittleEndian.Uint64(rest[start:])); size > 0 && rest[start+size] == '}' {
		o.noteOffer(place)
		o.extendOffers(place + 1)
		o.offers[place].Value = Term{Nanos: nanos, Given: true}
		return id, i + start + size + 1
	}
	value, end := scanNumber(rest, start)
	if end == giveUp || closeInner(rest, end) == giveUp {
		return nil, giveUp
	}
	o.nextOffer(place).value = value
	return id, i + end + 1
}

// scanPlainOffer reads the entry at a place in the eligible list, and returns its resource, or nil for a bundle.
func (o *Object) scanPlainOffer(data []byte, i, place int) (id []byte, next int) {
	if id, next = o.scanShortOffer(data, i, place); next != giveUp {
		return id, next
	}
	offer := o.nextOffer(place)
	var resource Value
	for i++; ; i = skipSpace(data, i+1) {
		// Comparisons with constants of a known length compile to a few instructions.
		switch rest := data[i:]; {
		case len(rest) > len(resourceName) && string(rest[:len(resourceName)]) == resourceName:
			resource, i = scanScalar(data, skipSpace(data, i+len(resourceName)))
		case len(rest) > len(valueName) && string(rest[:len(valueName)]) == valueName:
			offer.value, i = scanScalar(data, skipSpace(data, i+len(valueName)))
		case len(rest) > len(costName) && string(rest[:len(costName)]) == costName:
			offer.cost, i = scanScalar(data, skipSpace(data, i+len(costName)))
		case len(rest) > len(resourcesName) && string(rest[:len(resourcesName)]) == resourcesName:
			i = o.bundles.scanPlainParts(data, skipSpace(data, i+len(resourcesName)))
		default:
			return nil, giveUp
		}
		if i == giveUp || data[i] != ',' {
			break
		}
	}
	isBundle := o.bundles.openParts() > 0
	if i != giveUp && isBundle && resource.Kind == Absent {
		o.endBundle()
		return nil, closeInner(data, i)
	}
	if i == giveUp || isBundle || (resource.Kind != String && resource.Kind != Integer) {
		return nil, giveUp
	}
	o.endOffer()
	return resource.Text, closeInner(data, i)
}

// scanPlain reads the attributes object that begins at i.
func (r *attributeReader) scanPlain(data []byte, i int) int {
	r.reset()
	if data[i+1] == '}' {
		return closeInner(data, i+1)
	}
	for i++; ; i = skipSpace(data, i+1) {
		var name []byte
		name, i = scanName(data, i)
		if i == giveUp {
			return giveUp
		}
		first := len(r.values)
		list, null := data[i] == '[', isNull(data, i)
		switch {
		case null:
			r.remove(name)
			i += len("null")
		case list:
			i = r.scanPlainList(data, i)
		default:
			i = r.scanPlainValue(data, i)
		}
		if i == giveUp || (!null && r.add(name, first, list) != nil) {
			return giveUp
		}
		if data[i] != ',' {
			return closeInner(data, i)
		}
	}
}

func (r *attributeReader) scanPlainList(data []byte, i int) int {
	if data[i+1] == ']' {
		return i + 2
	}
	for i++; len(r.values) < MaxAttributeValues; i = skipSpace(data, i+1) {
		i = r.scanPlainValue(data, i)
		if i != giveUp && data[i] == ']' {
			return i + 1
		}
		if i == giveUp || data[i] != ',' {
			break
		}
	}
	return giveUp
}

func (r *attributeReader) scanPlainValue(data []byte, i int) int {
	if end := scanString(data, i); end != giveUp && end-i-len(`""`) <= MaxAttributeTextBytes {
		r.values = append(r.values, targeting.Value{Kind: targeting.String, Text: data[i+1 : end-1]})
		return end
	}
	if n, end := scanShortInteger(data, i); end != giveUp {
		r.values = append(r.values, targeting.Value{Kind: targeting.Int, Int: n})
		return end
	}
	var end int
	switch {
	case bytes.HasPrefix(data[i:], []byte("true")):
		end = i + len("true")
	case bytes.HasPrefix(data[i:], []byte("false")):
		end = i + len("false")
	case data[i] == '-':
		_, end = scanNumber(data, i+1)
	default:
		_, end = scanNumber(data, i)
	}
	if end == giveUp {
		return giveUp
	}
	value, err := attributeValue(data[i:end])
	if err != nil {
		return giveUp
	}
	r.values = append(r.values, value)
	return end
}

// scanShortInteger reads the usual number: unsigned, whole, and too short to overflow.
func scanShortInteger(data []byte, i int) (n int64, end int) {
	end = scanInteger(data, i)
	if end == giveUp || end-i > 18 || data[end] == '.' {
		return 0, giveUp
	}
	for _, c := range data[i:end] {
		n = n*10 + int64(c-'0')
	}
	return n, end
}
