package engine

import (
	"earmark/engine/internal/wire"
)

// Structured is the paper's Structured Sampling, then RANKING.
const Structured Policy = "structured"

// rankingPlan is the plan of Structured and Iterative, which differ only in
// how they sample the matching.
type rankingPlan struct{ *matching }

func (p rankingPlan) start(m *Market) decider {
	f := newFollower(m, p.matching, &m.ledger)
	f.turns = turnsInTail(m, 0)
	return f
}

func readRanking(p *Plan, r *wire.Reader) policyPlan { return rankingPlan{readMatching(p, r)} }

func buildStructured(p *Plan, progress func(done, total int64)) (policyPlan, error) {
	return rankingPlan{structuredMatching(p, progress)}, nil
}

// structuredMatching is the paper's Structured Sampling. It sets the plan's levels.
func structuredMatching(p *Plan, progress func(done, total int64)) *matching {
	return roundMatching(p, p.solveSkeleton(progress), p.seed)
}
