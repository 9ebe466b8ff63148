package backtest

import "earmark/engine"

// An arrival's reach is the set of resources that any of its options names. Reports
// go by that, since the engine's types leave bundles out. Without bundles, the two are the same.

type reaches struct {
	sets engine.Forecast
	of   []int32 // by arrival
}

func appendReach(reach, eligible []int32, bundles []engine.Bundle) []int32 {
	reach = append(reach, eligible...)
	for _, bundle := range bundles {
		for _, part := range bundle.Parts {
			reach = append(reach, part.Resource)
		}
	}
	return reach
}

func (t *Traffic) findReaches() *reaches {
	found := &reaches{of: make([]int32, t.trace.Len())}
	var reach []int32
	for _, event := range t.events {
		if i := event.Arrival(); !event.IsRelease() && t.turnedAway(i) == 0 {
			a := t.arrival(i)
			reach = appendReach(reach[:0], a.Eligible, a.Bundles)
			found.of[i] = found.sets.Add(reach, 1)
		}
	}
	return found
}

// byReach returns the arrivals, counted by their reach.
func (t *Traffic) byReach() *engine.Forecast {
	if t.reaches == nil {
		return &t.actual
	}
	return &t.reaches.sets
}

// reachOf returns the index in byReach of arrival i, which has this type.
func (t *Traffic) reachOf(i, kind int32) int32 {
	if t.reaches == nil {
		return kind
	}
	return t.reaches.of[i]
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
