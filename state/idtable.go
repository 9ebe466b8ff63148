package state

import (
	"math/bits"
	"math/rand/v2"
	"slices"
	"sync"

	"earmark/internal/prefetch"
)

// located says that the id with this hash is in the block that starts at a number.
type located struct {
	hash  uint64
	block int64
}

const (
	// A slot is a tag above the low bits of a block's number. The number wraps,
	// but far later than a slot is swept away.
	blockBits = 30
	blockMask = 1<<blockBits - 1
	// Shards grow and are swept one at a time, which keeps the pauses short.
	shardBits = 6
	// lookahead is how many requests ahead of its use memory is asked for.
	lookahead = 64
)

// scatter keeps whoever chooses ids from choosing their places in the table.
var scatter = rand.Uint64() | 1

// idTable maps hashes to blocks in 16 to 24 bytes an id, by linear probing.
// Slots of forgotten blocks stay until their shard is full.
type idTable struct {
	shards *[1 << shardBits]idShard // nil while empty, which keeps an idle market small
}

type idShard struct {
	slots []uint64 // 0 is free
	used  int
}

func (t *idTable) place(hash uint64) (shard *idShard, tag uint64) {
	hash *= scatter
	return &t.shards[hash>>(64-shardBits)], (hash<<shardBits | 1<<blockBits) &^ blockMask
}

// home depends on the tag alone, so a shard can be rebuilt from its slots.
func (s *idShard) home(tag uint64) int {
	i, _ := bits.Mul64(tag&^blockMask, uint64(len(s.slots)))
	return int(i)
}

// anticipate asks for a hash's first slots, which may run into the next cache line.
func (t *idTable) anticipate(hash uint64) {
	const usualRun = 4
	s, tag := t.place(hash)
	prefetch.Window(s.slots, s.home(tag), usualRun)
}

// blockOf recovers a slot's block, which is below next.
func blockOf(slot uint64, next int64) int64 { return next - int64((uint64(next)-slot)&blockMask) }

// add records entries of a log whose blocks now lie from oldest to next.
func (t *idTable) add(entries []located, oldest, next int64) {
	if t.shards == nil {
		t.shards = new([1 << shardBits]idShard)
	}
	for _, e := range entries[:min(lookahead, len(entries))] {
		t.anticipate(e.hash)
	}
	for i, e := range entries {
		if i+lookahead < len(entries) {
			t.anticipate(entries[i+lookahead].hash)
		}
		s, tag := t.place(e.hash)
		if 4*s.used >= 3*len(s.slots) {
			s.sweep(oldest, next)
		}
		s.put(tag | uint64(e.block)&blockMask)
	}
}

func (s *idShard) put(slot uint64) {
	i := s.home(slot)
	for s.slots[i] != 0 {
		i++
		if i == len(s.slots) {
			i = 0
		}
	}
	s.slots[i] = slot
	s.used++
}

// survivors is scratch space for sweeps.
var survivors = sync.Pool{New: func() any { return new([]uint64) }}

// sweep drops forgotten slots and leaves the shard about a third full. Once
// the window has filled, it keeps the memory that it has.
func (s *idShard) sweep(oldest, next int64) {
	scratch := survivors.Get().(*[]uint64)
	defer survivors.Put(scratch)
	*scratch = slices.Grow((*scratch)[:0], len(s.slots))
	live, kept := (*scratch)[:len(s.slots)], 0
	for _, slot := range s.slots {
		// Without a branch, since which slots are live cannot be predicted.
		live[kept] = slot
		kept += int(min(slot, 1) &^ (uint64(blockOf(slot, next)-oldest) >> 63))
	}
	s.used = 0
	if len(s.slots) < 2*kept+8 || len(s.slots) > 4*kept+8 {
		// Shards of one size would all fill up together, and their short pauses would make a long one.
		s.slots = make([]uint64, 5*kept/2+8+rand.IntN(kept+1))
	} else {
		clear(s.slots)
	}
	for _, slot := range live[:kept] {
		s.put(slot)
	}
}

// find reports every block from oldest on that may hold one of the keys.
func (t *idTable) find(keys []hashedKey, oldest, next int64, suspect func(key *hashedKey, block int64)) {
	if t.shards == nil {
		return
	}
	for k := range min(lookahead, len(keys)) {
		t.anticipate(keys[k].hash)
	}
	for k := range keys {
		if k+lookahead < len(keys) {
			t.anticipate(keys[k+lookahead].hash)
		}
		s, tag := t.place(keys[k].hash)
		for i := s.home(tag); len(s.slots) > 0 && s.slots[i] != 0; {
			if slot := s.slots[i]; slot&^blockMask == tag && blockOf(slot, next) >= oldest {
				suspect(&keys[k], blockOf(slot, next))
			}
			i++
			if i == len(s.slots) {
				i = 0
			}
		}
	}
}
