// Package cells keeps mutable state in one flat array of 64-bit cells, so that
// it can be copied, replicated and rolled back without knowing what it means.
package cells

import (
	"math"
	"sync"

	"earmark/internal/prefetch"
)

// Store is an array of cells in which every absent cell reads as 0. The zero
// value is empty and ready to use.
type Store struct {
	values   []int64
	reserved int

	recording bool
	written   []uint64 // one bit a cell: it is in undo
	undo      []original
	borrowed  *[]original // where undo goes back to
}

type original struct {
	index int
	value int64
}

// scratchCells is shared, so that many stores need few lists and find them in the processor's cache.
var scratchCells = sync.Pool{New: func() any { return new([]original) }}

// Reserve sets aside n cells and returns the index of the first. Cells past
// the last reservation, Reserve(0), are the tail, which grows when written.
func (s *Store) Reserve(n int) int {
	first := s.reserved
	s.reserved += n
	s.grow(s.reserved)
	return first
}

// Get returns cell i.
func (s *Store) Get(i int) int64 {
	if uint(i) < uint(len(s.values)) {
		return s.values[i]
	}
	return 0
}

// View returns n reserved cells, for reading until the next write.
func (s *Store) View(first, n int) []int64 { return s.values[first : first+n] }

// Prefetch asks the processor for cell first+width×row of each row.
func (s *Store) Prefetch(first, width int, rows []int32) {
	prefetch.Rows(s.values[min(first, len(s.values)):], width, rows)
}

// Set writes cell i.
func (s *Store) Set(i int, value int64) {
	if s.recording || i >= len(s.values) {
		s.prepare(i)
	}
	s.values[i] = value
}

// Add adds delta to cell i.
func (s *Store) Add(i int, delta int64) { s.Set(i, s.Get(i)+delta) }

// Float returns cell i as a floating-point number.
func (s *Store) Float(i int) float64 { return math.Float64frombits(uint64(s.Get(i))) }

// SetFloat writes a floating-point number to cell i.
func (s *Store) SetFloat(i int, value float64) { s.Set(i, int64(math.Float64bits(value))) }

func (s *Store) prepare(i int) {
	if i >= len(s.values) {
		s.grow(i + 1)
	}
	if bit := uint64(1) << (i & 63); s.recording && s.written[i>>6]&bit == 0 {
		s.written[i>>6] |= bit
		s.undo = append(s.undo, original{i, s.values[i]})
	}
}

func (s *Store) grow(length int) {
	if more := length - len(s.values); more > 0 {
		s.values = append(s.values, make([]int64, more)...)
		s.written = append(s.written, make([]uint64, (length+63)/64-len(s.written))...)
	}
}

// Begin starts recording writes, keeping any that were being recorded.
func (s *Store) Begin() {
	s.Commit()
	s.borrowed = scratchCells.Get().(*[]original)
	s.undo = (*s.borrowed)[:0]
	s.recording = true
}

// Commit keeps what was written since Begin and stops recording.
func (s *Store) Commit() {
	for _, cell := range s.undo {
		s.written[cell.index>>6] = 0
	}
	if s.borrowed != nil {
		*s.borrowed = s.undo
		scratchCells.Put(s.borrowed)
	}
	s.undo, s.borrowed = nil, nil
	s.recording = false
}

// Rollback undoes what was written since Begin and stops recording.
func (s *Store) Rollback() {
	for _, cell := range s.undo {
		s.values[cell.index] = cell.value
	}
	s.Commit()
}
