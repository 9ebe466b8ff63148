package health

import (
	"slices"
	"strconv"
	"testing"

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
