package availability

import (
	"fmt"
	"math"

	"earmark/engine"
	"earmark/internal/rules/resolve"
)

// pools groups the resources that no row can tell apart: they have one rule, flight, pace and parent, and no row
// lists them.
// A flow treats a pool as one resource with the sum of their capacities. Pools are numbered as their first
// resources come.
type pools struct {
	catalog *engine.Catalog
	of      []int32        // each resource's pool
	first   []int32        // each pool's first resource
	terms   []engine.Terms // of those, with a pool's number for a parent
	ruleOf  []string       // by pool, with its parents' rules
	byRule  map[string][]int32
}

func newPools(catalog *engine.Catalog, listed *engine.Forecast, period Span) *pools {
	isListed := make([]bool, catalog.Len())
	for t := range int32(listed.Len()) {
		for _, r := range listed.Eligible(t) {
			isListed[r] = true
		}
	}
	for i := range listed.Rows() {
		for _, bundle := range listed.Row(i).Bundles {
			for _, part := range bundle.Parts {
				isListed[part.Resource] = true
			}
		}
	}
	type likeness struct {
		rule                  string
		start, end            int64
		paced                 bool
		listed                int32 // the resource, or -1
		parent                int32
		countsValue, hasTotal bool
		value                 int64 // if any limit counts it
	}
	numbers := map[likeness]int32{}
	p := &pools{catalog: catalog, byRule: map[string][]int32{}}
	for r := range int32(catalog.Len()) {
		terms := catalog.Terms(r)
		key := likeness{rule: resolve.WholeRule(catalog, r), listed: -1, parent: catalog.Parent(r), countsValue: terms.CountsValue, hasTotal: terms.HasTotal}
		if isCountedInValue(catalog, r) {
			key.value = terms.Value
		}
		key.start, key.end = clip(terms, period)
		if terms.Even { // its line depends on dates beyond the period too
			key.paced = true
			key.start, key.end = terms.Start, terms.End
		}
		if isListed[r] || catalog.IsParent(r) {
			key.listed = r
		}
		if _, known := numbers[key]; !known {
			numbers[key] = int32(p.len())
			p.add(r, key.rule)
		}
		p.of = append(p.of, numbers[key])
	}
	for pool, r := range p.first {
		if parent := catalog.Parent(r); parent >= 0 {
			p.terms[pool].Parent = fmt.Sprint(p.of[parent])
		}
	}
	return p
}

func (p *pools) add(first int32, rule string) {
	if !p.catalog.IsParent(first) {
		p.byRule[rule] = append(p.byRule[rule], int32(p.len()))
	}
	p.first = append(p.first, first)
	p.terms = append(p.terms, p.catalog.Terms(first))
	p.ruleOf = append(p.ruleOf, rule)
}

func isCountedInValue(c *engine.Catalog, r int32) bool {
	for ; r >= 0; r = c.Parent(r) {
		if c.Terms(r).CountsValue {
			return true
		}
	}
	return false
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
	return p.byRule[p.ruleOf[p.of[resource]]]
}
