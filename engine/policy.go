package engine

import (
	"fmt"
	"strings"

	"earmark/engine/internal/wire"
)

// Policy names a way to plan and decide.
type Policy string

const (
	// Iterative is the paper's Iterative Sampling, then RANKING.
	Iterative Policy = "iterative"
	// Structured is the paper's Structured Sampling, then RANKING.
	Structured Policy = "structured"
	// Waterfill follows the skeleton's fractional matching and pours surprises by water level.
	Waterfill Policy = "waterfill"
	// Agnostic follows one maximum matching and refuses what it does not recognise.
	Agnostic Policy = "agnostic"
	// Reconstruct splits each arrival by one stored value per resource.
	Reconstruct Policy = "reconstruct"
	// Adaptive follows scarcity prices that it solves again as the period goes on.
	Adaptive Policy = "adaptive"
	// Guarded makes Adaptive's choices wherever they cannot fall behind Structured.
	Guarded Policy = "guarded"

	// DefaultPolicy is the policy of a PlanConfig that names none.
	DefaultPolicy = Guarded
)

// policyEntry is how a policy makes and reloads its part of a plan. Both
// functions get a Plan whose catalog, forecast, capacity and counts are set.
type policyEntry struct {
	name Policy
	// build must call one of p.solveSkeleton and p.solveMatched, or set p.matched.
	build func(p *Plan, progress func(done, total int64)) (policyPlan, error)
	// read is the inverse of policyPlan.write. It reports bad data through r.
	read func(p *Plan, r *wire.Reader) policyPlan
}

var policyTable = []policyEntry{
	{Iterative, buildIterative, readRanking},
	{Structured, buildStructured, readRanking},
	{Waterfill, buildWaterfill, readWaterfill},
	{Agnostic, buildAgnostic, readAgnostic},
	{Reconstruct, buildReconstruct, readReconstruct},
	{Adaptive, buildAdaptive, readAdaptive},
	{Guarded, buildGuarded, readGuarded},
}

// policyPlan is a policy's immutable part of a plan.
type policyPlan interface {
	write(w *wire.Writer)
	// planned returns how much of resource r the plan gives to the forecast.
	planned(r int32) float64
	// start reserves the policy's cells in a new market and fills them, by
	// copying or integer work alone so that every machine gets the same bits.
	start(m *Market) decider
}

// decider is a policy at work in one market. Whatever it must remember from
// one call to the next lives in the market's cells.
type decider interface {
	// decide answers an arrival that the market has already counted. The market
	// then charges its ledger and sets Decision.Surprise.
	decide(a Arrival, surprise bool) Decision
	// held returns how much of resource r still waits for forecast arrivals.
	held(r int32) float64
	// adjusted follows a change to resource r that no decision made. Its use
	// rose by units, which is negative for a release and 0 for a new capacity,
	// a pause or a resumption.
	adjusted(r int32, units int64)
}

// Policies returns every policy.
func Policies() []Policy {
	names := make([]Policy, len(policyTable))
	for i, entry := range policyTable {
		names[i] = entry.name
	}
	return names
}

// ParsePolicy returns the policy with this name.
func ParsePolicy(name string) (Policy, error) {
	entry, err := findPolicy(Policy(name))
	return entry.name, err
}

// Fractional reports whether the policy splits arrivals into shares.
func (p Policy) Fractional() bool { return p == Waterfill || p == Reconstruct }

func findPolicy(name Policy) (policyEntry, error) {
	var known []string
	for _, entry := range policyTable {
		if entry.name == name {
			return entry, nil
		}
		known = append(known, string(entry.name))
	}
	return policyEntry{}, fmt.Errorf("unknown policy %q: choose from %s", name, strings.Join(known, ", "))
}
