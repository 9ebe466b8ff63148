package backtest

import (
	"math"
	"strconv"
	"testing"

	"earmark/engine"
	"earmark/internal/format/message"
	"earmark/internal/market"
	"earmark/internal/traffic/history"
)

func TestBoundFollowsPacingReleasesAndChanges(t *testing.T) {
	const start, length = 1e18, 4800e9
	period := Line{start, start + length}
	// Forty arrivals come in the first step, when 100 × (1/48 + 0.05) allows 8.
	trace := history.NewTrace("")
	for i := range 40 {
		must(0, trace.Add(&message.Arrival{ID: []byte(strconv.Itoa(i)), Market: []byte("default"), Time: start + 1, Unlisted: true,
			Value: message.Term{Nanos: int64(i+1) * engine.Unit, Given: true}}))
	}
	must(0, trace.Add(&message.Arrival{Kind: market.Release, ID: []byte("39"), Market: []byte("default")}))
	for name, test := range map[string]struct {
		terms   engine.Terms
		changes []Change
		want    float64
	}{
		"all but the released":   {want: 39 * 40 / 2},
		"paced":                  {terms: engine.Terms{Even: true}, want: (32 + 39) * 8 / 2},
		"not yet in flight":      {terms: engine.Terms{Start: start + 2}},
		"paced, raised and back": {engine.Terms{Even: true}, []Change{{0, market.ChangeCapacity, 0, engine.Amount{Units: 200}}, {1, market.ChangeCapacity, 0, engine.Amount{}}}, (25 + 39) * 15 / 2},
	} {
		test.terms.Value = engine.Unit
		catalog := must(engine.NewCatalogWithTerms([]engine.Resource{{ID: "a", Capacity: 100}}, []engine.Terms{test.terms}))
		traffic := NewAuditedTraffic(trace, &Production{Catalog: catalog, Events: trace.Events, FollowUps: trace.FollowUps, Changes: test.changes})
		if got := traffic.Bound(t.Context(), period); got.Upper < test.want || got.Lower > test.want || math.Abs(got.Upper-test.want) > 1e-4 {
			t.Errorf("%s: got %+v, want %v", name, got, test.want)
		}
	}
}

func TestStepsMeetExactlyAtTheirEnds(t *testing.T) {
	line := Line{1e18, 1e18 + 365*86400e9 + 7}
	for step := range Steps {
		if end := line.stepEnd(step); line.step(end-1) != step || line.step(end) != step+1 {
			t.Errorf("around the end of step %d: %d and %d", step, line.step(end-1), line.step(end))
		}
	}
}
