package targeting

// Scratch is the memory that matching reuses. The zero value is ready, for one goroutine and any Index.
type Scratch struct {
	key        []byte
	row        []uint64 // of one column
	hits       []uint64 // a bit for each clause
	candidates []uint64 // a bit for each rule; all zero between calls

	// Work that is done once for an arrival is stamped with its number, so nothing needs clearing.
	arrival uint64
	seen    []uint64    // by attribute
	results []result    // by program
	input   *activation // made when the first program runs
}

type result struct {
	arrival uint64
	value   bool
	err     error
}

// begin forgets the last arrival, and makes room for x.
func (s *Scratch) begin(x *Index) {
	s.arrival++
	s.input = nil
	s.row = sized(s.row, len(x.negated))
	s.hits = sized(s.hits, len(x.negated))
	s.candidates = sized(s.candidates, (len(x.rules)+63)/64)
	s.seen = sized(s.seen, len(x.attributes))
	s.results = sized(s.results, x.programs)
}

func sized[T any](list []T, length int) []T {
	if cap(list) < length {
		return make([]T, length)
	}
	return list[:length]
}
