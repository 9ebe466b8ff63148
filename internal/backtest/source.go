package backtest

import (
	"slices"

	"earmark/engine"
	"earmark/internal/format/message"
	"earmark/internal/market"
	"earmark/internal/rules/resolve"
	"earmark/internal/traffic/history"
)

// A source is a trace resolved against a catalog, once for all periods and trials.
type source struct {
	catalog    *engine.Catalog
	caps       *market.Caps // or nil
	trace      *history.Trace
	followUps  []history.FollowUp
	rules      market.Rules
	production *Production // or nil

	types     engine.Forecast // the sets of resources that the catalog admits
	fromTrace []int32         // without terms: from the trace's types to those
	plainSize int64           // without terms: every arrival's market.Message.Size
	// With terms, by arrival:
	resolved  []engine.Arrival
	sizes     []int64
	capValues [][]market.CapValue // nil without caps
	costly    []bool              // it has a bundle or a cost other than 1, so it is a dead letter to a policy that only counts
	dead      map[int32]bool      // every worker would send it to the dead-letter topic

	unknown        int64 // entries dropped from eligible lists
	unknownExample string
	hasBundles     bool
	outOfFlight    bool // dates took every resource from some arrival
}

func newSource(catalog *engine.Catalog, trace *history.Trace, production *Production) *source {
	s := &source{catalog: catalog, trace: trace, followUps: trace.FollowUps, rules: trace.Rules.Rules, production: production}
	s.caps, _ = market.CapsOf(catalog) // Run reports caps that cannot be used
	events := trace.Events
	if production != nil {
		events, s.followUps = production.Events, production.FollowUps
		// An audit has left out what production turned away, and the rest stands.
		s.rules = market.Rules{RememberEarly: true, Hold: production.Hold}
	}
	if catalog.HasTerms() || trace.HasTerms() {
		s.resolveArrivals(events)
	} else {
		s.resolveTypes(events)
	}
	return s
}

// resolveTypes serves where nothing has terms, so that all arrivals of a type are alike.
func (s *source) resolveTypes(events []history.Event) {
	counts := make([]int64, s.trace.Types.Len())
	for _, event := range events {
		if event.Kind == history.Arrives {
			counts[s.trace.Type(event.Index)]++
		}
	}
	s.fromTrace = make([]int32, len(counts))
	var resolver resolve.Resolver
	var named message.Arrival
	s.plainSize, _ = named.Amounts(s.catalog.TermsMode())
	for kind, count := range counts {
		if count == 0 {
			continue
		}
		named.Eligible = s.trace.AppendNames(named.Eligible[:0], int32(kind))
		resolver.Reset()
		arrival, _ := resolver.Resolve(s.catalog, &named) // a list of ids cannot fail
		s.fromTrace[kind] = s.types.Add(arrival.Eligible, 0)
		s.noteUnknown(resolver.Unknown(), count)
	}
}

// resolveArrivals applies rules and flights.
func (s *source) resolveArrivals(events []history.Event) {
	s.resolved = make([]engine.Arrival, s.trace.Len())
	s.sizes = make([]int64, s.trace.Len())
	s.costly = make([]bool, s.trace.Len())
	if s.caps != nil {
		s.capValues = make([][]market.CapValue, s.trace.Len())
	}
	s.dead = map[int32]bool{}
	reader := s.trace.NewReader()
	var resolver resolve.Resolver
	for _, event := range events {
		if event.Kind == history.Arrives {
			resolver.Reset()
			s.resolve(&resolver, event.Index, reader.Arrival(event.Index))
		}
	}
}

func (s *source) resolve(resolver *resolve.Resolver, i int32, named *message.Arrival) {
	a, err := resolver.Resolve(s.catalog, named)
	// An audit keeps one only if production decided it all the same, and no policy can then serve it.
	if err != nil && s.production == nil {
		s.dead[i] = true
		return
	}
	s.sizes[i], _ = named.Amounts(s.catalog.TermsMode())
	s.costly[i] = s.catalog.HasTerms() && (!named.CostsOne() || len(named.Bundles) > 0)
	s.hasBundles = s.hasBundles || len(named.Bundles) > 0
	if s.caps != nil {
		s.capValues[i] = slices.Clone(resolver.CapValues(&a, named))
	}
	s.noteUnknown(resolver.Unknown(), 1)
	hadOptions := a.Options() > 0
	s.catalog.Admit(&a)
	s.outOfFlight = s.outOfFlight || hadOptions && a.Options() == 0
	a.Type = s.types.Add(a.Eligible, 0)
	a.Eligible = nil // types has it
	a.Offers = slices.Clone(a.Offers)
	a.Bundles = engine.CloneBundles(a.Bundles)
	s.resolved[i] = a
}

func (s *source) noteUnknown(ids [][]byte, arrivals int64) {
	s.unknown += int64(len(ids)) * arrivals
	if s.unknownExample == "" && len(ids) > 0 {
		s.unknownExample = string(ids[0])
	}
}

// sourceType returns the index of arrival i in types.
func (s *source) sourceType(i int32) int32 {
	if s.resolved != nil {
		return s.resolved[i].Type
	}
	return s.fromTrace[s.trace.Type(i)]
}

// arrival returns arrival i as the catalog admits it, with its index in types.
func (s *source) arrival(i int32) engine.Arrival {
	var a engine.Arrival
	if s.resolved != nil {
		a = s.resolved[i]
	} else {
		a = engine.Arrival{Type: s.sourceType(i), Time: s.trace.Time(i)}
	}
	a.Eligible = s.types.Eligible(a.Type)
	return a
}

// arrivalMessage returns arrival i as a market's rules see it.
func (s *source) arrivalMessage(i int32, takesCosts bool) market.Message {
	m := market.Message{Size: s.plainSize, Time: s.trace.MessageTime(i), Hold: s.trace.Hold(i)}
	if s.resolved != nil {
		m.Size = s.sizes[i]
		m.Unfit = !takesCosts && s.costly[i]
	}
	return m
}

// followUpMessage is arrivalMessage for one of followUps.
func (s *source) followUpMessage(index int32, takesCosts bool) (m market.Message) {
	named, mode := s.followUps[index].Message(), s.catalog.TermsMode()
	named.Describe(&m, mode)
	m.Unfit = named.Check(mode) != nil || !takesCosts && s.catalog.HasTerms() && !named.CostsOne()
	return m
}

// expires returns when arrival i's hold would run out, or 0 if it would have none.
func (s *source) expires(i int32) int64 {
	return s.rules.Expires(&market.Message{Time: s.trace.MessageTime(i), Hold: s.trace.Hold(i)})
}

func (s *source) anyTerms(match func(engine.Terms) bool) bool {
	for r := range int32(s.catalog.Len()) {
		if match(s.catalog.Terms(r)) {
			return true
		}
	}
	return false
}
