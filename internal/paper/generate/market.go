package generate

import (
	"slices"
	"strconv"

	"earmark/engine"
)

// resourceID is the id that resource r has in catalogs and files.
func resourceID(r int32) string { return "r" + strconv.Itoa(int(r)) }

// Catalog returns the instance's resources.
func (in *Instance) Catalog() (*engine.Catalog, error) {
	resources := make([]engine.Resource, len(in.Capacity))
	for r, capacity := range in.Capacity {
		resources[r] = engine.Resource{ID: resourceID(int32(r)), Capacity: capacity}
	}
	return engine.NewCatalog(resources)
}

// Types counts eligible sets by type.
func Types(arrivals [][]int32) *engine.Forecast {
	var types engine.Forecast
	for _, eligible := range arrivals {
		types.Add(slices.Clone(eligible), 1)
	}
	return &types
}

// Play decides the arrivals in a new market and returns how many were matched.
func Play(plan *engine.Plan, arrivals [][]int32) float64 {
	market := engine.NewMarket(plan)
	var eligible []int32
	for _, arrival := range arrivals {
		eligible = append(eligible[:0], arrival...)
		market.Decide(plan.Recognize(eligible, 0))
	}
	var matched float64
	for r := range int32(plan.Catalog().Len()) {
		matched += market.Used(r).Float64()
	}
	return matched
}
