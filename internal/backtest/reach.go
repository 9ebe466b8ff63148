package backtest

import (
	"cmp"

	"earmark/engine"
)

// An arrival's reach is the set of resources that any of its options names. Reports
// go by that, since the engine's types leave bundles out. Without bundles, the two are the same.

func appendReach(reach, eligible []int32, bundles []engine.Bundle) []int32 {
	reach = append(reach, eligible...)
	for _, bundle := range bundles {
		for _, part := range bundle.Parts {
			reach = append(reach, part.Resource)
		}
	}
	return reach
}

func (t *Traffic) findReaches() {
	if t.reachOf == nil {
		t.reachOf = make([]int32, t.trace.Len())
	}
	t.reaches = new(engine.Forecast)
	var reach []int32
	for i := range t.eachArrival() {
		if t.turnedAway(i) == 0 {
			a := t.arrival(i)
			reach = appendReach(reach[:0], a.Eligible, a.Bundles)
			t.reachOf[i] = t.reaches.Add(reach, 1)
		}
	}
}

// byReach returns the arrivals, counted by their reach.
func (t *Traffic) byReach() *engine.Forecast { return cmp.Or(t.reaches, &t.actual) }

// reach returns the index of arrival i in byReach.
func (t *Traffic) reach(i int32) int32 {
	if t.reaches == nil {
		return t.typeOf[i]
	}
	return t.reachOf[i]
}

// forecastByReach is byReach for a forecast.
func forecastByReach(f *engine.Forecast) *engine.Forecast {
	if !f.HasBundles() {
		return f
	}
	sets := new(engine.Forecast)
	var reach []int32
	for i := range f.Rows() {
		row := f.Row(i)
		reach = appendReach(reach[:0], row.Eligible, row.Bundles)
		sets.Add(reach, row.Count)
	}
	return sets
}

// findTypes returns the index in a forecast of each of the actual types, or -1.
func findTypes(actual, forecast *engine.Forecast) []int32 {
	var both engine.Forecast
	var scratch []int32
	add := func(eligible []int32) int32 {
		scratch = append(scratch[:0], eligible...)
		return both.Add(scratch, 0)
	}
	for kind := range int32(forecast.Len()) {
		add(forecast.Eligible(kind))
	}
	indexes := make([]int32, actual.Len())
	for kind := range indexes {
		found := add(actual.Eligible(int32(kind)))
		if int(found) >= forecast.Len() {
			found = -1
		}
		indexes[kind] = found
	}
	return indexes
}
