package backtest

import (
	"hash/maphash"

	"earmark/engine"
	"earmark/internal/backtest/lp"
	"earmark/internal/traffic/history"
)

// pools are the bound's limits on the resources that finished work gives back. What is
// open on one at any place in the script must fit its capacity.
type pools struct {
	crowds []*crowd // by resource; nil where nothing comes back
	closed []bool   // it has no capacity at all
	// standIn is the first resource that is like this one in all but capacity, and has that too.
	// If arrivals can be split, fifty agents who take any call are one pool of fifty.
	standIn []int32
}

func (p *pools) has(r int32) bool { return p != nil && (p.crowds[r] != nil || p.standIn[r] != r) }

func (h *hindsight) newPools(leg leg) *pools {
	n := h.catalog.Len()
	p := &pools{crowds: make([]*crowd, n), closed: make([]bool, n), standIn: h.findStandIns(leg)}
	sizes := make([]float64, n)
	for r, standIn := range p.standIn {
		size := h.withinTotal(int32(r), h.highest[r], h.earlier[r]).Float64()
		sizes[standIn] += size
	}
	stays, comesBack := h.gatherStays(leg, p)
	for r, standIn := range p.standIn {
		comesBack[standIn] = comesBack[standIn] || int(standIn) != r
	}
	for r, size := range sizes {
		p.closed[r] = size == 0
		if comesBack[r] && size > 0 {
			p.crowds[r] = new(newCrowd(h.program, size, stays[r]))
		}
	}
	return p
}

func (h *hindsight) gatherStays(leg leg, p *pools) (stays [][]stay, comesBack []bool) {
	stays, comesBack = make([][]stay, h.catalog.Len()), make([]bool, h.catalog.Len())
	for at, event := range leg.events {
		if event.Kind != history.Arrives || h.isLost(event.Index) {
			continue
		}
		a := h.arrival(event.Index)
		for place := range a.Options() {
			if p.isStoodInFor(&a, place) {
				continue
			}
			h.fates.fateOfOption(event.Index, &a, place).eachStay(leg.first+at, func(r int32, s stay) {
				stays[r] = append(stays[r], s)
				comesBack[r] = comesBack[r] || s.until != forever
			})
		}
	}
	return stays, comesBack
}

// eachStay calls use for each charge of an assignment at a place in the script.
func (f *Fate) eachStay(place int, use func(r int32, s stay)) {
	if f.Gone {
		return
	}
	for _, charge := range f.Standing {
		if charge.Nanos > 0 {
			use(charge.Resource, stay{int64(place), forever, inUnits(charge.Nanos)})
		}
	}
	for _, charge := range f.Finished {
		if charge.Nanos > 0 { // even work whose finish came first needs room for its own moment
			use(charge.Resource, stay{int64(place), int64(max(int(f.finishedAt), place+1)), inUnits(charge.Nanos)})
		}
	}
}

// lend appends an option's charges to the pools, and reports whether it is open at all.
func (p *pools) lend(charges []lp.Charge, place int, fate *Fate) (_ []lp.Charge, open bool) {
	open = true
	fate.eachStay(place, func(r int32, s stay) {
		open = open && !p.closed[r]
		if p.crowds[r] != nil {
			charges = p.crowds[r].lend(charges, s)
		}
	})
	return charges, open
}

// isStoodInFor reports whether another of the arrival's options stands for this one.
func (p *pools) isStoodInFor(a *engine.Arrival, place int) bool {
	return place < len(a.Eligible) && p.standIn[a.Eligible[place]] != a.Eligible[place]
}

// findStandIns tells resources apart by a hash of all that is offered to them.
func (h *hindsight) findStandIns(leg leg) []int32 {
	type likeness struct {
		offers      uint64
		parent      int32
		countsValue bool
	}
	type link struct {
		before  uint64
		arrival int32
		offer   engine.Offer
	}
	seed := maphash.MakeSeed()
	offers, bundled := make([]uint64, h.catalog.Len()), make([]bool, h.catalog.Len())
	for i := range leg.eachArrival() {
		a := h.arrival(i)
		for place, r := range a.Eligible {
			offers[r] = maphash.Comparable(seed, link{offers[r], i, h.catalog.Offer(a, place)})
		}
		for _, r := range appendReach(nil, nil, a.Bundles) {
			bundled[r] = true
		}
	}
	standIns, first := make([]int32, len(offers)), map[likeness]int32{}
	for r := range int32(len(offers)) {
		standIns[r] = r
		terms := h.catalog.Terms(r)
		if bundled[r] || terms.Even || terms.HasTotal || terms.Caps != "" || h.catalog.IsParent(r) {
			continue
		}
		like := likeness{offers[r], h.catalog.Parent(r), terms.CountsValue}
		if other, found := first[like]; found {
			standIns[r] = other
		} else {
			first[like] = r
		}
	}
	return standIns
}
