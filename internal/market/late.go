package market

import (
	"time"

	"earmark/engine"
)

// Grace is how long before its period an arrival may be timed, and still count
// towards it by default. It covers clocks that differ, and messages on their way at midnight.
const Grace = 5 * time.Minute

// Rules say what becomes of messages that come out of order. They are stored under
// these names. The zero Rules are a release's defaults; see [Settings.Rules] for ours.
type Rules struct {
	// RefuseLate refuses late arrivals, which otherwise count towards the period.
	RefuseLate bool `json:"refuse_late,omitempty"`
	// Grace spares those that are only just late.
	Grace bool `json:"grace,omitempty"`
	// RememberEarly answers a release whose arrival is unknown, which otherwise
	// gets the verdict UnknownRelease. The arrival then takes nothing.
	RememberEarly bool `json:"remember_early,omitempty"`
	// Closed refuses every arrival. A market waits that way for its first period.
	Closed bool `json:"closed,omitempty"`
	// Hold is that of an arrival which names none.
	Hold time.Duration `json:"hold,omitempty"`
}

// LateWord returns the rule for late arrivals as Settings have it.
func (r Rules) LateWord() string {
	switch {
	case !r.RefuseLate:
		return LateCount
	case r.Grace:
		return LateGrace
	}
	return LateRefuse
}

// EarlyWord returns the rule for early releases as Settings have it.
func (r Rules) EarlyWord() string {
	if r.RememberEarly {
		return EarlyRemember
	}
	return EarlyDead
}

// Lateness says how an arrival is timed against the start of a period.
type Lateness uint8

const (
	// OnTime means not before the start.
	OnTime Lateness = iota
	// JustLate means before it by at most Grace.
	JustLate
	// LongLate means before it by more.
	LongLate
)

// LatenessOf judges a time in Unix nanoseconds. It or the start may be zero, for unknown.
func LatenessOf(at int64, periodStart time.Time) Lateness {
	switch {
	case at == 0 || periodStart.IsZero() || at >= periodStart.UnixNano():
		return OnTime
	case at >= periodStart.Add(-Grace).UnixNano():
		return JustLate
	}
	return LongLate
}

// TurnsAway returns the reason for which an arrival takes nothing in any case, or 0.
func (r Rules) TurnsAway(lateness Lateness, releasedEarly bool) engine.Reason {
	tooLate := lateness == LongLate || lateness == JustLate && !r.Grace
	switch {
	case releasedEarly: // under any rules, since the release has had its answer
		return engine.ReleasedEarly
	case r.Closed, r.RefuseLate && tooLate:
		return engine.PeriodOver
	}
	return 0
}
