package market

import (
	"slices"
	"time"
)

// MostScheduled bounds the State, which every commit stores whole.
const MostScheduled = 8

// isDue reports whether a scheduled period must start before a new message is decided.
func (s *State) isDue(message *Message, now time.Time) bool {
	if len(s.Scheduled) == 0 || message.Kind != Arrival || message.Time == 0 {
		return false
	}
	return message.Reached(now) >= s.Scheduled[0].Start.UnixNano()
}

// DueAt returns the last scheduled period that has begun at a time.
func (s *State) DueAt(at time.Time) (Scheduled, bool) {
	for _, next := range slices.Backward(s.Scheduled) {
		if !at.Before(next.Start) {
			return next, true
		}
	}
	return Scheduled{}, false
}

// Schedule makes a plan wait for the activation's period.
func (s *State) Schedule(plan Plan, a Activation) {
	next := Scheduled{Period: a.Period, Start: a.PeriodStart.UTC(), End: a.PeriodEnd.UTC(), Plan: plan, IDWindow: a.IDWindow}
	s.Scheduled = append(s.Scheduled, next)
	slices.SortFunc(s.Scheduled, func(a, b Scheduled) int { return a.Start.Compare(b.Start) })
}

// Unschedule removes the scheduled periods that match, and returns them.
func (s *State) Unschedule(matches func(Scheduled) bool) (removed []Scheduled) {
	var kept []Scheduled
	for _, next := range s.Scheduled {
		if matches(next) {
			removed = append(removed, next)
		} else {
			kept = append(kept, next)
		}
	}
	s.Scheduled = kept
	return removed
}

// Activation is the one that starts the period.
func (s Scheduled) Activation(now time.Time) Activation {
	return Activation{Period: s.Period, PeriodStart: s.Start, PeriodEnd: s.End, IDWindow: s.IDWindow, Now: now}
}
