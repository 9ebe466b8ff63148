package state

import "github.com/cespare/xxhash/v2"

// followedIDs is a filter of the ids for which a commit knows the decision of some follow-up.
// Most follow-ups are their id's first, and it spares them a lookup of each other kind.
type followedIDs struct {
	bits  [1 << 12]uint64
	inUse bool
}

// place leaves out the key's kind, so that it is the same for all of an id's keys but those of its parts.
func (f *followedIDs) place(key *idKey) (word *uint64, bit uint64) {
	hash := xxhash.Sum64(key.stored()[1:])
	return &f.bits[hash%uint64(len(f.bits))], 1 << (hash >> 58)
}

// note takes the key of any decision.
func (f *followedIDs) note(key *idKey) {
	if key.is(kindArrival) {
		return
	}
	word, bit := f.place(key)
	*word |= bit
	f.inUse = true
}

// mayHave takes an arrival's key. It is never false of an id that was noted.
func (f *followedIDs) mayHave(arrival *idKey) bool {
	if !f.inUse {
		return false
	}
	word, bit := f.place(arrival)
	return *word&bit != 0
}

func (f *followedIDs) reset() {
	if f.inUse {
		*f = followedIDs{}
	}
}
