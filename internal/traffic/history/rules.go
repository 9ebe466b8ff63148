package history

import (
	"time"

	"earmark/engine"
	"earmark/internal/format/message"
	"earmark/internal/market"
)

// Rules say what becomes of messages that come out of order, as a plan's flags do.
type Rules struct {
	// PeriodStart is optional. An arrival timed before it is late.
	PeriodStart time.Time
	market.Rules
}

// An EarlyRelease is a release whose arrival had not come.
type EarlyRelease struct {
	Before int // the index of the event that follows it
	ID     []byte
	// PeriodOver means that the arrival did come, but in an earlier part of a split trace.
	PeriodOver bool
}

func (t *Trace) rememberEarly(id []byte) {
	number, _ := t.earlyIDs.Add(id)
	t.EarlyReleases = append(t.EarlyReleases, EarlyRelease{Before: len(t.Events), ID: t.earlyIDs.Name(number)})
}

// noteLate goes by the record's timestamp if need be, even where policies are not given that.
func (t *Trace) noteLate(i int32, a *message.Arrival) {
	if t.Rules.PeriodStart.IsZero() {
		return
	}
	stamped := message.Arrival{Time: a.Time}
	stamped.Stamp(a.Recorded)
	if lateness := market.LatenessOf(stamped.Time, t.Rules.PeriodStart); lateness != market.OnTime {
		t.late = append(t.late, make([]market.Lateness, int(i)-len(t.late))...)
		t.late = append(t.late, lateness)
	}
}

// Lateness says how arrival i is timed against the period's start.
func (t *Trace) Lateness(i int32) market.Lateness {
	if int(i) < len(t.late) {
		return t.late[i]
	}
	return market.OnTime
}

// LongLate reports whether arrival i is timed more than five minutes before the period's start.
func (t *Trace) LongLate(i int32) bool { return t.Lateness(i) == market.LongLate }

// Late reports whether arrival i is timed before the period's start.
func (t *Trace) Late(i int32) bool { return t.Lateness(i) != market.OnTime }

// ReleasedEarly reports whether arrival i's release came before it.
func (t *Trace) ReleasedEarly(i int32) bool {
	if t.earlyIDs.Len() == 0 {
		return false
	}
	_, early := t.earlyIDs.Find(t.IDs.Name(i))
	return early
}

// TurnedAway returns the reason for which the rules keep arrival i from every policy, or 0.
func (t *Trace) TurnedAway(i int32) engine.Reason {
	return t.Rules.TurnsAway(t.Lateness(i), t.ReleasedEarly(i))
}
