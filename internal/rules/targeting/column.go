package targeting

import (
	"cmp"
	"encoding/binary"
	"slices"
	"sort"
)

// column finds the clauses that a key of one subject hits.
//
// Going up through the keys, a clause's bit flips at each bound of its set. A row of bits for every bound would
// take memory quadratic in the rules. So the column keeps a row after every stride flips, and a key's row is the
// last one kept before it with the flips since.
type column struct {
	words  []int32  // the words of the index in which the subject has clauses; a row holds only these
	bounds []string // rising
	heads  []uint64 // of the bounds
	passed []int32  // passed[i] is the number of flips at the first i bounds
	flips  []int32  // bits of a row
	stride int
	rows   []uint64
}

// flip is a bound of the set of the clause that has this bit in the index.
type flip struct {
	bound string
	bit   int32
}

func newColumn(flips []flip) *column {
	c := &column{passed: []int32{0}}
	for _, f := range flips {
		c.words = append(c.words, f.bit/64)
	}
	slices.Sort(c.words)
	c.words = slices.Clone(slices.Compact(c.words))
	// The rows then take at most 32 bytes a flip, and replaying flips costs less than copying a row.
	c.stride = len(c.words)/4 + 4

	slices.SortFunc(flips, func(a, b flip) int { return cmp.Compare(a.bound, b.bound) })
	row := make([]uint64, len(c.words))
	c.rows = slices.Clone(row)
	for i, f := range flips {
		word, _ := slices.BinarySearch(c.words, f.bit/64)
		c.flips = append(c.flips, int32(word)*64+f.bit%64)
		row[word] ^= 1 << (f.bit % 64)
		if len(c.flips)%c.stride == 0 {
			c.rows = append(c.rows, row...)
		}
		if i+1 == len(flips) || flips[i+1].bound != f.bound {
			c.bounds = append(c.bounds, f.bound)
			c.heads = append(c.heads, headOf([]byte(f.bound)))
			c.passed = append(c.passed, int32(len(c.flips)))
		}
	}
	return c
}

// headOf returns a key's first eight bytes. Two heads that differ are in the order of their keys.
func headOf(key []byte) (head uint64) {
	if len(key) >= 8 {
		return binary.BigEndian.Uint64(key)
	}
	for i, b := range key {
		head |= uint64(b) << (56 - 8*i)
	}
	return head
}

// atOrBelow counts the bounds that are not above key. The heads spare it most comparisons of strings.
func (c *column) atOrBelow(key []byte) int {
	head := headOf(key)
	return sort.Search(len(c.heads), func(i int) bool {
		return c.heads[i] > head || c.heads[i] == head && c.bounds[i] > string(key)
	})
}

// mark sets in s.hits the bits of the clauses that s.key hits.
func (c *column) mark(s *Scratch) {
	passed := int(c.passed[c.atOrBelow(s.key)])
	kept := passed / c.stride
	row := s.row[:len(c.words)]
	copy(row, c.rows[kept*len(row):])
	for _, bit := range c.flips[kept*c.stride : passed] {
		row[bit>>6] ^= 1 << (bit & 63)
	}
	hits := s.hits
	for i, word := range c.words {
		hits[word] |= row[i]
	}
}
