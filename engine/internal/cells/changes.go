package cells

import (
	"encoding/binary"
	"fmt"
	"math/bits"
	"slices"
)

const (
	// PageSize is the number of cells in a page.
	PageSize = 1024
	// maxTail bounds the tail, so that damaged changes cannot exhaust memory.
	maxTail = 1 << 26
)

// Changes and pages have one form: pairs of signed varints, holding a cell's
// distance from the cell before it (the first, from 0) and its value.
func appendCell(dst []byte, step int, value int64) []byte {
	if s, v := zigzag(int64(step)), zigzag(value); s|v < 0x80 {
		return append(dst, byte(s), byte(v))
	}
	return binary.AppendVarint(binary.AppendVarint(dst, int64(step)), value)
}

func zigzag(x int64) uint64 { return uint64(x<<1) ^ uint64(x>>63) }

func unzigzag(x uint64) int64 { return int64(x>>1) ^ -int64(x&1) }

// AppendChanges appends the cells that were written since Begin.
func (s *Store) AppendChanges(dst []byte) []byte {
	previous := 0
	// Where the bitmap is no longer than the list, walk it instead: cells in
	// order have short steps, and are applied without cache misses.
	if len(s.written) <= len(s.undo) {
		for w, word := range s.written {
			for ; word != 0; word &= word - 1 {
				i := w<<6 + bits.TrailingZeros64(word)
				dst, previous = appendCell(dst, i-previous, s.values[i]), i
			}
		}
		return dst
	}
	for _, cell := range s.undo {
		if value := s.values[cell.index]; value != cell.value {
			dst = appendCell(dst, cell.index-previous, value)
			previous = cell.index
		}
	}
	return dst
}

// Pages returns the number of pages that hold every cell.
func (s *Store) Pages() int { return (len(s.values) + PageSize - 1) / PageSize }

// AppendPage appends every cell of a page.
func (s *Store) AppendPage(dst []byte, page int) []byte {
	step := page * PageSize
	for i := page * PageSize; i < (page+1)*PageSize; i++ {
		dst = appendCell(dst, step, s.Get(i))
		step = 1
	}
	return dst
}

// Apply writes the cells in changes or a page. After an error it has written none.
func (s *Store) Apply(changes []byte) error {
	scratch := scratchCells.Get().(*[]original)
	defer scratchCells.Put(scratch)
	// No cell takes fewer than two bytes.
	*scratch = slices.Grow((*scratch)[:0], len(changes)/2)
	cells, err := s.decode(*scratch, changes)
	if err != nil {
		return err
	}
	for _, cell := range cells {
		if cell.index < len(s.values) && !s.recording {
			s.values[cell.index] = cell.value
		} else if s.Get(cell.index) != cell.value {
			s.Set(cell.index, cell.value)
		}
	}
	return nil
}

func (s *Store) decode(cells []original, changes []byte) ([]original, error) {
	var index int64
	limit := uint64(s.reserved) + maxTail + PageSize
	for at := 0; at < len(changes); {
		var step, value int64
		size := 2
		if at+1 < len(changes) && changes[at]|changes[at+1] < 0x80 {
			step, value = unzigzag(uint64(changes[at])), unzigzag(uint64(changes[at+1]))
		} else {
			var n, m int
			step, n = binary.Varint(changes[at:])
			if n <= 0 {
				return nil, fmt.Errorf("damaged changes: no cell at byte %d", at)
			}
			value, m = binary.Varint(changes[at+n:])
			if m <= 0 {
				return nil, fmt.Errorf("damaged changes: no value at byte %d", at+n)
			}
			size = n + m
		}
		index += step
		if uint64(index) >= limit {
			return nil, fmt.Errorf("damaged changes: cell %d at byte %d is out of range", index, at)
		}
		cells, at = append(cells, original{int(index), value}), at+size
	}
	return cells, nil
}
