package state

import (
	"math/bits"

	"earmark/internal/prefetch"
)

// holdIndex finds open holds by key, by linear probing. Unlike a map, it can be
// asked for its memory ahead, and a hold is seldom in the cache when its confirm comes.
type holdIndex struct {
	slots []holdSlot // a power of two, and at most half are used
	count int
}

type holdSlot struct {
	hash uint64
	hold *hold // nil if the slot is free
}

func (x *holdIndex) home(hash uint64) int {
	i, _ := bits.Mul64(hash*scatter, uint64(len(x.slots)))
	return int(i)
}

func (x *holdIndex) after(i int) int { return (i + 1) & (len(x.slots) - 1) }

// find returns the key's slot, or the free one where it would go.
func (x *holdIndex) find(key *hashedKey) int {
	i := x.home(key.hash)
	for x.slots[i].hold != nil && (x.slots[i].hash != key.hash || x.slots[i].hold.key != key.key) {
		i = x.after(i)
	}
	return i
}

// get returns nil if the key has no hold.
func (x *holdIndex) get(key idKey) *hold {
	if x.count == 0 {
		return nil
	}
	return x.slots[x.find(new(hashed(key)))].hold
}

// set replaces a key's hold, and returns the old one. A nil one deletes it.
func (x *holdIndex) set(key idKey, h *hold) (was *hold) {
	if 2*x.count >= len(x.slots) {
		x.grow()
	}
	k := hashed(key)
	i := x.find(&k)
	was = x.slots[i].hold
	x.slots[i] = holdSlot{hash: k.hash, hold: h}
	switch {
	case was == nil && h != nil:
		x.count++
	case was != nil && h == nil:
		x.count--
		x.closeGap(i)
	}
	return was
}

// closeGap moves back the holds that a search could reach only across a slot that is now free.
func (x *holdIndex) closeGap(free int) {
	distance := func(from, to int) int { return (to - from) & (len(x.slots) - 1) }
	for i := x.after(free); x.slots[i].hold != nil; i = x.after(i) {
		if distance(x.home(x.slots[i].hash), i) >= distance(free, i) {
			x.slots[free] = x.slots[i]
			x.slots[i] = holdSlot{}
			free = i
		}
	}
}

func (x *holdIndex) grow() {
	const leastSlots = 8
	old := x.slots
	x.slots = make([]holdSlot, max(2*len(old), leastSlots))
	for _, slot := range old {
		if slot.hold == nil {
			continue
		}
		i := x.home(slot.hash)
		for x.slots[i].hold != nil {
			i = x.after(i)
		}
		x.slots[i] = slot
	}
}

// anticipate asks for the holds of so many keys, and for the slots of as many after them.
func (x *holdIndex) anticipate(keys []hashedKey, width int) {
	if x.count == 0 {
		return
	}
	next := keys[:min(width, len(keys))]
	later := keys[len(next):min(2*width, len(keys))]
	for i := range later {
		prefetch.Window(x.slots, x.home(later[i].hash), 1)
	}
	for i := range next {
		if slot := x.slots[x.home(next[i].hash)]; slot.hash == next[i].hash {
			prefetch.One(slot.hold)
		}
	}
}
