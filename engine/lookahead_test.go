package engine

import (
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
)

func TestLookingAheadChangesNoDecision(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	resources := make([]Resource, 30)
	for r := range resources {
		resources[r] = Resource{ID: string(rune('A' + r)), Capacity: random.Int64N(9)}
	}
	catalog, err := NewCatalog(resources)
	if err != nil {
		t.Fatal(err)
	}
	// Sets fall on both sides of the size at which the sort changes.
	sets := [][]int32{{}}
	for range 80 {
		set := make([]int32, random.IntN(2*smallSet))
		for i := range set {
			set[i] = random.Int32N(30)
		}
		sets = append(sets, set)
	}
	for _, types := range []int{0, 1, 60} {
		var forecast Forecast
		for _, set := range sets[:types] {
			forecast.Add(slices.Clone(set), 2)
		}
		for _, policy := range Policies() {
			plan, err := NewPlan(catalog, &forecast, PlanConfig{Policy: policy})
			if err != nil {
				t.Fatal(err)
			}
			var one, all []Arrival
			for range 150 {
				set := sets[random.IntN(len(sets))]
				one, all = append(one, plan.Recognize(slices.Clone(set), 7)), append(all, Arrival{Eligible: slices.Clone(set), Time: 7})
				if want := slices.Compact(slices.Sorted(slices.Values(set))); !slices.Equal(one[len(one)-1].Eligible, want) {
					t.Fatalf("%v was sorted to %v", set, one[len(one)-1].Eligible)
				}
			}
			plan.RecognizeAll(all)
			if !reflect.DeepEqual(all, one) {
				t.Fatalf("%s with %d types: RecognizeAll differs from Recognize", policy, types)
			}
			plain, early := NewMarket(plan), NewMarket(plan)
			var got Decision // still holds the one before, which must leave no trace
			for i := range all {
				early.Anticipate(all[i:])
				early.DecideInto(&all[i], &got)
				if want := plain.Decide(one[i]); !reflect.DeepEqual(got, want) || !reflect.DeepEqual(all[i], one[i]) {
					t.Fatalf("%s: arrival %d got %+v, want %+v", policy, i, got, want)
				}
			}
		}
	}
}
