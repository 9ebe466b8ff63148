package engine

import (
	"runtime"
	"slices"
)

// An arrival's cost is mostly cache misses, each waiting for the one before.
// Reading one level of a table for many arrivals at a time lets them overlap.

// lookahead is small enough for what is read to stay in the nearest cache.
const lookahead = 32

// RecognizeAll is Recognize for many arrivals, and faster. It has the catalog
// admit each one in place, and sets its Type.
func (p *Plan) RecognizeAll(arrivals []Arrival) {
	f := p.forecast
	for part := range slices.Chunk(arrivals, lookahead) {
		var hashes [lookahead]uint64
		for i := range part {
			p.catalog.Admit(&part[i])
			part[i].Type = -1
			hashes[i] = hashSet(part[i].Eligible)
		}
		if len(f.eligible) > 0 {
			f.touchSets(hashes[:len(part)])
		}
		for i := 0; i < len(part) && f.Len() > 0; i++ {
			part[i].Type = int32(*f.find(hashes[i], part[i].Eligible)) - 1
		}
	}
}

// touchSets reads the set in each hash's first slot, which is usually its own.
func (f *Forecast) touchSets(hashes []uint64) {
	var at [lookahead]int32
	for i, hash := range hashes {
		at[i] = max(0, int32(f.slots[hash>>32&uint64(len(f.slots)-1)])-1)
	}
	for i := range hashes {
		at[i] = f.start[at[i]]
	}
	var sum int32
	last := int32(len(f.eligible) - 1)
	for i := range hashes {
		sum += f.eligible[min(at[i], last)] + f.eligible[min(at[i]+8, last)]
	}
	runtime.KeepAlive(sum)
}

// anticipator is a decider with tables of its own that are worth reading early.
type anticipator interface {
	anticipate(arrivals []Arrival) int64
}

// Anticipate makes deciding these arrivals next faster, and changes nothing. It
// works best on a few dozen at a time.
func (m *Market) Anticipate(arrivals []Arrival) {
	var sum int64
	for i := range arrivals {
		if t := arrivals[i].Type; t >= 0 {
			sum += m.seen(t) + m.plan.counts[t]
		}
	}
	if d, ok := m.decider.(anticipator); ok {
		sum += d.anticipate(arrivals)
	}
	runtime.KeepAlive(sum)
}

func (f *follower) anticipate(arrivals []Arrival) (sum int64) {
	m := f.matching
	for part := range slices.Chunk(arrivals, lookahead) {
		var edges [lookahead]int
		for i := range part {
			edges[i] = int(m.first[max(0, part[i].Type)])
		}
		for _, e := range edges[:len(part)] {
			if e < len(m.resource) {
				sum += f.cells.Get(f.leftAt+e) + m.targets[e].otherUnits + int64(m.resource[e])
			}
		}
		for _, e := range edges[:len(part)] {
			if e < len(m.resource) {
				r := m.resource[e]
				sum += f.ledger.capacity(r) + f.ledger.used(r).Units + f.cells.Get(f.at(r))
			}
		}
	}
	return sum
}

func (d *adaptive) anticipate(arrivals []Arrival) (sum int64) {
	for i := range arrivals {
		if t := arrivals[i].Type; t >= 0 {
			sum += int64(d.board.Forecast(t))
		}
	}
	return sum
}

func (g *guarded) anticipate(arrivals []Arrival) int64 {
	return g.shadow.anticipate(arrivals) + g.free.anticipate(arrivals)
}

// anticipatedOffers is how much of an eligible list is read early. The rest of a
// long one would only push the start out of the cache again.
const anticipatedOffers = 24

// anticipate reads what choose needs of each eligible resource.
func (y *yielder) anticipate(arrivals []Arrival) (sum int64) {
	if y.counting() { // choose does not run
		return 0
	}
	ledger := &y.market.ledger
	for i := range arrivals {
		eligible := arrivals[i].Eligible
		for _, r := range eligible[:min(len(eligible), anticipatedOffers)] {
			capacity := ledger.exactCapacity(r)
			sum += capacity.Units + capacity.Nanos + y.board.Touch(r)
		}
	}
	return sum
}
