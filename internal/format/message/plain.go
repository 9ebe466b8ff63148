package message

import (
	"bytes"
	"encoding/binary"
	"math/bits"
)

// This file is the fast path for the form that nearly every producer writes:
// an object of unescaped ASCII strings, unsigned numbers and nulls, with at most
// a space after each colon and comma. It accepts nothing that scanAny would read
// differently, and leaves every error to it. Each scan function returns the
// position after what it read, or giveUp.

const giveUp = -1

// plainByte marks the bytes that stand for themselves inside a string.
var plainByte = func() (table [256]bool) {
	for c := ' '; c <= '~'; c++ {
		table[c] = c != '"' && c != '\\'
	}
	return table
}()

func (d *Decoder) scanPlain(data []byte) bool {
	o := &d.object
	o.Reset()
	// With a closing brace last, no scan below can run off the end unnoticed.
	last := len(data) - 1
	if last > 0 && data[last] == '\n' {
		last--
	}
	if last < 1 || data[0] != '{' || data[last] != '}' {
		return false
	}
	data = data[:last+1]
	for i := 1; ; i = skipSpace(data, i+1) {
		end := scanString(data, i)
		if end == giveUp || data[end] != ':' {
			return false
		}
		name := data[i+1 : end-1]
		if d.Rename != nil {
			name = d.Rename(name)
		}
		i = skipSpace(data, end+1)
		if string(name) == "eligible" {
			i = o.scanPlainList(data, i)
		} else if field := o.Field(name); field != nil {
			*field, i = scanScalar(data, i)
		} else {
			i = o.scanPlainOther(name, data, i)
		}
		if i == giveUp || data[i] != ',' {
			return i == last
		}
	}
}

func (o *Object) scanPlainOther(name, data []byte, i int) int {
	var end int
	isAttributes := string(name) == "attributes"
	if isAttributes && data[i] == '{' {
		end = o.attributes.scanPlain(data, i)
	} else {
		_, end = scanScalar(data, i)
	}
	if isAttributes {
		o.attributes.scanned = data[i] == '{'
	}
	if end != giveUp {
		o.Others = append(o.Others, RawField{Name: name, JSON: data[i:end]})
	}
	return end
}

func (o *Object) scanPlainList(data []byte, i int) int {
	if data[i] != '[' {
		return giveUp
	}
	o.resetEligible(List)
	i++
	if data[i] == ']' {
		return i + 1
	}
	for list := o.Eligible; len(list) < MaxEligible; i = skipSpace(data, i+1) {
		if data[i] == '"' {
			list, i = scanShortIDs(list, data, i)
		}
		if data[i] == '{' {
			var id []byte
			id, i = o.scanPlainOffer(data, i, len(list))
			if i == giveUp {
				break
			}
			if id != nil {
				list = append(list, id)
			}
		} else if end := scanString(data, i); end != giveUp {
			list, i = append(list, data[i+1:end-1]), end
		} else if end = scanInteger(data, i); end != giveUp {
			list, i = append(list, data[i:end]), end
		} else {
			break
		}
		if data[i] == ']' {
			o.Eligible = list
			return i + 1
		}
		if data[i] != ',' {
			break
		}
	}
	return giveUp
}

// scanShortIDs reads strings of up to seven bytes, each with a comma straight after
// it, and leaves the first other entry. It is faster than scanString because it makes no call.
func scanShortIDs(list [][]byte, data []byte, i int) ([][]byte, int) {
	const reach = len(`"1234567",`)
	room := min(cap(list), MaxEligible-1)
	for len(list) < room && i+reach < len(data) && data[i] == '"' {
		entry := data[i : i+reach]
		end := 1 + bits.TrailingZeros64(notPlain(binary.LittleEndian.Uint64(entry[1:])))/8
		if end+2 > reach || entry[end] != '"' || entry[end+1] != ',' {
			break
		}
		list = list[:len(list)+1]
		list[len(list)-1] = entry[1:end]
		i = skipSpace(data, i+end+2)
	}
	return list, i
}

func scanScalar(data []byte, i int) (Value, int) {
	if end := scanString(data, i); end != giveUp {
		return Value{String, data[i+1 : end-1]}, end
	}
	if isNull(data, i) {
		return Value{}, i + len("null")
	}
	return scanNumber(data, i)
}

func isNull(data []byte, i int) bool {
	return data[i] == 'n' && bytes.HasPrefix(data[i:], []byte("null"))
}

func scanNumber(data []byte, i int) (Value, int) {
	end := scanInteger(data, i)
	if end == giveUp {
		return Value{}, giveUp
	}
	if data[end] != '.' || !isDigit(data[end+1]) {
		return Value{Integer, data[i:end]}, end
	}
	for end++; isDigit(data[end]); {
		end++
	}
	return Value{Decimal, data[i:end]}, end
}

func scanString(data []byte, i int) int {
	if data[i] != '"' {
		return giveUp
	}
	i++
	// Most strings end within eight bytes, and then need no call and no loop.
	if i+8 < len(data) {
		i += bits.TrailingZeros64(notPlain(binary.LittleEndian.Uint64(data[i:]))) / 8
		if data[i] == '"' {
			return i + 1
		}
	}
	i = skipPlain(data, i)
	if i == len(data) || data[i] != '"' {
		return giveUp
	}
	return i + 1
}

// skipPlain returns the first position from i on that holds no plainByte, or the end.
func skipPlain(data []byte, i int) int {
	for ; i+8 <= len(data); i += 8 {
		if found := notPlain(binary.LittleEndian.Uint64(data[i:])); found != 0 {
			return i + bits.TrailingZeros64(found)/8
		}
	}
	// The last few bytes are tested in one word too, with some that were seen before.
	if tail := len(data) - 8; tail >= 0 && notPlain(binary.LittleEndian.Uint64(data[tail:])) == 0 {
		return len(data)
	}
	for i < len(data) && plainByte[data[i]] {
		i++
	}
	return i
}

// notPlain tests eight bytes at once. Its lowest set bit is in the first byte that
// is no plainByte. Such a byte borrows or carries, so later bits mean nothing.
func notPlain(word uint64) uint64 {
	const each = 0x0101010101010101
	control, high := word-' '*each, word+each
	quote, backslash := (word^'"'*each)-each, (word^'\\'*each)-each
	return (word | control | high | quote | backslash) & (0x80 * each)
}

func scanInteger(data []byte, i int) int {
	end := i
	for isDigit(data[end]) {
		end++
	}
	if end == i || (data[i] == '0' && end > i+1) {
		return giveUp
	}
	return end
}

func skipSpace(data []byte, i int) int {
	if data[i] == ' ' {
		return i + 1
	}
	return i
}

func isDigit(c byte) bool { return c-'0' <= 9 }
