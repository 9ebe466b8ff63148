package state

import (
	"fmt"
	"testing"
	"time"

	"earmark/engine"
	"earmark/internal/market"
	"earmark/internal/testrig"
)

// totalsPlan gives each resource a total and no capacity. A negative total is none.
func totalsPlan(t *testing.T, totals ...engine.Resource) *engine.Plan {
	var resources []engine.Resource
	var terms []engine.Terms
	for _, r := range totals {
		resources = append(resources, engine.Resource{ID: r.ID, Capacity: engine.Unlimited})
		terms = append(terms, engine.Terms{Value: engine.Unit, HasTotal: r.Capacity >= 0, Total: engine.Amount{Units: max(0, r.Capacity)}})
	}
	catalog, err := engine.NewCatalogWithTerms(resources, terms)
	testrig.Check(t, err)
	plan, err := engine.NewPlan(catalog, new(engine.Forecast), engine.PlanConfig{Policy: engine.Adaptive})
	testrig.Check(t, err)
	return plan
}

func TestABookingIsRememberedForAsLongAsItsTotal(t *testing.T) {
	_, store := startRedis(t)
	m, other := store.Market("m"), store.Market("m")
	plan := func(period int, totals ...engine.Resource) {
		activate(t, m, totalsPlan(t, totals...), market.Activation{Period: fmt.Sprint("p", period), IDWindow: 100, Rules: remembering})
	}
	night, walkIn := engine.Resource{ID: "night", Capacity: 40}, engine.Resource{ID: "walk-in", Capacity: -1}
	var f feed
	plan(0, night, walkIn)
	equal(t, "bookings", assigned(f.send(t, m, arrivals("b", 50, "night")...)), 40)
	for period := 1; period < 8; period++ {
		if plan(period, walkIn); period%2 == 1 {
			plan(period, night, walkIn)
		}
		f.send(t, other, arrivals(fmt.Sprint("w", period, "-"), 90, "walk-in")...)
		for round := range 5 {
			f.send(t, m, arrivals(fmt.Sprint("refused", period, round, "-"), 80, "unknown")...)
		}
		release := f.send(t, other, ask{id: fmt.Sprint("b", period)})[0].Decision
		equal(t, "the release", []any{release.Reason, release.Resource, release.AssignedIn()}, []any{engine.Released, "night", "p0"})
		equal(t, "the total's use", usage(t, store, "m")["night"].Total.Earlier.Units, int64(40-period))
	}
	equal(t, "rooms that came back", assigned(f.send(t, m, arrivals("again", 20, "night")...)), 7)
	equal(t, "a second release", f.send(t, m, ask{id: "b7"})[0].Verdict, market.Repeated)
	equal(t, "a release that comes early", f.send(t, m, ask{id: "unseen"})[0].Decision.Reason, engine.ReleasedEarly)
	plan(8, night, walkIn)
	for round := range 6 {
		f.send(t, m, arrivals(fmt.Sprint("refused", round, "-"), 80, "unknown")...)
	}
	if log := storedHead(t, m).IDs; log.Carried > 40 {
		t.Errorf("%d entries are carried, though only the bookings last", log.Carried)
	}
}

func TestAForgottenBookingsReleaseIsNotTakenForAnEarlyOne(t *testing.T) {
	_, store := startRedis(t)
	m := store.Market("m")
	var f feed
	for period := range 4 {
		activate(t, m, totalsPlan(t, engine.Resource{ID: "r", Capacity: 1000}), market.Activation{Period: fmt.Sprint(period), IDWindow: 100, Rules: remembering})
		f.send(t, m, arrivals(fmt.Sprint(period, "-"), 90, "r")...)
		f.send(t, m, arrivals(fmt.Sprint("refused", period, "-"), 200, "unknown")...)
		f.send(t, m, ask{fmt.Sprint("last", period), []string{"unknown"}})
	}
	equal(t, "the verdict", f.send(t, m, ask{id: "unseen"})[0].Verdict, market.UnknownRelease)
	if log := storedHead(t, m).IDs; log.Carried > 200 {
		t.Errorf("%d entries are carried for a window of 100", log.Carried)
	}
}

func TestYearsOfNightsLeaveABoundedNumberOfAccounts(t *testing.T) {
	_, store := startRedis(t)
	m := store.Market("m")
	const step, horizon = 40 * 24 * time.Hour, 3
	for period := range 30 {
		var nights []engine.Resource
		for night := range horizon {
			nights = append(nights, engine.Resource{ID: fmt.Sprint("n", period+night), Capacity: 5})
		}
		_, err := m.Activate(t.Context(), totalsPlan(t, nights...), market.Activation{Period: fmt.Sprint(period), Now: noon.Add(time.Duration(period) * step)})
		testrig.Check(t, err)
	}
	equal(t, "accounts", len(usage(t, store, "m")), horizon+1+int(market.TotalsKept/step))
}
