package published

// seqsPerPage is small, since each of thousands of markets has a page at least.
const seqsPerPage = 256

// Seen tells a period's decisions from their copies, in eight bytes each. The zero Seen is empty.
type Seen struct {
	pages map[int64]*[seqsPerPage]uint64
	// others holds decisions that share a seq, as after Redis lost commits.
	others map[uint64]bool
	seqs   int64
}

// Add reports whether the decision with this seq and hash is new.
func (s *Seen) Add(seq int64, hash uint64) bool {
	if s.pages == nil {
		s.pages, s.others = map[int64]*[seqsPerPage]uint64{}, map[uint64]bool{}
	}
	page := s.pages[seq/seqsPerPage]
	if page == nil {
		page = new([seqsPerPage]uint64)
		s.pages[seq/seqsPerPage] = page
	}
	hash |= 1 // zero marks a free slot
	switch slot := &page[uint64(seq)%seqsPerPage]; {
	case *slot == 0:
		*slot = hash
		s.seqs++
	case *slot == hash || s.others[hash]:
		return false
	default:
		s.others[hash] = true
	}
	return true
}

// Has reports whether any decision had this seq.
func (s *Seen) Has(seq int64) bool {
	page := s.pages[seq/seqsPerPage]
	return page != nil && page[uint64(seq)%seqsPerPage] != 0
}

// Seqs returns how many different ones there were.
func (s *Seen) Seqs() int64 { return s.seqs }

// Shared returns how many decisions had the seq of another.
func (s *Seen) Shared() int64 { return int64(len(s.others)) }

// SeqsAbove is Seqs for those above one.
func (s *Seen) SeqsAbove(seq int64) (count int64) {
	for number, page := range s.pages {
		for i, hash := range page {
			if hash != 0 && number*seqsPerPage+int64(i) > seq {
				count++
			}
		}
	}
	return count
}
