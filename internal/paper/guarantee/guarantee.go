// Package guarantee says which theorem covers a finished run, and what it promised.
package guarantee

import (
	"encoding/binary"
	"fmt"

	"earmark/engine"
)

// Run is what happened in one market's period.
type Run struct {
	Catalog  *engine.Catalog
	Forecast *engine.Forecast
	Actual   *engine.Forecast // the arrivals that came, counted by type
	Optimum  int64            // a maximum matching of Actual
	Changed  bool             // there were releases, pauses, capacity changes or new plans
}

// Assessment holds the facts about a run on which the theorems' conditions turn.
type Assessment struct {
	// Delta is the share of the optimum that the forecast arrivals that came cannot
	// reach alone. When none is missing it is the paper's δ = 1 − ν(H)/ν(G).
	Delta float64
	// Missing counts forecast arrivals that never came. Those that no resource
	// could have served are left out, since they hold nothing.
	Missing int64

	changed         bool
	capacity        int64
	forecast        int64
	arrivals        int64
	optimum         int64
	forecastOptimum int64
}

// Assess compares a run's arrivals with its forecast.
func Assess(run Run) (*Assessment, error) {
	a := &Assessment{changed: run.Changed, optimum: run.Optimum}
	for r := range int32(run.Catalog.Len()) {
		a.capacity += run.Catalog.Resource(r).Capacity
	}
	came := make(map[string]int64, run.Actual.Len())
	for t := range int32(run.Actual.Len()) {
		count := int64(run.Actual.Count(t))
		came[typeKey(run.Actual.Eligible(t))] = count
		a.arrivals += count
	}
	expected, err := expectedCounts(run.Catalog, run.Forecast)
	if err != nil {
		return nil, fmt.Errorf("round the forecast: %w", err)
	}
	var recognized engine.Forecast
	for t, count := range expected {
		eligible := run.Forecast.Eligible(int32(t))
		seen := min(count, came[typeKey(eligible)])
		a.forecast += count
		if servable(run.Catalog, eligible) {
			a.Missing += count - seen
		}
		if seen > 0 {
			recognized.Add(append([]int32(nil), eligible...), float64(seen))
		}
	}

	reached, err := engine.Optimum(run.Catalog, &recognized)
	if err != nil {
		return nil, fmt.Errorf("match the recognised arrivals: %w", err)
	}
	if run.Optimum > 0 {
		// With releases the caller's optimum may leave out some arrivals.
		a.Delta = float64(max(0, run.Optimum-reached)) / float64(run.Optimum)
	}
	a.forecastOptimum = reached
	// Only the agnostic theorems ask for more, and only of a forecast of this size.
	if a.Missing > 0 && a.forecast == a.capacity {
		a.forecastOptimum, err = engine.Optimum(run.Catalog, run.Forecast)
		if err != nil {
			return nil, fmt.Errorf("match the forecast: %w", err)
		}
	}
	return a, nil
}

// expectedCounts returns the whole arrivals of each type that a plan waits for.
func expectedCounts(catalog *engine.Catalog, forecast *engine.Forecast) ([]int64, error) {
	counts, whole := make([]int64, forecast.Len()), true
	for t := range counts {
		count := forecast.Count(int32(t))
		counts[t] = int64(count)
		whole = whole && float64(counts[t]) == count
	}
	if whole {
		return counts, nil
	}
	// Every plan rounds alike, and one with no capacity has nothing else to do.
	plan, err := engine.NewPlan(catalog, forecast, engine.PlanConfig{Policy: engine.Agnostic, Left: make([]engine.Amount, catalog.Len())})
	if err != nil {
		return nil, err
	}
	for t := range counts {
		counts[t] = plan.Expected(int32(t))
	}
	return counts, nil
}

func typeKey(eligible []int32) string {
	key := make([]byte, 0, 4*len(eligible))
	for _, r := range eligible {
		key = binary.LittleEndian.AppendUint32(key, uint32(r))
	}
	return string(key)
}

func servable(catalog *engine.Catalog, eligible []int32) bool {
	for _, r := range eligible {
		if catalog.Resource(r).Capacity > 0 {
			return true
		}
	}
	return false
}
