package targeting

// Scratch is the memory that matching reuses. The zero value is ready, for one goroutine and any Index.
type Scratch struct {
	// Tally, if set, counts what goes wrong.
	Tally *Tally

	key        []byte
	row        []uint64 // of one column
	hits       []uint64 // a bit for each clause
	candidates []uint64 // a bit for each rule; all zero between calls

	// Work that is done once for an arrival is stamped with its number, so nothing needs clearing.
	arrival uint64
	seen    []uint64    // by attribute
	results []result    // by program
	input   *activation // made when the first program runs

	at    int64 // the arrival's time
	clock clock
	// mistyped means that a value met a test that was written for another type, and twinned that it may spell
	// a literal of that type.
	mistyped, twinned bool
}

type result struct {
	arrival uint64
	outcome
	err error // of cel-go
}

// begin forgets the last arrival, and makes room for the results of x's programs.
func (s *Scratch) begin(x *Index, at int64) {
	s.arrival++
	s.at = at
	s.mistyped, s.twinned = false, false
	s.input = nil
	s.results = sized(s.results, x.programs)
}

// beginMatch also makes room for the index's bits.
func (s *Scratch) beginMatch(x *Index, at int64) {
	s.begin(x, at)
	s.row = sized(s.row, len(x.negated))
	s.hits = sized(s.hits, len(x.negated))
	s.candidates = sized(s.candidates, (len(x.rules)+63)/64)
	s.seen = sized(s.seen, len(x.attributes))
}

func sized[T any](list []T, length int) []T {
	if cap(list) < length {
		return make([]T, length)
	}
	return list[:length]
}
