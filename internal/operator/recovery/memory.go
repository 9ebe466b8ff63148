package recovery

import (
	"container/list"

	"earmark/state"
)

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
