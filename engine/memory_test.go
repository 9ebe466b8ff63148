package engine

import "testing"

// A worker may hold thousands of small markets, and in most of them something comes back.
func TestWhatComesBackDoesNotSwellASmallMarket(t *testing.T) {
	catalog, err := NewCatalog([]Resource{{ID: "a", Capacity: 5}, {ID: "b", Capacity: 5}})
	if err != nil {
		t.Fatal(err)
	}
	var forecast Forecast
	forecast.AddRow(Row{Eligible: []int32{0, 1}, Count: 6, Offers: []Offer{{Cost: Unit, Value: Unit}, {Cost: Unit, Value: 2 * Unit}}})
	for _, policy := range []Policy{Yield, Guarded, Adaptive, Structured} {
		catalog := catalog
		if policy.Valued() {
			catalog = catalog.WithTermsMode(TermsUsed)
		}
		plan, err := NewPlan(catalog, &forecast, PlanConfig{Policy: policy, Seed: 1})
		if err != nil {
			t.Fatal(err)
		}
		m := NewMarket(plan)
		first := m.Decide(plan.Recognize([]int32{0, 1}, 0))
		second := m.Decide(plan.Recognize([]int32{0, 1}, 0))
		before := m.Pages()
		m.Release(Share{Resource: first.Resource, Nanos: Unit})
		m.Return(Return{Share: Share{Resource: second.Resource, Nanos: Unit}, Finished: true})
		if m.Pages() > before {
			t.Errorf("%s: a release and a finish took the market from %d pages to %d", policy, before, m.Pages())
		}
	}
}
