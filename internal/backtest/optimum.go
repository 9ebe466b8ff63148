package backtest

import (
	"context"
	"slices"

	"earmark/engine"
)

// findOptimum sets the most assignments that could count in the end, for a catalog without terms.
// The catalog is the one that atTheirLimits returns.
func (r *runner) findOptimum(ctx context.Context, catalog *engine.Catalog, result *Result) (err error) {
	if r.finishes || r.varies { // then it is no matching
		bound := r.Bound(ctx, r.config.period())
		result.Optimum = bound.wholeUpper()
		result.UpperBound = result.UpperBound || r.finishes || !bound.isWhole()
		return ctx.Err()
	}
	result.Optimum, err = engine.Optimum(catalog, r.standing())
	return err
}

// standing returns the arrivals that can count in the end, by type.
func (t *Traffic) standing() *engine.Forecast {
	if len(t.stories) == 0 {
		return &t.actual
	}
	counts := make([]float64, t.actual.Len())
	for i := range t.eachArrival() {
		if !t.isLost(i) {
			counts[t.typeOf[i]]++
		}
	}
	standing := new(engine.Forecast)
	for kind, count := range counts {
		standing.Add(slices.Clone(t.actual.Eligible(int32(kind))), count)
	}
	return standing
}

// atTheirLimits returns a catalog without terms or totals, in which each capacity is the most that the period could use.
func (t *Traffic) atTheirLimits() (*engine.Catalog, error) {
	if len(t.changes) == 0 && !t.catalog.HasTotals() {
		return t.catalog, nil
	}
	resources := make([]engine.Resource, t.catalog.Len())
	highest := t.capacities(higher)
	for r, earlier := range t.leastEarlier() {
		resources[r] = engine.Resource{ID: t.catalog.Resource(int32(r)).ID, Capacity: t.withinTotal(int32(r), highest[r], earlier).Units}
	}
	return engine.NewCatalog(resources)
}
