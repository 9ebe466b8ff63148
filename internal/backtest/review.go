package backtest

import (
	"math/rand/v2"

	"earmark/engine"
	"earmark/internal/rules/resolve"
	"earmark/internal/rules/review"
	"earmark/internal/traffic/history"
)

// reviewedArrivals bounds the time that a review adds to a long backtest.
const reviewedArrivals = 100_000

// ReviewRules holds a catalog's rules against a trace. Of a long one it takes an arrival at random from each run.
func ReviewRules(catalog *engine.Catalog, trace *history.Trace) (*review.Review, error) {
	rules, err := review.New(catalog)
	if err != nil || !rules.HasRules() {
		return rules, err
	}
	// Without its time, a rule would seem to admit nothing.
	if _, timed := resolve.TimedResource(catalog); timed {
		if err := CheckTimes(catalog, trace); err != nil {
			return nil, err
		}
	}
	random := rand.New(rand.NewPCG(1, 1))
	reader := trace.NewReader()
	stride := 1 + trace.Len()/reviewedArrivals
	for first := 0; first < trace.Len(); first += stride {
		count := min(stride, trace.Len()-first)
		m := reader.Arrival(int32(first + random.IntN(count)))
		rules.Add(m, m.Time, float64(count))
	}
	return rules, nil
}
