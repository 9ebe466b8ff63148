package console

import (
	"testing"

	"earmark/engine"
	"earmark/internal/market"
	"earmark/internal/testrig"
)

func TestTotalsParentsAndUnlimitedCapacitiesAreShown(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	const parent = "<b>acme"
	resources := []engine.Resource{{ID: "shoes", Capacity: engine.Unlimited}, {ID: parent, Capacity: engine.Unlimited}, {ID: "gone", Capacity: 1}}
	terms := []engine.Terms{{Value: engine.Unit, Parent: parent, HasTotal: true, Total: engine.Amount{Units: 8}}, {}, {HasTotal: true}}
	for i, period := range []string{"monday", "tuesday"} {
		catalog, err := engine.NewCatalogWithTerms(resources[:3-i], terms[:3-i])
		testrig.Check(t, err)
		plan, err := engine.NewPlan(catalog, new(engine.Forecast), engine.PlanConfig{})
		testrig.Check(t, err)
		_, err = s.store.Market("m").Activate(t.Context(), plan, market.Activation{Period: period, Now: morning})
		testrig.Check(t, err)
		s.decide("m", 5, 0)
	}
	s.await("/market?name=m", "<dt>Full<dd>1 <small>of 2<", "shoes", "full", "under &lt;b&gt;acme", "8 of a total of 8", "<b>3</b>", ">unlimited",
		"&lt;b&gt;acme", ">parent<", "whose use is kept: 1.")
}
