package availability

import (
	"math"

	"earmark/engine"
)

// pools groups the resources that no row can tell apart: they have one rule, flight and pace, and no row lists them.
// A flow treats a pool as one resource with the sum of their capacities. Pools are numbered as their first
// resources come.
type pools struct {
	catalog *engine.Catalog
	of      []int32        // each resource's pool
	terms   []engine.Terms // of each pool's first resource
	byRule  map[string][]int32
}

func newPools(catalog *engine.Catalog, listed *engine.Forecast, period Span) *pools {
	isListed := make([]bool, catalog.Len())
	for t := range int32(listed.Len()) {
		for _, r := range listed.Eligible(t) {
			isListed[r] = true
		}
	}
	type likeness struct {
		rule       string
		start, end int64
		paced      bool
		listed     int32 // the resource, or -1
	}
	numbers := map[likeness]int32{}
	p := &pools{catalog: catalog, byRule: map[string][]int32{}}
	for r := range int32(catalog.Len()) {
		terms := catalog.Terms(r)
		key := likeness{rule: terms.Targeting, listed: -1}
		key.start, key.end = clip(terms, period)
		if terms.Even { // its line depends on dates beyond the period too
			key.paced = true
			key.start, key.end = terms.Start, terms.End
		}
		if isListed[r] {
			key.listed = r
		}
		if _, known := numbers[key]; !known {
			numbers[key] = int32(p.len())
			p.terms = append(p.terms, terms)
			p.byRule[terms.Targeting] = append(p.byRule[terms.Targeting], numbers[key])
		}
		p.of = append(p.of, numbers[key])
	}
	return p
}

func (p *pools) len() int { return len(p.terms) }

// clip returns a flight without the dates that make no difference within the period.
func clip(flight engine.Terms, period Span) (start, end int64) {
	// A row may be timed at the very end of the period.
	first, afterLast := unixNanos(period.Start), unixNanos(period.End)+1
	start, end = flight.Start, flight.End
	if start == 0 {
		start = math.MinInt64
	}
	if end == 0 {
		end = math.MaxInt64
	}
	return min(max(start, first), afterLast), min(max(end, first), afterLast)
}

// sharingRule returns the pools of all resources that have the rule of this one.
func (p *pools) sharingRule(resource int32) []int32 {
	return p.byRule[p.catalog.Terms(resource).Targeting]
}
