package market

import (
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
	overruled  []string // the resources whose file undid an operator's capacity
}

// handOver carries pauses and totals over always, and usage, operators' capacities and the clock
// within a period. The old run is nil where there is no plan.
func handOver(old *engine.Market, retired Retired, catalog *engine.Catalog, midPeriod, decimals bool, waiting []Waiting) handover {
	h := handover{accounts: make([]Account, catalog.Len()), capacities: make([]engine.Amount, catalog.Len()), retired: retired}
	if old != nil {
		retired.TakeOver(old)
	}
	if !midPeriod {
		h.startPeriod(waiting)
	}
	for r := range int32(catalog.Len()) {
		h.inherit(catalog, r, decimals)
	}
	switch {
	case !midPeriod:
		h.announce(catalog, func(r int32, _ string) bool { return h.capacities[r] != catalog.Capacity(r) })
	case old != nil:
		h.continuePeriod(old, catalog)
	default: // the market was dropped, so there is nothing to compare with
		h.announce(catalog, func(int32, string) bool { return true })
	}
	return h
}

// startPeriod clears all usage, after adding it to the totals. It states the pauses
// anew, so that the period's own changes explain it.
func (h *handover) startPeriod(waiting []Waiting) {
	var paused []string
	for id, a := range h.retired {
		h.retired[id] = Account{Paused: a.Paused, Total: a.Total.closed(a.Amount)}
		if a.Paused {
			paused = append(paused, id)
		}
	}
	slices.Sort(paused)
	for _, id := range paused {
		h.changes = append(h.changes, Change{Kind: ChangePause, Resource: id})
	}
	for _, w := range waiting {
		a := h.retired[w.Resource]
		a.Override = w.Override
		h.retired[w.Resource] = a
	}
}

// inherit moves the account of resource r out of the retired ones, all but its total.
func (h *handover) inherit(catalog *engine.Catalog, r int32, decimals bool) {
	id := catalog.Resource(r).ID
	h.accounts[r] = h.retired[id]
	delete(h.retired, id)
	if total := h.accounts[r].Total; total.Exists() {
		h.retired.setTotal(id, total)
	}

	capacity, overruled := h.accounts[r].Override.over(catalog.Capacity(r))
	if overruled {
		h.overruled = append(h.overruled, id)
	}
	if !decimals {
		capacity.Nanos = 0
	}
	h.capacities[r] = capacity
}

// continuePeriod announces the capacities that differ from the old run's.
func (h *handover) continuePeriod(old *engine.Market, catalog *engine.Catalog) {
	h.clock = old.Clock()
	before := old.Plan().Catalog()
	for o := range int32(before.Len()) {
		id := before.Resource(o).ID
		if _, kept := catalog.Index([]byte(id)); !kept {
			h.changes = append(h.changes, capacityChange(id, engine.Amount{}))
		}
	}
	h.announce(catalog, func(r int32, id string) bool {
		o, known := before.Index([]byte(id))
		return !known || h.capacities[r] != old.Capacity(o)
	})
}

// announce adds a change for each resource whose capacity is news.
func (h *handover) announce(catalog *engine.Catalog, isNews func(r int32, id string) bool) {
	for r := range int32(catalog.Len()) {
		if id := catalog.Resource(r).ID; isNews(r, id) {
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
	room := Room{Clock: h.clock, Overruled: h.overruled}
	if all {
		return room
	}
	room.Left = left
	return room
}

// applyTo writes only what differs from a new run, to keep the commit small.
func (h *handover) applyTo(run *engine.Market) {
	run.SetClock(h.clock)
	h.retired.lendEarlier(run)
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
