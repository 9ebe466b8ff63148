// Package backtest runs policies over past traffic and scores them against
// hindsight: the exact optimum or, with terms, a proven bound on value.
//
// A source resolves a trace against a catalog once. A script puts its events in the
// order of play, with the expiries of holds among them, and Traffic is one period of
// a script. Run starts a trial for each policy and seed, which takes the same steps as
// a worker, without Kafka or Redis. RunPeriods does that for each period of a longer
// trace, carries each trial's career from one to the next, and sums the results.
//
// An assignment is scored by its Fate: what its follow-ups and its hold leave of it in the end.
package backtest

import (
	"cmp"
	"fmt"
	"iter"
	"slices"
	"time"

	"earmark/engine"
	"earmark/internal/cli"
	"earmark/internal/market"
	"earmark/internal/rules/resolve"
	"earmark/internal/traffic/history"
)

// A Change is an operator's change, placed among the events.
type Change struct {
	Before   int    // the index of the first event that it affects
	Kind     string // as in market.Change
	Resource int32
	// Capacity is the new one or, in a change of totals, what earlier periods now use of the resource's.
	Capacity engine.Amount
}

func (c Change) isOperators() bool {
	return c.Kind != market.ChangePlan && c.Kind != market.ChangeTotals
}

// Production is one period as the workers lived it.
type Production struct {
	Period  string
	Catalog *engine.Catalog // the user's, then resources that later plans added, with capacity 0
	// Events are in the order that they were decided, and Later has what followed their arrivals after the period.
	Events, Later []history.Event
	FollowUps     []history.FollowUp // of both
	Changes       []Change           // in order
	// Earlier is what earlier periods had used of each total, or nil.
	Earlier []engine.Amount
	// Hold is that of an arrival which names none.
	Hold time.Duration
	// Decision returns what an arrival got, and what became of that.
	Decision func(arrival int32) (decision engine.Decision, fate Fate, found bool)
}

// Traffic is one period of a trace, read against a catalog and ready to be run many times.
type Traffic struct {
	*script
	*act
	actual   engine.Forecast  // the arrivals that policies see, by type
	reaches  *engine.Forecast // the same by reach; nil unless the trace has bundles
	arrivals int64
}

// NewTraffic takes a finished trace in its own order.
func NewTraffic(catalog *engine.Catalog, trace *history.Trace) *Traffic {
	s := newSource(catalog, trace, nil)
	return s.newScript([]history.Period{{Events: trace.Events}}).traffic(0)
}

// NewAuditedTraffic takes the part of a trace that production decided in one
// period, in production's order and with its operators' changes.
func NewAuditedTraffic(trace *history.Trace, p *Production) *Traffic {
	s := newSource(p.Catalog, trace, p)
	return s.newScript([]history.Period{{Events: p.Events}, {Events: p.Later}}).traffic(0)
}

// traffic counts the arrivals of one period.
func (s *script) traffic(period int) *Traffic {
	t := &Traffic{script: s, act: &s.acts[period]}
	counts := map[int32]float64{} // by the source's type
	var kinds []int32             // in the order of their first coming
	for i := range t.eachArrival() {
		t.arrivals++
		if s.turnedAway(i) != 0 {
			continue
		}
		kind := s.sourceType(i)
		if counts[kind]++; counts[kind] == 1 {
			s.ownType[kind] = int32(len(kinds))
			kinds = append(kinds, kind)
		}
		s.typeOf[i] = s.ownType[kind]
	}
	for _, kind := range kinds {
		t.actual.Add(slices.Clone(s.types.Eligible(kind)), counts[kind])
	}
	if s.hasBundles {
		t.findReaches()
	}
	return t
}

// eachArrival yields the numbers of the period's arrivals, in order.
func (a *act) eachArrival() iter.Seq[int32] {
	return func(yield func(int32) bool) {
		for _, event := range a.events {
			if event.Kind == history.Arrives && !yield(event.Index) {
				return
			}
		}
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

// CheckTimes fails if an arrival has no time, and its hold or a resource's terms need one.
// A worker would take its record's timestamp, which a file does not have.
func CheckTimes(catalog *engine.Catalog, trace *history.Trace) error {
	need := whoNeedsTimes(catalog)
	for i := range int32(trace.Len()) {
		switch {
		case need != "" && trace.Time(i) == 0:
		case trace.MessageTime(i) == 0 && cmp.Or(trace.Hold(i), trace.Rules.Hold) > 0:
			need = "its hold needs"
		default:
			continue
		}
		return cli.BadInput(fmt.Errorf("arrival %.80q has no time, which %s: give every arrival a time", trace.IDs.Name(i), need))
	}
	return nil
}

// whoNeedsTimes names a resource that does and says why, or returns "".
func whoNeedsTimes(catalog *engine.Catalog) string {
	const needs = "resource %.80q needs for %s"
	if id, needed := resolve.TimedResource(catalog); needed {
		return fmt.Sprintf(needs, id, "its targeting")
	}
	for r := range int32(catalog.Len()) {
		switch terms := catalog.Terms(r); {
		case terms.Even || terms.Start != 0 || terms.End != 0:
			return fmt.Sprintf(needs, catalog.Resource(r).ID, "its dates or its pacing")
		case hasSpan(terms):
			return fmt.Sprintf(needs, catalog.Resource(r).ID, "its caps")
		}
	}
	return ""
}
