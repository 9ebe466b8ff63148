package backtest

import (
	"slices"

	"earmark/engine"
	"earmark/internal/market"
)

// keepCapValues takes those of arrival i, which may have none.
func (t *Traffic) keepCapValues(i int32, values []market.CapValue) {
	if len(values) == 0 {
		return
	}
	if t.capValues == nil {
		t.capValues = make([][]market.CapValue, t.trace.Len())
	}
	t.capValues[i] = slices.Clone(values)
}

func (t *Traffic) capValuesOf(i int32) []market.CapValue {
	if t.capValues == nil {
		return nil
	}
	return t.capValues[i]
}

// newCapping returns nil for a catalog without caps.
func (t *Traffic) newCapping() *market.Capping {
	caps, _ := market.CapsOf(t.catalog) // no arrival was resolved if they are unfit
	if caps == nil {
		return nil
	}
	return market.NewCapping(caps)
}

// inheritCounts has trial k of a policy go on with the counts that it made in earlier periods.
func (t *trial) inheritCounts(policy string, k int) {
	if t.market.Capping == nil || t.config.cappings == nil {
		return
	}
	type series struct {
		policy string
		k      int
	}
	earlier, _ := t.config.cappings.LoadOrStore(series{policy, k}, t.market.Capping)
	t.market.Capping = earlier.(*market.Capping)
	t.market.Capping.SweepMemory(t.market.State)
}

// spannedResource returns the first resource that has a cap with a span, if any does.
func spannedResource(catalog *engine.Catalog) (id string, found bool) {
	if caps, _ := market.CapsOf(catalog); caps == nil || caps.LongestSpan() == 0 {
		return "", false
	}
	for r := range int32(catalog.Len()) {
		own, _ := market.ParseCaps(catalog.Terms(r).Caps)
		if slices.ContainsFunc(own, func(c market.Cap) bool { return c.Span > 0 }) {
			return catalog.Resource(r).ID, true
		}
	}
	return "", false
}
