// Package backtest runs policies over past traffic and scores them against
// hindsight: the exact optimum or, with terms, a proven bound on value.
//
// Traffic resolves a trace against a catalog once. Run then starts a trial for each
// policy and seed, which takes the same steps as a worker, without Kafka or Redis.
// RunPeriods does that for each period of a longer trace, and sums the results.
package backtest

import (
	"fmt"
	"slices"

	"earmark/engine"
	"earmark/internal/cli"
	"earmark/internal/format/message"
	"earmark/internal/market"
	"earmark/internal/rules/resolve"
	"earmark/internal/traffic/history"
)

// A Change is an operator's change, placed among the events.
type Change struct {
	Before   int    // the index of the first event that it affects
	Kind     string // as in market.Change
	Resource int32
	Capacity engine.Amount
}

// Production is one period as the workers lived it.
type Production struct {
	Period  string
	Catalog *engine.Catalog // the user's, then resources that later plans added, with capacity 0
	Events  []history.Event // in the order that they were decided
	Changes []Change        // in order
	// Decision returns what an arrival got. Its shares are valid until the next call.
	Decision func(arrival int32) (decision engine.Decision, found bool)
}

// Traffic is a trace read against a catalog, ready to be run many times.
type Traffic struct {
	catalog    *engine.Catalog
	trace      *history.Trace
	production *Production // or nil
	events     []history.Event
	changes    []Change
	released   []bool // by arrival; also one that is turned away, since it cannot stand either

	actual engine.Forecast // the arrivals by type, without the ids that the catalog lacks
	typeOf []int32         // without terms: from the trace's types to actual's
	// With terms, by arrival:
	resolved  []engine.Arrival
	capValues [][]market.CapValue // nil unless some arrival meets a cap
	costly    []bool              // it has a bundle or a cost other than 1, so it is a dead letter to a policy that only counts
	reaches   *reaches            // nil unless an arrival has a bundle

	skipped            history.Skipped
	arrivals, releases int64
	unknown            int64 // entries dropped from eligible lists
	unknownExample     string
	hasBundles         bool
	outOfFlight        bool // dates took every resource from some arrival
}

// NewTraffic takes a finished trace in its own order.
func NewTraffic(catalog *engine.Catalog, trace *history.Trace) *Traffic {
	t := &Traffic{catalog: catalog, trace: trace, events: trace.Events}
	t.count()
	return t
}

// NewAuditedTraffic takes the part of a trace that production decided in one
// period, in production's order and with its operators' changes.
func NewAuditedTraffic(trace *history.Trace, p *Production) *Traffic {
	t := &Traffic{catalog: p.Catalog, trace: trace, production: p, events: p.Events, changes: p.Changes}
	t.count()
	return t
}

func (t *Traffic) count() {
	t.skipped = t.trace.Skipped
	if t.catalog.HasTerms() || t.trace.HasTerms() {
		t.resolveArrivals()
	} else {
		t.resolveTypes()
	}
	t.released = make([]bool, t.trace.Len())
	for _, event := range t.events {
		if event.IsRelease() {
			t.released[event.Arrival()] = true
			t.releases++
		} else {
			t.arrivals++
			t.released[event.Arrival()] = t.turnedAway(event.Arrival()) != 0
		}
	}
	if t.hasBundles {
		t.reaches = t.findReaches()
	}
}

// resolveTypes serves where nothing has terms, so that all arrivals of a type are alike.
func (t *Traffic) resolveTypes() {
	counts := make([]int64, t.trace.Types.Len())
	for _, event := range t.events {
		if !event.IsRelease() && t.turnedAway(event.Arrival()) == 0 {
			counts[t.trace.Type(event.Arrival())]++
		}
	}
	t.typeOf = make([]int32, len(counts))
	var resolver resolve.Resolver
	var named message.Arrival
	for kind, count := range counts {
		if count == 0 {
			continue
		}
		named.Eligible = t.trace.AppendNames(named.Eligible[:0], int32(kind))
		resolver.Reset()
		arrival, _ := resolver.Resolve(t.catalog, &named) // a list of ids cannot fail
		t.typeOf[kind] = t.actual.Add(arrival.Eligible, float64(count))
		t.noteUnknown(resolver.Unknown(), count)
	}
}

