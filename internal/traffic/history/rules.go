package history

import (
	"time"

	"earmark/internal/market"
)

// Rules say what becomes of messages that come out of order, as a plan's flags do.
type Rules struct {
	// PeriodStart is optional. An arrival timed before it is late.
	PeriodStart time.Time
	market.Rules
}

// Lateness says how arrival i is timed against the period's start.
func (t *Trace) Lateness(i int32) market.Lateness {
	return market.LatenessOf(t.MessageTime(i), t.Rules.PeriodStart)
}

// LongLate reports whether arrival i is timed more than five minutes before the period's start.
func (t *Trace) LongLate(i int32) bool { return t.Lateness(i) == market.LongLate }

// Late reports whether arrival i is timed before the period's start.
func (t *Trace) Late(i int32) bool { return t.Lateness(i) != market.OnTime }
