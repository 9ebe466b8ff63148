package backtest

import (
	"context"
	"math"
	"slices"

	"earmark/engine"
	"earmark/internal/backtest/lp"
	"earmark/internal/market"
)

// This file says how well one could do knowing every arrival in advance. A
// released arrival is left out, as it is of every score. Where operators made
// changes, pauses are ignored and each capacity is taken at its highest. Leaving
// a limit out can only raise the answer, so no run passes it.

// Optimum returns the most assignments that could stand at the end, for a catalog without terms.
func (t *Traffic) Optimum() (int64, error) {
	catalog := t.catalog
	if len(t.changes) > 0 {
		resources := make([]engine.Resource, t.catalog.Len())
		for r, capacity := range t.highestCapacities() {
			resources[r] = engine.Resource{ID: t.catalog.Resource(int32(r)).ID, Capacity: capacity.Units}
		}
		var err error
		catalog, err = engine.NewCatalog(resources)
		if err != nil {
			return 0, err
		}
	}
	if t.releases == 0 {
		return engine.Optimum(catalog, &t.actual)
	}
	counts := make([]float64, t.actual.Len())
	for _, event := range t.events {
		if !t.released[event.Arrival()] {
			counts[t.arrival(event.Arrival()).Type]++
		}
	}
	var standing engine.Forecast
	for kind, count := range counts {
		standing.Add(slices.Clone(t.actual.Eligible(int32(kind))), count)
	}
	return engine.Optimum(catalog, &standing)
}

func (t *Traffic) highestCapacities() []engine.Amount {
	highest := make([]engine.Amount, t.catalog.Len())
	for r := range highest {
		highest[r] = t.catalog.Capacity(int32(r))
	}
	for _, change := range t.changes {
		if change.Kind == market.ChangeCapacity && change.Capacity.Compare(highest[change.Resource]) > 0 {
			highest[change.Resource] = change.Capacity
		}
	}
	return highest
}

// A Bound brackets the most value that could stand at the end if arrivals could be split.
type Bound struct {
	Upper float64 `json:"bound"`         // no run passes it
	Lower float64 `json:"bound_reached"` // an assignment that splits arrivals earns it
	Gap   float64 `json:"bound_gap"`     // between the two, as a share of Upper
	Tight bool    `json:"bound_is_tight"`
}

// Bound is Optimum for a catalog with terms. It holds a paced resource to its
// allowance at the end of each of the period's Steps, and it ignores priorities.
func (t *Traffic) Bound(ctx context.Context, period Line) Bound {
	clock := t.pacingClock(period)
	program := lp.New(t.catalog, t.limits(period, clock))
	program.MergeEqualGroups()
	for _, event := range t.events {
		if i := event.Arrival(); !t.released[i] {
			a := t.arrival(i)
			program.Add(a, clock.step(a.Time), 1)
		}
	}
	solution := program.Solve(ctx, lp.MaxGap/2)
	return Bound{Upper: solution.Upper, Lower: solution.Lower, Gap: solution.Gap(), Tight: solution.Gap() <= lp.MaxGap}
}

// pacingClock returns the span that the bound cuts into steps: the period, or
// else all the lines. If nothing is paced, every time comes after it.
func (t *Traffic) pacingClock(period Line) Line {
	clock := Line{Start: math.MaxInt64, End: math.MinInt64}
	for r := range int32(t.catalog.Len()) {
		line, paced := period.Of(t.catalog.Terms(r))
		if paced && period != (Line{}) {
			return period
		}
		if paced {
			clock = Line{min(clock.Start, line.Start), max(clock.End, line.End)}
		}
	}
	return clock
}

// limits returns the most that each resource may have used by the end of each
// step. An arrival is never paced by a later time than its own, so those of the
// steps so far keep to that limit in whatever order they come. The limit on the
// use before an arrival is left out, which gives away less than one unit.
func (t *Traffic) limits(period, clock Line) [][]float64 {
	limits := make([][]float64, t.catalog.Len())
	for r, capacity := range t.highestCapacities() {
		if line, paced := period.Of(t.catalog.Terms(int32(r))); paced {
			for step := range Steps {
				limits[r] = append(limits[r], line.Allowance(capacity, clock.stepEnd(step)).Float64())
			}
		}
		limits[r] = append(limits[r], capacity.Float64())
	}
	return limits
}
