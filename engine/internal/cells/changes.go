package cells

import (
	"encoding/binary"
	"fmt"
)

const (
	// PageSize is the number of cells in a page.
	PageSize = 1024
	// MaxTail bounds the tail, so that damaged changes cannot exhaust memory.
	MaxTail = 1 << 26
)

// Changes and pages have one form: pairs of signed varints, holding a cell's
// distance from the cell before it (the first, from 0) and its value.
func appendCell(dst []byte, step int, value int64) []byte {
	return binary.AppendVarint(binary.AppendVarint(dst, int64(step)), value)
}

// AppendChanges appends the cells whose values have changed since Begin.
func (s *Store) AppendChanges(dst []byte) []byte {
	previous := 0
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
	if err := s.walk(changes, false); err != nil {
		return err
	}
	return s.walk(changes, true)
}

func (s *Store) walk(changes []byte, write bool) error {
	var index int64
	for at := 0; at < len(changes); {
		step, n := binary.Varint(changes[at:])
		if n <= 0 {
			return fmt.Errorf("damaged changes: no cell at byte %d", at)
		}
		value, m := binary.Varint(changes[at+n:])
		if m <= 0 {
			return fmt.Errorf("damaged changes: no value at byte %d", at+n)
		}
		if index += step; index < 0 || index >= int64(s.reserved)+MaxTail+PageSize {
			return fmt.Errorf("damaged changes: cell %d at byte %d is out of range", index, at)
		}
		if write && s.Get(int(index)) != value {
			s.Set(int(index), value)
		}
		at += n + m
	}
	return nil
}
