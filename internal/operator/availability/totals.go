package availability

import (
	"math"

	"earmark/engine"
)

// limit returns what resource r may use in the period, and whether the files settle that.
func (m *pooledMarket) limit(r int32) (limit engine.Amount, known bool) {
	c := m.pools.catalog
	if !c.Terms(r).HasTotal {
		return c.Capacity(r), true
	}
	total, known := periodTotal(c, r, m.period)
	if total.Compare(c.Capacity(r)) > 0 {
		return c.Capacity(r), known
	}
	return total, known
}

// periodTotal returns the part of a resource's total that falls to a period. The files do not say
// what other periods use. So a flight with both dates is spread evenly, and any other may use all now.
func periodTotal(c *engine.Catalog, r int32, period Span) (total engine.Amount, known bool) {
	total = c.Terms(r).Total
	start, end := c.Flight(r)
	if start == 0 || end == 0 || period.Start.IsZero() {
		return total, false
	}
	from, to := max(start, unixNanos(period.Start)), min(end, unixNanos(period.End))
	switch {
	case to <= from:
		return engine.Amount{}, true
	case from == start && to == end:
		return total, true
	}
	whole, rest := math.Modf(total.Float64() * float64(to-from) / float64(end-start))
	return engine.Amount{Units: int64(whole)}.Add(int64(math.Round(rest * engine.Unit))), false
}

// unsettledTotals returns the resources whose totals other periods share.
func unsettledTotals(c *engine.Catalog, period Span) (ids []string) {
	for r := range int32(c.Len()) {
		if _, known := periodTotal(c, r, period); !known && c.Terms(r).HasTotal {
			ids = append(ids, c.Resource(r).ID)
		}
	}
	return ids
}
