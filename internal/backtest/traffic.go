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
	"iter"
	"slices"

	"earmark/engine"
	"earmark/internal/traffic/history"
)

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
