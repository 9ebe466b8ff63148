package engine

import "earmark/engine/internal/wire"

// Agnostic follows one maximum matching and refuses what it does not recognise.
const Agnostic Policy = "agnostic"

type agnosticPlan struct{ *matching }

// The algorithm is deterministic, so its matching ignores the plan's seed.
func buildAgnostic(p *Plan, progress func(done, total int64)) (policyPlan, error) {
	return agnosticPlan{roundMatching(p, p.solveSkeleton(progress), 0)}, nil
}

func readAgnostic(p *Plan, r *wire.Reader) policyPlan { return agnosticPlan{readMatching(p, r)} }

func (p agnosticPlan) start(m *Market) decider {
	return agnostic{newFollower(m, p.matching, &m.ledger), m.plan.capacity}
}

// agnostic follows the matching and leaves the plan's reserve unused. Only
// capacity that was released or added since is open to surprises.
type agnostic struct {
	*follower
	capacity []int64 // as planned on
}

func (g agnostic) decide(a *Arrival, d *Decision) {
	if !d.Surprise {
		g.follower.decide(a, d)
		return
	}
	for _, r := range a.Eligible {
		if g.reserved(r) > g.capacity[r]-g.matching.byResource[r] {
			d.Resource, d.Reason = r, Reserved
			return
		}
	}
	d.Reason = g.ledger.whyRefused(a, false)
	if d.Reason == Held {
		d.Reason = Unrecognized
	}
}
