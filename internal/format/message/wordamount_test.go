package message

import (
	"bytes"
	"encoding/binary"
	"regexp"
	"testing"
)

var plainNumber = regexp.MustCompile(`^(0|[1-9][0-9]*)(\.[0-9]+)?`)

// Every word of these bytes is tried. They include the neighbours of the digits, and one that carries.
func TestWordAmountsAgreeWithTheGeneralParser(t *testing.T) {
	read := 0
	for _, alphabet := range []string{"09.}", "1.:\xff", "07./"} {
		for choice := range 1 << 16 {
			var text [8]byte
			for i := range text {
				text[i] = alphabet[choice>>(2*i)&3]
			}
			number := plainNumber.Find(text[:])
			// What follows may show that it is no number: 01, or 1.}
			if len(number) == len(text) || isDigit(text[len(number)]) || text[len(number)] == '.' && !bytes.ContainsRune(number, '.') {
				number = nil
			}
			want, _ := ParseNanos(number)
			nanos, size := wordAmount(binary.LittleEndian.Uint64(text[:]))
			if nanos != want || size != len(number) {
				t.Fatalf("%q gives %d in %d bytes, want %d in %d", text, nanos, size, want, len(number))
			}
			read += min(size, 1)
		}
	}
	if read < 10_000 {
		t.Errorf("only %d words began with a number", read)
	}
}