// resolveArrivals applies rules and flights once, for all trials. It drops the
// arrivals that every worker would send to the dead-letter topic, with their releases.
func (t *Traffic) resolveArrivals() {
	t.resolved = make([]engine.Arrival, t.trace.Len())
	t.costly = make([]bool, t.trace.Len())
	dropped := map[int32]bool{}
	reader := t.trace.NewReader()
	var resolver resolve.Resolver
	for _, event := range t.events {
		if event.IsRelease() {
			continue
		}
		i := event.Arrival()
		named := reader.Arrival(i)
		resolver.Reset()
		a, err := resolver.Resolve(t.catalog, named)
		// An audit keeps one only if production decided it all the same, and no policy can then serve it.
		if err != nil && t.production == nil {
			dropped[i] = true
			continue
		}
		t.costly[i] = t.catalog.HasTerms() && (!named.CostsOne() || len(named.Bundles) > 0)
		if t.turnedAway(i) != 0 {
			continue
		}
		t.noteUnknown(resolver.Unknown(), 1)
		hadResources := a.Options() > 0
		t.catalog.Admit(&a)
		t.outOfFlight = t.outOfFlight || hadResources && a.Options() == 0
		t.keepCapValues(i, resolver.CapValues(&a, named))
		a.Type = t.actual.Add(a.Eligible, 1)
		a.Eligible = nil // actual has it
		a.Offers = slices.Clone(a.Offers)
		a.Bundles = engine.CloneBundles(a.Bundles)
		t.resolved[i] = a
		t.hasBundles = t.hasBundles || len(named.Bundles) > 0
	}
	if len(dropped) > 0 {
		t.events = slices.DeleteFunc(slices.Clone(t.events), func(e history.Event) bool { return dropped[e.Arrival()] })
		t.skipped.Malformed += int64(len(t.trace.Events) - len(t.events))
	}
}

func (t *Traffic) noteUnknown(ids [][]byte, arrivals int64) {
	t.unknown += int64(len(ids)) * arrivals
	if t.unknownExample == "" && len(ids) > 0 {
		t.unknownExample = string(ids[0])
	}
}

// Arrivals returns the number of distinct arrivals.
func (t *Traffic) Arrivals() int64 { return t.arrivals }

// HasBundles reports whether any arrival has one.
func (t *Traffic) HasBundles() bool { return t.hasBundles }

// Split cuts the traffic into the periods that RunPeriods takes.
func (t *Traffic) Split(calendar history.Calendar) ([]history.Period, error) {
	return calendar.Split(t.trace)
}

// arrival returns arrival i as the catalog admits it, with its type in actual.
func (t *Traffic) arrival(i int32) engine.Arrival {
	var a engine.Arrival
	if t.resolved != nil {
		a = t.resolved[i]
	} else {
		a = engine.Arrival{Type: t.typeOf[t.trace.Type(i)], Time: t.trace.Time(i)}
	}
	a.Eligible = t.actual.Eligible(a.Type)
	return a
}

// CheckTimes fails if a resource has dates, is paced or has a rule on the time, and an arrival
// has no time. A worker would take its record's timestamp, which a file does not have.
func CheckTimes(catalog *engine.Catalog, trace *history.Trace) error {
	id, needed := resolve.TimedResource(catalog)
	need := "its targeting"
	if !needed {
		id, needed = spannedResource(catalog)
		need = "its caps"
	}
	for r := int32(0); !needed && int(r) < catalog.Len(); r++ {
		terms := catalog.Terms(r)
		id, needed, need = catalog.Resource(r).ID, terms.Even || terms.Start != 0 || terms.End != 0, "its dates or its pacing"
	}
	for i := int32(0); needed && int(i) < trace.Len(); i++ {
		if trace.Time(i) == 0 {
			return cli.BadInput(fmt.Errorf("arrival %.80q has no time, which resource %.80q needs for %s: give every arrival a time",
				trace.IDs.Name(i), id, need))
		}
	}
	return nil
}
