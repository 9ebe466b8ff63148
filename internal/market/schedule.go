package market

import (
	"slices"
	"time"
)

// MostScheduled bounds the State, which every commit stores whole.
const MostScheduled = 8

// isDue reports whether a scheduled period must start before a new message is decided.
func (s *State) isDue(message *Message, now time.Time) bool {
	if len(s.Scheduled) == 0 || message.Kind != Arrival || message.Time == 0 || message.Doubted {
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

// active describes the active period as a scheduled one is described.
func (s *State) active() Scheduled {
	return Scheduled{Period: s.Period, Start: s.PeriodStart, End: s.PeriodEnd, Plan: s.Plan, Settings: s.Settings}
}

// Periods lists the active period and then the scheduled ones.
func (s *State) Periods() []Scheduled { return append([]Scheduled{s.active()}, s.Scheduled...) }

// Find returns the active or the scheduled period of a name.
func (s *State) Find(period string) (Scheduled, bool) {
	for _, p := range s.Periods() {
		if p.Period == period {
			return p, true
		}
	}
	return Scheduled{}, false
}

// Present returns the period that an operator means by naming none: the one that the
// clock is in, even if no arrival has started it yet, or the first that a closed market waits for.
func (s *State) Present(now time.Time) Scheduled {
	if begun, found := s.DueAt(now); found {
		return begun
	}
	if s.Plan.Closed && len(s.Scheduled) > 0 {
		return s.Scheduled[0]
	}
	return s.active()
}

// Schedule makes a plan wait for the activation's period.
func (s *State) Schedule(plan Plan, a Activation) {
	next := Scheduled{Period: a.Period, Start: a.PeriodStart.UTC(), End: a.PeriodEnd.UTC(), Plan: plan, IDWindow: a.IDWindow, Settings: a.Settings}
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
	return Activation{Period: s.Period, PeriodStart: s.Start, PeriodEnd: s.End, IDWindow: s.IDWindow, Settings: s.Settings, Now: now}
}
