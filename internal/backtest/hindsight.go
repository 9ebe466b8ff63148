package backtest

import (
	"context"
	"math"

	"earmark/engine"
	"earmark/internal/backtest/lp"
	"earmark/internal/traffic/history"
)

// This file says how well one could do knowing every arrival in advance. Each option
// counts by its Fate, as in every score, and what is given back other than by a finish
// is taken never to have been charged. Where operators made changes, pauses are ignored
// and each capacity is taken at its highest. Leaving a limit out can only raise the
// answer, so no run passes it.

// A Bound brackets the most value that could count in the end if arrivals could be split.
type Bound struct {
	Upper float64 `json:"bound"`         // no run passes it
	Lower float64 `json:"bound_reached"` // an assignment that splits arrivals earns it
	Gap   float64 `json:"bound_gap"`     // between the two, as a share of Upper
	Tight bool    `json:"bound_is_tight"`
}

func newBound(upper, lower float64) Bound {
	gap := lp.Solution{Upper: upper, Lower: lower}.Gap()
	return Bound{Upper: upper, Lower: lower, Gap: gap, Tight: gap <= lp.MaxGap}
}

// wholeUpper is Upper where every assignment is worth 1.
func (b Bound) wholeUpper() int64 { return int64(b.Upper) }

// isWhole reports whether the bracket leaves only one whole number.
func (b Bound) isWhole() bool { return float64(b.wholeUpper()) <= math.Ceil(b.Lower) }

// Bound holds a paced resource to its allowance at the end of each of the period's
// Steps, and it ignores priorities.
func (t *Traffic) Bound(ctx context.Context, period Line) Bound {
	return t.bound(ctx, []leg{{t.act, period}})
}

// A leg is one of the periods that a bound covers.
type leg struct {
	*act
	line Line
}

// hindsight builds the program of a bound.
type hindsight struct {
	*script
	program *lp.Program
	fates   *foreteller
	highest []engine.Amount // of the capacities
	earlier []engine.Amount
	// By resource. The capacities and pools are those of the leg in hand.
	totals, limits []lp.Limit
	pools          *pools     // nil unless some of its work finishes
	capped         *capLimits // nil without caps

	charges []lp.Charge
}

func (s *script) bound(ctx context.Context, legs []leg) Bound {
	h := &hindsight{script: s, program: lp.Empty(), fates: s.newForeteller(true), highest: s.capacities(higher), earlier: s.leastEarlier()}
	h.program.MergeEqualGroups()
	if s.hasBundles || s.caps != nil { // an option then takes several visits
		h.program.Polishing *= 5
	}
	h.totals = h.totalLimits(legs)
	if s.caps != nil {
		h.capped = h.newCapLimits(legs)
	}
	for n, leg := range legs {
		h.addLeg(n, leg)
	}
	solution := h.program.Solve(ctx, lp.MaxGap/2)
	return newBound(solution.Upper, solution.Lower)
}

func (h *hindsight) addLeg(n int, leg leg) {
	clock := h.pacingClock(leg.line)
	h.pools = nil
	if leg.finishes {
		h.pools = h.newPools(leg)
	}
	h.limits = h.periodLimits(leg.line, clock)
	for at, event := range leg.events {
		if event.Kind != history.Arrives || h.isLost(event.Index) {
			continue
		}
		a := h.arrival(event.Index)
		when := moment{place: leg.first + at, leg: n, step: clock.step(a.Time)}
		for place := range a.Options() {
			if h.pools == nil || !h.pools.isStoodInFor(&a, place) {
				h.addOption(event.Index, &a, place, when)
			}
		}
		h.program.EndGroup(1)
	}
}

// A moment is when an arrival comes, in each of the ways that limits tell time.
type moment struct{ place, leg, step int }

func (h *hindsight) addOption(i int32, a *engine.Arrival, place int, when moment) {
	fate := h.fates.fateOfOption(i, a, place)
	if fate.Gone {
		return
	}
	charges := h.charges[:0]
	for _, charge := range fate.Standing {
		charges = h.limits[charge.Resource].Charge(charges, when.step, inUnits(charge.Nanos))
		charges = h.totals[charge.Resource].Charge(charges, when.leg*(Steps+1)+when.step, inUnits(charge.Nanos))
	}
	open := true
	if h.pools != nil {
		charges, open = h.pools.lend(charges, when.place, fate)
	}
	if h.capped != nil && open {
		charges, open = h.capped.count(charges, i, when.leg, fate)
	}
	if open {
		h.program.AddOption(inUnits(fate.Value), charges)
	}
	h.charges = charges
}

func inUnits(nanos int64) float64 { return float64(nanos) / engine.Unit }
