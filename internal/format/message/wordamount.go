package message

import "math/bits"

// nanosPerDigits is what eight digits stand for in billionths, by how many of them are before the point.
var nanosPerDigits = [8]int64{1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8}

// wordAmount reads the unsigned JSON number, without an exponent, that eight bytes
// start with. Its size is 0 unless there is one, and it ends before they do.
// It has no loop, since a number's length cannot be predicted.
func wordAmount(word uint64) (nanos int64, size int) {
	const each = 0x0101010101010101
	digits := word ^ '0'*each
	// A byte that is no digit sets its top bit. A point does not carry into the next byte.
	others := (digits | (digits + (0x80-10)*each)) & (0x80 * each)
	whole := bits.TrailingZeros64(others) / 8
	if whole == 0 || whole == 8 || whole > 1 && byte(word) == '0' {
		return 0, 0
	}
	wholeMask := uint64(1)<<(8*whole) - 1
	number := digits & wholeMask
	size = whole
	if byte(word>>(8*whole)) == '.' {
		size = bits.TrailingZeros64(others&(others-1)) / 8
		if size == whole+1 || size == 8 {
			return 0, 0
		}
		decimals := digits & (1<<(8*size) - 1) >> 8 &^ wholeMask
		number |= decimals
	}
	// Neighbours are joined into numbers of two digits, then four, then eight.
	number = (number*10 + number>>8) & 0x00ff00ff00ff00ff
	number = (number*100 + number>>16) & 0x0000ffff0000ffff
	number = (number*10000 + number>>32) & 0xffffffff
	return int64(number) * nanosPerDigits[whole], size
}
