package market

import "earmark/engine"

// Leaving says what becomes of the active period when another takes its place.
type Leaving uint8

const (
	// Close ends it for good, so that its capacity is not spent twice.
	Close Leaving = iota
	// Withdraw is for a period that has published nothing. It may be planned again.
	Withdraw
	// Postpone is Withdraw that keeps its plan as a scheduled one, if it starts after the other's end.
	Postpone
)

// Postpone schedules the active plan if an activation asks for that, and reports whether it did.
// The run is that plan's. Call it just before Activate.
func (s *State) Postpone(a Activation, run *engine.Market) bool {
	bounded := !s.PeriodStart.IsZero() && !s.PeriodEnd.IsZero()
	if a.Leaving != Postpone || a.Period == s.Period || run == nil || !s.Planned() || !bounded || s.PeriodStart.Before(a.PeriodEnd) {
		return false
	}
	own := s.active()
	own.follow(s.Settings, a.Settings)
	own.IDWindow = own.Settings.IDWindow
	s.Schedule(own.Plan, own.Activation(a.Now))
	// The capacities that an operator set in the period wait with it.
	catalog := run.Plan().Catalog()
	for r := range int32(catalog.Len()) {
		set := Override{Kind: OverrideExactly, Capacity: run.Capacity(r), Filed: catalog.Capacity(r)}
		if set.Capacity != set.Filed {
			s.await(Waiting{Period: s.Period, Resource: catalog.Resource(r).ID, Override: set})
		}
	}
	return true
}
