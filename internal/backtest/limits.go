package backtest

import (
	"math"
	"slices"

	"earmark/engine"
	"earmark/internal/backtest/lp"
	"earmark/internal/market"
)

// This file has the bound's limits on what stands: capacities, totals and their paces.
//
// An arrival is never paced by a later time than its own, so those of the steps so far
// keep to a step's allowance in whatever order they come. The limit on the use before
// an arrival is left out, which gives away less than one unit.

func higher(a, b engine.Amount) engine.Amount {
	return slices.MaxFunc([]engine.Amount{a, b}, engine.Amount.Compare)
}

func lower(a, b engine.Amount) engine.Amount {
	return slices.MinFunc([]engine.Amount{a, b}, engine.Amount.Compare)
}

// capacities returns each resource's. Where operators set others, choose picks from each two in turn.
func (s *script) capacities(choose func(before, next engine.Amount) engine.Amount) []engine.Amount {
	capacities := make([]engine.Amount, s.catalog.Len())
	for r := range capacities {
		capacities[r] = s.catalog.Capacity(int32(r))
	}
	for _, change := range s.changes {
		if change.Kind == market.ChangeCapacity {
			capacities[change.Resource] = choose(capacities[change.Resource], change.Capacity)
		}
	}
	return capacities
}

// leastEarlier returns the least that periods before the script's had in use of each total.
func (s *script) leastEarlier() []engine.Amount {
	earlier := make([]engine.Amount, s.catalog.Len())
	if s.production != nil {
		copy(earlier, s.production.Earlier)
	}
	for _, change := range s.changes {
		if change.Kind == market.ChangeTotals {
			earlier[change.Resource] = lower(earlier[change.Resource], change.Capacity)
		}
	}
	return earlier
}

// withinTotal returns a capacity, or what is left of resource r's total if that is less.
func (s *source) withinTotal(r int32, capacity, earlier engine.Amount) engine.Amount {
	if !s.catalog.HasTotal(r) {
		return capacity
	}
	return lower(capacity, s.catalog.Terms(r).Total.Minus(earlier))
}

// pacingClock returns the span that the bound cuts into steps: the period, or
// else all the lines. If nothing is paced, every time comes after it.
func (s *source) pacingClock(period Line) Line {
	clock := Line{Start: math.MaxInt64, End: math.MinInt64}
	for r := range int32(s.catalog.Len()) {
		line, paced := period.Of(s.catalog.Terms(r))
		if paced && period != (Line{}) {
			return period
		}
		if paced {
			clock = Line{min(clock.Start, line.Start), max(clock.End, line.End)}
		}
	}
	return clock
}

// periodLimits adds the most that each resource may have used by the end of each of a period's steps.
func (h *hindsight) periodLimits(period, clock Line) []lp.Limit {
	limits := make([]lp.Limit, h.catalog.Len())
	var rising []float64
	for r, capacity := range h.highest {
		terms := h.catalog.Terms(int32(r))
		line, paced := period.Of(terms)
		spread := capacity
		if terms.HasTotal { // which is paced in place of the capacity, and without a start anew in each period
			spread = terms.Total.Minus(h.earlier[r])
			paced = paced && terms.Start == 0
		}
		if !paced && (capacity.IsUnlimited() || h.pools.has(int32(r))) {
			continue
		}
		rising = rising[:0]
		for step := 0; paced && step < Steps; step++ {
			rising = append(rising, lower(capacity, line.Allowance(spread, clock.stepEnd(step))).Float64())
		}
		limits[r] = h.program.AddLimit(append(rising, capacity.Float64())...)
	}
	return limits
}

// totalLimits is periodLimits for totals, over the steps of all legs. Each leg has one
// more than Steps, for arrivals that are timed after it.
func (h *hindsight) totalLimits(legs []leg) []lp.Limit {
	limits := make([]lp.Limit, h.catalog.Len())
	if !h.catalog.HasTotals() {
		return limits
	}
	clocks := make([]Line, len(legs))
	for n, leg := range legs {
		clocks[n] = h.pacingClock(leg.line)
	}
	for r := range int32(len(limits)) {
		terms := h.catalog.Terms(r)
		if !terms.HasTotal {
			continue
		}
		var rising []float64
		var most float64 // a line that ends with each period falls back as the next begins
		for n := 0; terms.Even && terms.Start != 0 && n < len(legs); n++ {
			line, paced := legs[n].line.Of(terms)
			for step := range Steps + 1 {
				if paced && step < Steps {
					most = max(most, line.Allowance(terms.Total, clocks[n].stepEnd(step)).Minus(h.earlier[r]).Float64())
				}
				rising = append(rising, most)
			}
		}
		// Only the last leg can have arrivals after it.
		rising = append(rising[:max(0, len(rising)-1)], terms.Total.Minus(h.earlier[r]).Float64())
		limits[r] = h.program.AddLimit(rising...)
	}
	return limits
}
