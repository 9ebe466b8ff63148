package state

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"earmark/engine"
	"earmark/internal/market"
	"earmark/internal/testrig"
)

var remembering = market.Rules{RememberEarly: true}

func storedHead(t *testing.T, m *Market) *head {
	t.Helper()
	h, err := parseHead(m.askHead(t.Context(), m.store.client))
	testrig.Check(t, err)
	return h
}

// Refusals, early releases, and assignments that were released all hold nothing.
func TestWhatStandsCanBeReleasedHoweverMuchComesAfterIt(t *testing.T) {
	_, store := startRedis(t)
	for seed := range uint64(6) {
		random := rand.New(rand.NewPCG(seed, 0))
		name := fmt.Sprint("m", seed)
		window := []int64{3, 100, 300}[seed%3]
		workers := []*Market{store.Market(name), store.Market(name)}
		activate(t, workers[0], plainPlan(t, engine.Resource{ID: "r", Capacity: window}), market.Activation{Period: "p", IDWindow: window, Rules: remembering})
		var f feed
		var standing []string
		first := map[string]market.Decision{}
		for round := range 150 {
			m := workers[random.IntN(2)]
			if random.IntN(20) == 0 {
				m.Evict()
			}
			asks := arrivals(fmt.Sprint("an-id-that-may-be-hashed"[:round%20], round, "-"), random.IntN(90), "r")
			for i, o := range f.send(t, m, append(asks, ask{id: fmt.Sprint("early", round)})...) {
				if o.Decision.Status == market.Assigned {
					standing = append(standing, asks[i].id)
					first[asks[i].id] = o.Decision
				}
				equal(t, "a new message's verdict", o.Verdict, market.Decided)
			}
			for range random.IntN(min(len(standing), 8) + 1) {
				at := random.IntN(len(standing))
				id := standing[at]
				standing = append(standing[:at], standing[at+1:]...)
				got := f.send(t, m, ask{id, []string{"r"}}, ask{id: id})
				equal(t, "a repeat of "+id, got[0], market.Outcome{Verdict: market.Repeated, Decision: first[id]})
				equal(t, "the release of "+id, got[1].Decision.Reason, engine.Released)
			}
			h := storedHead(t, m)
			equal(t, "standing", h.Standing, int64(len(standing)))
			if size := h.IDs.Next - h.IDs.Oldest; size > 3*window+5*blockEntries {
				t.Fatalf("seed %d: the log holds %d decisions for a window of %d", seed, size, window)
			}
		}
		equal(t, "used", usage(t, store, name)["r"].Used.Units, int64(len(standing)))
	}
}

func TestAReleaseThatMayBeTooLateIsNotTakenForAnEarlyOne(t *testing.T) {
	for name, forget := range map[string]func(*testing.T, *Market, *feed){
		"more stand than the window holds": func(t *testing.T, m *Market, f *feed) { f.send(t, m, arrivals("more", 300, "r")...) },
		"the market was dropped": func(t *testing.T, m *Market, _ *feed) {
			_, err := m.Drop(t.Context(), noon)
			testrig.Check(t, err)
			activate(t, m, plainPlan(t, roomy), market.Activation{Period: "p", Rules: remembering})
		},
	} {
		t.Run(name, func(t *testing.T) {
			_, store := startRedis(t)
			m := store.Market("m")
			activate(t, m, plainPlan(t, roomy), market.Activation{Period: "p", IDWindow: 100, Rules: remembering})
			var f feed
			f.send(t, m, ask{"x", []string{"r"}})
			forget(t, m, &f)
			equal(t, "the late release", f.send(t, m, ask{id: "x"})[0].Verdict, market.UnknownRelease)

			activate(t, m, plainPlan(t, roomy), market.Activation{Period: "q", Rules: remembering})
			f.send(t, m, arrivals("refused", 300, "none")...)
			equal(t, "an early release in the next period", f.send(t, m, ask{id: "y"})[0].Decision.Reason, engine.ReleasedEarly)
			equal(t, "carried into the next period", storedHead(t, m).IDs.Carried, 0)
		})
	}
}

func TestTheWindowFitsThePlanUnlessItWasChosen(t *testing.T) {
	_, store := startRedis(t)
	m := store.Market("m")
	plan := func(period string, capacity, window int64) {
		activate(t, m, plainPlan(t, engine.Resource{ID: "r", Capacity: capacity}), market.Activation{Period: period, IDWindow: window})
	}
	window := func() int64 { return storedHead(t, m).IDs.Window }
	plan("mon", 5, 0)
	equal(t, "for a small plan", window(), 1_000_000)
	plan("mon", 3_000_000, 0)
	equal(t, "for a large one", window(), 3_000_000)
	new(feed).send(t, m, arrivals("a", 1, "r")...)
	plan("mon", 5, 0)
	equal(t, "after a cut in mid-period", window(), 3_000_000)
	testrig.Check(t, setCapacity(t, m, noon, "r", 4_000_000))
	equal(t, "after a capacity was raised", window(), 4_000_000)
	plan("tue", 2_000_000, 0)
	equal(t, "in the next period", window(), 2_000_000)
	plan("wed", 1e12, 0)
	equal(t, "at most", window(), 10_000_000)

	catalog, err := engine.NewCatalogWithTerms([]engine.Resource{{ID: "r", Capacity: 10_000}}, []engine.Terms{{Value: engine.Unit}})
	testrig.Check(t, err)
	var forecast engine.Forecast
	forecast.AddRow(engine.Row{Eligible: []int32{0}, Offers: []engine.Offer{{Cost: engine.Unit / 500, Value: engine.Unit}}, At: engine.NoTime, Count: 10})
	money, err := engine.NewPlan(catalog, &forecast, engine.PlanConfig{Policy: engine.Yield})
	testrig.Check(t, err)
	activate(t, m, money, market.Activation{Period: "thu"})
	equal(t, "for 10,000.00 at 0.002 each", window(), 5_000_000)

	plan("fri", 3_000_000, 1_000_000)
	plan("sat", 3_000_000, 0)
	equal(t, "as chosen", window(), 1_000_000)
}

func TestAnOlderLogKeepsWhatStandsAndNotWhatWasReleased(t *testing.T) {
	_, store := loadFixture(t, "testdata/format1.json")
	m := store.Market("m")
	f := feed{source: "new"}
	for round := range 10 {
		f.send(t, m, arrivals(fmt.Sprint(round, "-"), blockEntries, "none")...)
	}
	got := f.send(t, m, ask{id: "w0"}, ask{id: "w1"})
	equal(t, "the release of what stood", got[0].Decision.Reason, engine.Released)
	equal(t, "a second release", got[1].Verdict, market.UnknownRelease)
}
