package engine

import (
	"earmark/engine/internal/iterative"
	"earmark/engine/internal/skeleton"
	"earmark/engine/internal/wire"
)

// rankingPlan is the plan of Structured and Iterative, which differ only in
// how they sample the matching.
type rankingPlan struct{ *matching }

func (p rankingPlan) start(m *Market) decider { return newFollower(m, p.matching, &m.ledger) }

func readRanking(p *Plan, r *wire.Reader) policyPlan { return rankingPlan{readMatching(p, r)} }

func buildStructured(p *Plan, progress func(done, total int64)) (policyPlan, error) {
	return rankingPlan{structuredMatching(p, progress)}, nil
}

// structuredMatching is the paper's Structured Sampling. It sets the plan's levels.
func structuredMatching(p *Plan, progress func(done, total int64)) *matching {
	return roundMatching(p, p.solveSkeleton(progress), p.seed)
}

func buildIterative(p *Plan, progress func(done, total int64)) (policyPlan, error) {
	kept := iterative.Keep(p.graph(), p.counts, p.capacity, mix(p.seed), func(done, total int64) {
		progress(done, 2*total)
	})
	// Any maximum matching on the kept units will do. The skeleton's is the one
	// that spreads a shortage evenly over types.
	s := skeleton.Decompose(p.graph(), p.counts, kept, func(done, total int64) { progress(total+done, 2*total) })
	p.matched = s.Matched()
	return rankingPlan{roundMatching(p, s, p.seed)}, nil
}
