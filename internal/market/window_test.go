package market

import (
	"testing"

	"earmark/engine"
)

func TestTheWindowFitsWhatEachLimitCounts(t *testing.T) {
	const ample, cent = 1_000_000_000, engine.Unit / 100
	whole := engine.DefaultTerms()
	child := engine.Terms{Value: engine.Unit, Parent: "b"}
	cheapPart := []engine.Bundle{{Parts: []engine.Part{{Offer: engine.Offer{Cost: cent}}}}}
	for name, c := range map[string]struct {
		a, b    int64
		terms   engine.Terms // of a
		bundles []engine.Bundle
	}{
		"whole arrivals":    {a: 1_000_000, b: 2_000_000, terms: whole},
		"cheap parts":       {a: 30_000, terms: whole, bundles: cheapPart},
		"a budget in money": {a: 30_000, terms: engine.Terms{Value: cent, CountsValue: true}},
		"a total":           {a: ample, terms: engine.Terms{Value: engine.Unit, Total: engine.Amount{Units: 3_000_000}, HasTotal: true}},
		"a tight parent":    {a: ample, b: 3_000_000, terms: child},
		"an ample parent":   {a: 3_000_000, b: ample, terms: child},
	} {
		catalog, err := engine.NewCatalogWithTerms([]engine.Resource{{ID: "a", Capacity: c.a}, {ID: "b", Capacity: c.b}}, []engine.Terms{c.terms, whole})
		if err != nil {
			t.Fatal(err)
		}
		forecast := new(engine.Forecast)
		forecast.AddRow(engine.Row{Eligible: []int32{0}, Bundles: c.bundles, At: engine.NoTime, Count: 1})
		plan, err := engine.NewPlan(catalog, forecast, engine.PlanConfig{})
		if err != nil {
			t.Fatal(err)
		}
		if got := FittedWindow(engine.NewMarket(plan)); got != 3_000_000 {
			t.Errorf("%s: got %d", name, got)
		}
	}
}
