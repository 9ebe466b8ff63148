package recovery

import (
	"container/list"

	"earmark/state"
)

// seqsPerPage is small, since each of thousands of markets has a page at least.
const seqsPerPage = 256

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
	number  int // how many were added before it
	// matched marks an assignment that has ended, and a release without a sequel that has met its own.
	matched bool
	// followUps has those that have changed an assignment.
	followUps []*entry
	// place is set while the entry is among the older ones.
	place *list.Element
}

// recent has the decisions that a market remembers, by subject: a ring of the
// latest, and the older assignments that still stand.
type recent struct {
	limit, added int
	ring         []*entry
	older        list.List // of *entry, oldest first
	held         list.List // the same for open holds, which nothing pushes out
	bySubject    map[subject]*entry
}

func newRecent(limit int) *recent { return &recent{limit: limit, bySubject: map[subject]*entry{}} }

func (r *recent) find(s subject) *entry { return r.bySubject[s] }

// add returns the entry that has left the ring, if any, to be kept or forgotten.
func (r *recent) add(e *entry) (left *entry) {
	if len(r.ring) < r.limit {
		r.ring = append(r.ring, nil)
	}
	slot := &r.ring[r.added%r.limit]
	left = *slot
	e.number = r.added
	*slot, r.bySubject[e.subject] = e, e
	r.added++
	return left
}

func (r *recent) keep(e *entry) { e.place = r.older.PushBack(e) }

func (r *recent) oldest() *entry { return r.older.Front().Value.(*entry) }

func (r *recent) keepHeld(e *entry) { e.place = r.held.PushBack(e) }

func (r *recent) unkeep(e *entry) {
	if e.place != nil { // a list ignores an element of another
		r.older.Remove(e.place)
		r.held.Remove(e.place)
		e.place = nil
	}
}

func (r *recent) forget(e *entry) {
	r.unkeep(e)
	if r.bySubject[e.subject] == e {
		delete(r.bySubject, e.subject)
	}
}

// all returns every entry.
func (r *recent) all() (entries []*entry) {
	for _, kept := range []*list.List{&r.held, &r.older} {
		for place := kept.Front(); place != nil; place = place.Next() {
			entries = append(entries, place.Value.(*entry))
		}
	}
	for i := r.added - len(r.ring); i < r.added; i++ {
		entries = append(entries, r.ring[i%r.limit])
	}
	return entries
}

// latest returns each subject's latest decision, and the follow-ups of the assignments among them.
func (r *recent) latest() (decisions []*state.Published) {
	for _, e := range r.all() {
		if r.bySubject[e.subject] != e {
			continue
		}
		decisions = append(decisions, e.Published)
		for _, f := range e.followUps {
			if r.bySubject[f.subject] != f {
				decisions = append(decisions, f.Published)
			}
		}
	}
	return decisions
}
