package engine

import (
	"slices"
	"sync"

	"earmark/internal/prefetch"
)

// An arrival's cost is mostly cache misses, each waiting for the one before.
// Asking for one level of a table for many arrivals at a time lets them overlap.

// lookahead is small enough for what is asked for to stay in the nearest cache.
const lookahead = 64

// RecognizeAll is Recognize for many arrivals, and faster. It has the catalog
// admit each one in place, and sets its Type.
func (p *Plan) RecognizeAll(arrivals []Arrival) {
	f := p.forecast
	for from := 0; from < len(arrivals); from += lookahead {
		part := arrivals[from:min(from+lookahead, len(arrivals))]
		prefetch.Window(arrivals, from+lookahead, lookahead)
		var hashes [lookahead]uint64
		for i := range part {
			p.catalog.Admit(&part[i])
			part[i].Type = -1
			hashes[i] = hashSet(part[i].Eligible)
		}
		if f.Len() == 0 {
			continue
		}
		f.anticipate(hashes[:len(part)])
		for i := range part {
			part[i].Type = int32(*f.find(hashes[i], part[i].Eligible)) - 1
		}
	}
}

// anticipate asks for the set that each hash will most likely find.
func (f *Forecast) anticipate(hashes []uint64) {
	var scratch [lookahead]int32
	places := scratch[:len(hashes)]
	for i, hash := range hashes {
		places[i] = int32(hash >> 32 & uint64(len(f.slots)-1))
	}
	prefetch.At(f.slots, places)
	for i, hash := range hashes {
		places[i] = max(0, f.likelyType(hash))
	}
	prefetch.At(f.start, places)
	var ends [lookahead]int32
	for i, t := range places {
		places[i], ends[i] = f.start[t], f.start[t+1]-1
	}
	prefetch.At(f.eligible, places)
	prefetch.At(f.eligible, ends[:len(hashes)])
}

// likelyType is the first type with this hash, or -1. It reads no set.
func (f *Forecast) likelyType(hash uint64) int32 {
	for i := hash >> 32; ; i++ {
		if slot := f.slots[i&uint64(len(f.slots)-1)]; slot == 0 || slot>>32 == hash>>32 {
			return int32(slot) - 1
		}
	}
}

// preview is what is known of the next arrivals before they are decided.
type preview struct {
	arrivals  []Arrival
	types     []int32 // of each arrival
	edges     []int32 // scratch space
	resources []int32 // that the policy is likely to look at
}

var previews = sync.Pool{New: func() any { return new(preview) }}

// anticipator is a decider that asks for its own tables, and fills in a preview's resources.
type anticipator interface {
	anticipate(next *preview)
}

// previewedOffers is how much of an arrival's resources is asked for. The rest of a
// long list would only push the start out of the cache again.
const previewedOffers = 24

func (p *preview) add(resources []int32) {
	p.resources = append(p.resources, resources[:min(len(resources), previewedOffers)]...)
}

// Anticipate makes deciding these arrivals next faster, and changes nothing. It
// works best on a few dozen at a time.
func (m *Market) Anticipate(arrivals []Arrival) {
	next := previews.Get().(*preview)
	next.arrivals = arrivals
	next.resources = next.resources[:0]
	next.types = slices.Grow(next.types[:0], len(arrivals))[:len(arrivals)]
	for i := range arrivals {
		next.types[i] = arrivals[i].Type
	}
	m.cells.Prefetch(m.seenAt, 1, next.types)
	prefetch.At(m.plan.counts, next.types)
	if d, ok := m.decider.(anticipator); ok {
		d.anticipate(next)
	}
	m.ledger.prefetch(next.resources)
	prefetch.At(m.plan.catalog.resources, next.resources)
	next.arrivals = nil
	previews.Put(next)
}

func (f *follower) anticipate(next *preview) {
	m := f.matching
	prefetch.At(m.first, next.types)
	next.edges = next.edges[:0]
	for i, t := range next.types {
		if t < 0 {
			prefetch.All(next.arrivals[i].Eligible)
			continue
		}
		next.edges = append(next.edges, m.first[t], m.first[t+1]-1)
	}
	f.cells.Prefetch(f.leftAt, 1, next.edges)
	prefetch.At(m.targets, next.edges)
	prefetch.At(m.resource, next.edges)
	for i, t := range next.types {
		if t < 0 {
			next.add(next.arrivals[i].Eligible)
		} else {
			next.add(m.resource[m.first[t]:m.first[t+1]])
		}
	}
	f.cells.Prefetch(f.reserves, reserveStride, next.resources)
}

func (d *adaptive) anticipate(next *preview) {
	for i := range next.arrivals {
		next.add(next.arrivals[i].Eligible)
	}
	d.board.Prefetch(next.types, next.resources)
}

// The shadow's choice nearly always stands, so no price is asked for.
func (g *guarded) anticipate(next *preview) {
	g.free.board.Prefetch(next.types, nil)
	g.shadow.anticipate(next)
	g.shadow.ledger.prefetch(next.resources)
}

func (y *yielder) anticipate(next *preview) {
	if y.counting() {
		y.counter.anticipate(next)
		return
	}
	for i := range next.arrivals {
		a := &next.arrivals[i]
		prefetch.Window(a.Offers, 0, previewedOffers)
		next.add(a.Eligible)
	}
	y.board.Prefetch(next.resources)
}

// prefetch asks for the resources' loads. Their limits share those cache lines, except in a shadow.
func (l *ledger) prefetch(resources []int32) {
	l.cells.Prefetch(l.loads, ledgerStride, resources)
	if l.fractionsAt != 0 {
		l.cells.Prefetch(l.fractionsAt, 1, resources)
	}
}
