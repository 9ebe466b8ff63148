package engine

import (
	"time"

	"earmark/engine/internal/cells"
)

// Gate is a market without a policy, for a rule that lives outside the engine.
// It keeps the accounts, and opens and closes resources exactly as a Market
// does. It is not safe for concurrent use.
type Gate struct {
	catalog *Catalog
	cells   cells.Store
	ledger  ledger
	charges []Share // scratch space
}

// NewGate starts with the catalog's capacities and nothing used. The period's
// bounds may be zero unless a resource is paced over it.
func NewGate(c *Catalog, periodStart, periodEnd time.Time) (*Gate, error) {
	start, end, err := periodBounds(periodStart, periodEnd)
	if err != nil {
		return nil, err
	}
	lines, err := newLines(c, start, end, newestFormat)
	if err != nil {
		return nil, err
	}
	g := &Gate{catalog: c}
	g.ledger = newLedger(&g.cells, c, lines, false)
	return g, nil
}

// Arrive takes the next arrival, which the catalog has admitted. It appends the
// places of the options that are open to it.
func (g *Gate) Arrive(places []int, a Arrival) []int {
	g.ledger.observe(a.Time)
	for place := range a.Options() {
		if g.ledger.closedOption(&a, place) == 0 {
			places = append(places, place)
		}
	}
	return places
}

// Assign charges the arrival to the option at an open place. The decision's charges are valid until the next call.
func (g *Gate) Assign(a Arrival, place int) Decision {
	d := Decision{Reason: Rule}
	g.charges = g.catalog.describe(&d, &a, place, g.charges)
	for _, charge := range g.charges {
		g.ledger.charge(charge.Resource, charge.Nanos)
	}
	return d
}

// Refuse returns the decision for an arrival that gets nothing.
func (g *Gate) Refuse(a Arrival) Decision {
	return Decision{Resource: -1, Reason: g.ledger.whyRefused(&a, false)}
}

// Release gives back what a decision charged.
func (g *Gate) Release(s Share) { g.ledger.charge(s.Resource, -s.Nanos) }

// Used returns how much of resource r is assigned.
func (g *Gate) Used(r int32) Amount { return g.ledger.used(r) }

// Capacity returns the current capacity of resource r.
func (g *Gate) Capacity(r int32) Amount { return g.ledger.stated(r) }

// SetCapacity changes the capacity of resource r.
func (g *Gate) SetCapacity(r int32, capacity Amount) { g.ledger.setStated(r, capacity) }

// SetPaused pauses or resumes resource r.
func (g *Gate) SetPaused(r int32, paused bool) { g.ledger.setPaused(r, paused) }
