package market

import (
	"maps"
	"slices"

	"earmark/engine"
)

// handover is what the next plan's resources inherit.
type handover struct {
	accounts   []Account
	capacities []engine.Amount
	retired    Retired
	changes    []Change
	clock      int64
}

// handOver carries pauses over always, and usage and the clock within a period.
// The old run is nil where there is no plan.
func handOver(old *engine.Market, retired Retired, catalog *engine.Catalog, midPeriod, decimals bool) handover {
	h := handover{accounts: make([]Account, catalog.Len()), capacities: make([]engine.Amount, catalog.Len()), retired: retired}
	if old != nil {
		retired.TakeOver(old)
	}
	for r := range int32(catalog.Len()) {
		id := catalog.Resource(r).ID
		h.capacities[r] = catalog.Capacity(r)
		h.accounts[r] = retired[id]
		delete(retired, id)
	}
	switch {
	case !midPeriod:
		h.startPeriod(catalog)
	case old != nil:
		h.continuePeriod(old, catalog, decimals)
	default: // the market was dropped, and its capacities with it
		for r, capacity := range h.capacities {
			h.changes = append(h.changes, capacityChange(catalog.Resource(int32(r)).ID, capacity))
		}
	}
	return h
}

// startPeriod clears all usage. It states the pauses anew, so that the period's
// own changes explain it.
func (h *handover) startPeriod(catalog *engine.Catalog) {
	keepPause := func(id string, a Account) Account {
		if a.Paused {
			h.changes = append(h.changes, Change{Kind: ChangePause, Resource: id})
		}
		return Account{Paused: a.Paused}
	}
	for r, a := range h.accounts {
		h.accounts[r] = keepPause(catalog.Resource(int32(r)).ID, a)
	}
	for _, id := range slices.Sorted(maps.Keys(h.retired)) {
		h.retired[id] = keepPause(id, h.retired[id])
	}
}

// continuePeriod keeps a capacity that an operator set, unless the resources file
// has itself changed that resource since: the later word wins.
func (h *handover) continuePeriod(old *engine.Market, catalog *engine.Catalog, decimals bool) {
	h.clock = old.Clock()
	before := old.Plan().Catalog()
	for o := range int32(before.Len()) {
		id := before.Resource(o).ID
		if _, kept := catalog.Index([]byte(id)); !kept {
			h.changes = append(h.changes, capacityChange(id, engine.Amount{}))
		}
	}
	for r := range int32(catalog.Len()) {
		id := catalog.Resource(r).ID
		o, known := before.Index([]byte(id))
		if known && h.capacities[r] == before.Capacity(o) {
			h.capacities[r] = old.Capacity(o)
		}
		if !decimals {
			h.capacities[r].Nanos = 0
		}
		if !known || h.capacities[r] != old.Capacity(o) {
			h.changes = append(h.changes, capacityChange(id, h.capacities[r]))
		}
	}
}

// room is the capacity that a plan can count on. A paused resource offers none.
func (h *handover) room(catalog *engine.Catalog) Room {
	left := make([]engine.Amount, len(h.accounts))
	all := true
	for r, a := range h.accounts {
		if !a.Paused {
			left[r] = h.capacities[r].Minus(a.Amount)
		}
		all = all && left[r] == catalog.Capacity(int32(r))
	}
	room := Room{Clock: h.clock}
	if all {
		return room
	}
	room.Left = left
	return room
}

// applyTo writes only what differs from a new run, to keep the commit small.
func (h *handover) applyTo(run *engine.Market) {
	run.SetClock(h.clock)
	for i, a := range h.accounts {
		r := int32(i)
		if run.Capacity(r) != h.capacities[r] {
			run.SetCapacity(r, h.capacities[r])
		}
		if run.Used(r) != a.Amount {
			run.SetUsed(r, a.Amount)
		}
		if a.Paused {
			run.SetPaused(r, true)
		}
	}
}
