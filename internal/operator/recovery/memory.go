package recovery

import "earmark/state"

const seqsPerPage = 4096

// seenSeqs tells a period's decisions from their copies in eight bytes each.
type seenSeqs struct {
	pages map[int64]*[seqsPerPage]uint64
	// others holds decisions that share a seq, as after Redis lost commits.
	others   map[uint64]bool
	distinct int64
}

// add reports whether the decision with this seq and hash is new.
func (s *seenSeqs) add(seq int64, hash uint64) bool {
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
		s.distinct++
	case *slot == hash || s.others[hash]:
		return false
	default:
		s.others[hash] = true
	}
	return true
}

func (s *seenSeqs) has(seq int64) bool {
	page := s.pages[seq/seqsPerPage]
	return page != nil && page[uint64(seq)%seqsPerPage] != 0
}

func (s *seenSeqs) countAbove(seq int64) (count int64) {
	for number, page := range s.pages {
		for i, hash := range page {
			if hash != 0 && number*seqsPerPage+int64(i) > seq {
				count++
			}
		}
	}
	return count
}

type entry struct {
	*state.Published
	subject subject
	hash    uint64
	// matched marks an assignment and the release that gave it back.
	matched bool
}

// recent is a ring of the latest decisions, by subject.
type recent struct {
	limit, added int
	ring         []*entry
	bySubject    map[subject]*entry
}

func newRecent(limit int) *recent { return &recent{limit: limit, bySubject: map[subject]*entry{}} }

func (r *recent) find(s subject) *entry { return r.bySubject[s] }

func (r *recent) add(s subject, p *state.Published, hash uint64) {
	e := &entry{Published: p, subject: s, hash: hash}
	if len(r.ring) < r.limit {
		r.ring = append(r.ring, nil)
	}
	slot := &r.ring[r.added%r.limit]
	if old := *slot; old != nil && r.bySubject[old.subject] == old {
		delete(r.bySubject, old.subject)
	}
	*slot, r.bySubject[s] = e, e
	r.added++
}

// standing returns each subject's latest decision, oldest first.
func (r *recent) standing() []*state.Published {
	var list []*state.Published
	for i := r.added - len(r.ring); i < r.added; i++ {
		if e := r.ring[i%r.limit]; r.bySubject[e.subject] == e {
			list = append(list, e.Published)
		}
	}
	return list
}
