package state

import (
	"testing"

	"earmark/engine"
	"earmark/internal/market"
	"earmark/internal/testrig"
)

func TestRecentGivesThePeriodsLatestDecisionsWhereverBlocksEnd(t *testing.T) {
	t.Parallel()
	_, store := startRedis(t)
	m := store.Market("m")
	plan := plainPlan(t, engine.Resource{ID: "a", Capacity: 100})
	var f feed
	activate(t, m, plan, market.Activation{Period: "monday"})
	f.send(t, m, arrivals("old", 10, "a")...)
	activate(t, m, plan, market.Activation{Period: "tuesday"})
	var all []market.Decision
	for _, outcome := range f.send(t, m, arrivals("new", 3*blockEntries, "a")...) {
		all = append(all, outcome.Decision)
	}
	for n := 1; n < len(all)+20; n++ {
		recent, err := m.Recent(t.Context(), int64(n))
		testrig.Check(t, err)
		equal(t, "the recent decisions", recent, all[max(0, len(all)-n):])
	}
}
