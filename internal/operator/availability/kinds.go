package availability

import (
	"slices"

	"earmark/engine"
	"earmark/internal/format/draft"
)

// A kind is the rows that the same pools may serve.
type kind struct {
	eligible []int32         // pools
	offers   []engine.Offer  // nil if a row costs each pool its size
	bundles  []engine.Bundle // of pools
	matches  bool            // the new resource may serve them too
}

// cost returns, in billionths, what a row charges the pool at a place in eligible.
func (k kind) cost(r row, place int) int64 {
	if k.offers == nil {
		return r.size
	}
	return k.offers[place].Cost
}

// named returns the pools that the rows may be served by, alone or in a bundle.
func (k kind) named() []int32 {
	if len(k.bundles) == 0 {
		return k.eligible
	}
	pools := slices.Clone(k.eligible)
	for _, bundle := range k.bundles {
		for _, part := range bundle.Parts {
			pools = append(pools, part.Resource)
		}
	}
	slices.Sort(pools)
	return slices.Compact(pools)
}

func (k kind) hasSeveralCosts() bool {
	return slices.ContainsFunc(k.offers, func(o engine.Offer) bool { return o.Cost != k.offers[0].Cost })
}

// A sorter sorts a draft's rows into kinds.
type sorter struct {
	draft          *draft.Draft
	pools          *pools
	period, flight Span
	flights        *engine.Catalog // of the pools, and last of the new resource
	phases         draft.Phases
	// joined is how many neighbouring phases count as one. Above 1, the answer is an estimate.
	joined int
	// ownPhases are cut by the new resource's flight alone. They are never joined, so its arrivals stay exact.
	ownPhases draft.Phases

	numbers  map[kindKey]int32
	examples engine.Forecast // one row of each kind, before flights are applied
	rows     []row
}

type kindKey struct {
	unlisted, admitted bool
	audience, listed   int32
	phase, ownPhase    int
}

func newSorter(d *draft.Draft, p *pools, period, flight Span) (*sorter, error) {
	terms := append(slices.Clone(p.terms), flight.terms())
	flights, err := engine.NewCatalogWithTerms(numbered(make([]int64, len(terms))), terms)
	if err != nil {
		return nil, err
	}
	s := &sorter{draft: d, pools: p, period: period, flight: flight, flights: flights, joined: 1, numbers: map[kindKey]int32{}}
	s.phases = draft.NewPhases(draft.Span(period), terms)
	s.ownPhases = draft.NewPhases(draft.Span(period), []engine.Terms{flight.terms()})
	return s, nil
}

// joinPhases coarsens time if there are so many flights that the kinds of these rows would pass the draft's budget.
func (s *sorter) joinPhases(rows []draft.Row) {
	const phasesKept = 256
	if s.phases.Len() <= phasesKept {
		return
	}
	edges := 0
	seen := map[kindKey]bool{}
	for _, r := range rows {
		key := s.keyOf(r, false)
		if !r.Unlisted || seen[key] {
			continue
		}
		seen[key] = true
		for resources := range s.draft.Audiences.ByRule(r.Audience) {
			edges += len(s.pools.sharingRule(resources[0]))
		}
		if edges > s.draft.Budget() {
			s.joined = (s.phases.Len() + phasesKept - 1) / phasesKept
			return
		}
	}
}

func (s *sorter) keyOf(r draft.Row, admitted bool) kindKey {
	return kindKey{unlisted: r.Unlisted, admitted: admitted, audience: r.Audience, listed: r.Listed,
		phase: s.phaseOf(r), ownPhase: s.ownPhases.Of(r.At)}
}

func (s *sorter) phaseOf(r draft.Row) int {
	if r.Unlisted {
		return s.phases.Of(r.At) / s.joined
	}
	return s.phases.Of(r.At)
}

func (s *sorter) newResource() int32 { return int32(s.pools.len()) }

func (s *sorter) add(r draft.Row, w wanted) {
	if r.Count == 0 {
		return
	}
	key := s.keyOf(r, w.admitted)
	number, known := s.numbers[key]
	if !known {
		number = int32(len(s.numbers))
		s.numbers[key] = number
		s.examples.AddRow(s.example(r, w))
	}
	s.rows = append(s.rows, row{kind: number, count: r.Count, size: w.size, worth: w.worth, at: r.At, outsideFlight: w.outsideFlight})
}

// example returns a row with pools in place of resources.
func (s *sorter) example(r draft.Row, w wanted) engine.Row {
	example := engine.Row{At: r.At}
	if r.Unlisted {
		for resources := range s.draft.Audiences.ByRule(r.Audience) {
			example.Eligible = append(example.Eligible, s.pools.sharingRule(resources[0])...)
		}
	} else {
		listed := s.draft.Listed.Row(int(r.Listed))
		for _, resource := range listed.Eligible {
			example.Eligible = append(example.Eligible, s.pools.of[resource])
		}
		example.Offers = slices.Clone(listed.Offers)
		example.Bundles = engine.CloneBundles(listed.Bundles)
		for _, bundle := range example.Bundles {
			for i, part := range bundle.Parts {
				bundle.Parts[i].Resource = s.pools.of[part.Resource]
			}
		}
	}
	if w.admitted {
		example.Eligible = append(example.Eligible, s.newResource())
		if example.Offers != nil {
			example.Offers = append(example.Offers, engine.Offer{})
		}
	}
	return example
}

// market applies the flights to the kinds.
func (s *sorter) market() *pooledMarket {
	examples := s.examples.InFlight(s.flights, unixNanos(s.period.Start), unixNanos(s.period.End))
	kinds := make([]kind, examples.Rows())
	for i := range kinds {
		example := examples.Row(i)
		existing, matches := slices.BinarySearch(example.Eligible, s.newResource())
		kinds[i] = kind{eligible: example.Eligible[:existing], bundles: example.Bundles, matches: matches}
		if example.Offers != nil {
			kinds[i].offers = example.Offers[:existing]
		}
	}
	return &pooledMarket{pools: s.pools, flights: s.flights, kinds: kinds, rows: s.rows, period: s.period, flight: s.flight, coarse: s.joined > 1}
}
