package engine

import (
	"earmark/engine/internal/prices"
	"earmark/engine/internal/wire"
)

// Guarded makes Adaptive's choices wherever they cannot fall behind Structured.
const Guarded Policy = "guarded"

// guardedPlan is Structured's plan for the same seed.
type guardedPlan struct {
	*matching
	outlook *prices.Outlook
}

func buildGuarded(p *Plan, progress func(done, total int64)) (policyPlan, error) {
	return guardedPlan{structuredMatching(p, progress), newOutlook(p)}, nil
}

func readGuarded(p *Plan, r *wire.Reader) policyPlan {
	return guardedPlan{readMatching(p, r), newOutlook(p)}
}

func (p guardedPlan) start(m *Market) decider {
	shadow := newFollower(m, p.matching, m.ledger.shadow(m.plan.catalog.Len()))
	free := newAdaptive(m, p.outlook)
	shadow.turns = free.turns
	return &guarded{shadow, free}
}

// guarded runs Structured as a shadow with loads of its own, and keeps every
// real load at or above the shadow's. Summed over resources, that is the
// guarantee: it never assigns fewer.
type guarded struct {
	shadow *follower
	free   *adaptive
}

func (g *guarded) decide(a *Arrival, d *Decision) {
	g.free.observe(a)
	if r, reason := g.shadow.choose(a, d.Surprise); r >= 0 {
		g.shadow.ledger.charge(r, Unit)
		// The loads were level and the shadow had room, so the resource has room.
		if g.shadow.ledger.used(r).Units > g.free.ledger.used(r).Units {
			d.Resource, d.Reason = r, reason
			return
		}
	}
	d.Resource, d.Reason = g.free.cheapest(a)
}

// released counts once for both, since they share their turns.
func (g *guarded) released(s Share) { g.free.released(s) }

// held is what the plan still expects to use. No arrival is refused for its sake.
func (g *guarded) held(r int32) float64 { return g.shadow.held(r) }

// adjusted moves the shadow's load by as much as the real one, as Structured's would move.
func (g *guarded) adjusted(r int32, units int64) {
	shadow := max(0, g.shadow.ledger.used(r).Units+units)
	g.shadow.ledger.setUsed(r, Amount{Units: shadow, Nanos: g.free.ledger.used(r).Nanos})
}
