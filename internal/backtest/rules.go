package backtest

import (
	"earmark/engine"
	"earmark/internal/market"
	"earmark/internal/traffic/history"
)

// turnedAway returns the reason for which no policy sees arrival i, or 0. An
// audit has left out those that production turned away, and the others stand.
func (t *Traffic) turnedAway(i int32) engine.Reason {
	if t.production != nil {
		return 0
	}
	return t.trace.TurnedAway(i)
}

// messageOf returns arrival i as a market's rules see it, with what they remember of its id.
func (t *Traffic) messageOf(i int32) (m market.Message, memory market.Memory) {
	if t.production != nil {
		return m, memory
	}
	// The trace knows, also where a later period has begun before the arrival came.
	switch start := t.trace.Rules.PeriodStart; t.trace.Lateness(i) {
	case market.JustLate:
		m.Time = start.UnixNano() - 1
	case market.LongLate:
		m.Time = start.Add(-market.Grace).UnixNano() - 1
	case market.OnTime:
	}
	if t.trace.ReleasedEarly(i) {
		memory.Release.Decision = &market.Decision{Status: market.Released, Reason: engine.ReleasedEarly}
	}
	return m, memory
}

func (t *Traffic) lateArrivals() (late int64) {
	for _, event := range t.events {
		if !event.IsRelease() && t.trace.Late(event.Arrival()) {
			late++
		}
	}
	return late
}

// earlyReleases returns the trace's, placed among the events that were not dropped.
func (t *Traffic) earlyReleases() []history.EarlyRelease {
	if t.production != nil {
		return nil
	}
	placed := make([]history.EarlyRelease, len(t.trace.EarlyReleases))
	var inTrace, kept int
	for n, release := range t.trace.EarlyReleases {
		for ; inTrace < release.Before; inTrace++ {
			if kept < len(t.events) && t.events[kept] == t.trace.Events[inTrace] {
				kept++
			}
		}
		release.Before = kept
		placed[n] = release
	}
	return placed
}
