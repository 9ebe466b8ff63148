package engine

import (
	"fmt"
	"strings"

	"earmark/engine/internal/wire"
)

// Policy names a way to plan and decide.
type Policy string

// DefaultPolicy is the policy of a PlanConfig that names none, on a catalog without terms.
const DefaultPolicy = Guarded

// DefaultPolicy returns the policy of a PlanConfig that names none.
func (c *Catalog) DefaultPolicy() Policy {
	if c.HasTerms() {
		return Yield
	}
	return DefaultPolicy
}

// policyEntry is how a policy makes and reloads its part of a plan. Both
// functions get a Plan whose catalog, forecast, capacity and counts are set.
type policyEntry struct {
	name Policy
	// fractional means that the policy splits arrivals into shares.
	fractional bool
	// valued means that it weighs values and costs, and honours all terms.
	valued bool
	// takesTurns means that its new plans have equal resources take turns.
	takesTurns bool
	// build must call one of p.solveSkeleton and p.solveMatched, or set p.matched.
	build func(p *Plan, progress func(done, total int64)) (policyPlan, error)
	// read is the inverse of policyPlan.write. It reports bad data through r.
	read func(p *Plan, r *wire.Reader) policyPlan
}

// policyTable is the one list of policies. A new policy is a file and a row here.
var policyTable = []policyEntry{
	{name: Iterative, build: buildIterative, read: readRanking},
	{name: Structured, build: buildStructured, read: readRanking, takesTurns: true},
	{name: Waterfill, build: buildWaterfill, read: readWaterfill, fractional: true},
	{name: Agnostic, build: buildAgnostic, read: readAgnostic},
	{name: Reconstruct, build: buildReconstruct, read: readReconstruct, fractional: true},
	{name: Adaptive, build: buildAdaptive, read: readAdaptive, takesTurns: true},
	{name: Guarded, build: buildGuarded, read: readGuarded, takesTurns: true},
	{name: Yield, build: buildYield, read: readYield, valued: true},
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
	// decide answers an arrival that the market has already counted. It is given a
	// refusal with only Surprise set. The market then charges its ledger.
	decide(a *Arrival, d *Decision)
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
func (p Policy) Fractional() bool { return p.entry().fractional }

// Valued reports whether the policy weighs values and costs. The others count
// arrivals, and of all terms take only targeting and flights.
func (p Policy) Valued() bool { return p.entry().valued }

func (p Policy) entry() policyEntry {
	for _, entry := range policyTable {
		if entry.name == p {
			return entry
		}
	}
	return policyEntry{}
}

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
