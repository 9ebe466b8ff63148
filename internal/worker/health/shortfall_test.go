package health

import (
	"slices"
	"strconv"
	"testing"
	"time"

	"earmark/engine"
	"earmark/internal/testrig"
)

func TestOnlyPromisedResourcesCanFallShort(t *testing.T) {
	for name, c := range map[string]struct {
		terms []engine.Terms
		want  []int32
	}{
		"budgets":                    {terms: []engine.Terms{{}, {}}},
		"paced, dated and neither":   {terms: []engine.Terms{{Even: true}, {End: 9}, {Start: 9}}, want: []int32{0, 1}},
		"contracts and dated filler": {terms: []engine.Terms{{Priority: 9, End: 9}, {Priority: -1}, {Priority: 2}}, want: []int32{1, 2}},
		"paced in the last tier":     {terms: []engine.Terms{{Priority: 1}, {Priority: 2, Even: true}}, want: []int32{0, 1}},
		"a parent is no tier":        {terms: []engine.Terms{{Priority: 3}, {Priority: 1, Parent: "0"}, {Priority: 2}}, want: []int32{1}},
	} {
		resources := make([]engine.Resource, len(c.terms))
		for r := range resources {
			resources[r] = engine.Resource{ID: strconv.Itoa(r), Capacity: 1}
		}
		catalog, err := engine.NewCatalogWithTerms(resources, c.terms)
		testrig.Check(t, err)
		if got := promised(catalog); !slices.Equal(got, c.want) {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}

func TestATotalFallsShortOnlyOfThePeriodsPart(t *testing.T) {
	start := time.Date(2026, 3, 1, 0, 0, 0, 0, time.UTC)
	flight := engine.Terms{Value: engine.Unit, Start: start.UnixNano(), End: start.AddDate(0, 0, 10).UnixNano(), Even: true}
	campaign := flight
	campaign.HasTotal, campaign.Total = true, engine.Amount{Units: 1000}
	night := campaign
	night.Start, night.Even = 0, false
	var resources []engine.Resource
	for _, id := range []string{"on course", "starved", "night", "unlimited"} {
		resources = append(resources, engine.Resource{ID: id, Capacity: engine.Unlimited})
	}
	catalog, err := engine.NewCatalogWithTerms(resources, []engine.Terms{campaign, campaign, night, flight})
	testrig.Check(t, err)
	var forecast engine.Forecast
	forecast.Add([]int32{0}, 300)
	forecast.Add([]int32{1}, 30)
	plan, err := engine.NewPlan(catalog, &forecast, engine.PlanConfig{Start: start, End: start.AddDate(0, 0, 1)})
	testrig.Check(t, err)
	if got := fallingShort(engine.NewMarket(plan)); !slices.Equal(got, []string{"starved"}) {
		t.Errorf("got %v", got)
	}
}
