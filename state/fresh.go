package state

import (
	"math/bits"
	"slices"

	"earmark/internal/market"
	"earmark/internal/prefetch"
)

// freshIDs holds the decisions of one commit, so that an id which comes twice in
// it is decided once. It reuses the keys' hashes and is a few bytes an id, where
// a map took a tenth of the time for which a commit holds the market.
type freshIDs struct {
	// A slot is 0, or a tag above an entry's index plus 1. The tag spares nearly
	// every look at another id's entry, which would miss the cache.
	slots     []uint32
	indexMask uint32
	entries   []freshID
}

type freshID struct {
	key *hashedKey
	market.Remembered
}

// reset makes room for so many entries.
func (f *freshIDs) reset(entries int) {
	width := bits.Len(uint(entries))
	size := 4 << width
	f.slots = slices.Grow(f.slots[:0], size)[:size]
	f.indexMask = 1<<width - 1
	clear(f.slots)
	clear(f.entries)
	f.entries = slices.Grow(f.entries[:0], entries)
}

func (f *freshIDs) home(key *hashedKey) uint64 {
	return key.hash * scatter >> 32 & uint64(len(f.slots)-1)
}

func (f *freshIDs) tag(key *hashedKey) uint32 { return uint32(key.hash) &^ f.indexMask }

// anticipate asks for the slots of the keys of lookahead requests.
func (f *freshIDs) anticipate(keys []hashedKey) {
	var homes [2 * lookahead]int32
	for i := range keys {
		homes[i] = int32(f.home(&keys[i]))
	}
	prefetch.At(f.slots, homes[:len(keys)])
}

func (f *freshIDs) entry(slot uint32) *freshID { return &f.entries[slot&f.indexMask-1] }

func (f *freshIDs) slot(key *hashedKey) *uint32 {
	tag := f.tag(key)
	for i := f.home(key); ; i++ {
		slot := &f.slots[i&uint64(len(f.slots)-1)]
		if *slot == 0 || *slot&^f.indexMask == tag && *f.entry(*slot).key == *key {
			return slot
		}
	}
}

func (f *freshIDs) put(key *hashedKey, r market.Remembered) {
	slot := f.slot(key)
	f.entries = append(f.entries, freshID{key: key, Remembered: r})
	*slot = f.tag(key) | uint32(len(f.entries))
}

func (f *freshIDs) get(key *hashedKey) (market.Remembered, bool) {
	if slot := *f.slot(key); slot != 0 {
		return f.entry(slot).Remembered, true
	}
	return market.Remembered{}, false
}
