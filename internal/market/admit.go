package market

import (
	"errors"
	"fmt"
	"slices"
	"time"
)

var (
	// ErrUnchanged means that an activation would change nothing.
	ErrUnchanged = errors.New("nothing to change")
	// ErrPeriodOver refuses a plan for a period that the market has left, which
	// would spend that period's capacity a second time.
	ErrPeriodOver = errors.New("period is over")
	// ErrCannotSchedule refuses to schedule a plan, and says why.
	ErrCannotSchedule = errors.New("cannot schedule the plan")
)

// Activation says how to make a plan the active one.
type Activation struct {
	// Period is the active one, which keeps what was used, or a new one, which
	// starts from zero.
	Period string
	// PeriodStart is optional. An arrival timed before it is late.
	PeriodStart time.Time
	// PeriodEnd is optional. A period that ends before the active one is over.
	PeriodEnd time.Time
	// Schedule makes the plan wait for a new period, whose bounds it needs.
	Schedule bool
	Rules    Rules
	// Inputs identifies what the plan was made from. A plan from the same
	// inputs as the period's active one changes nothing, unless Force is set.
	Inputs string
	Force  bool
	// IfNewPeriod leaves a period that has or had a plan, even a scheduled one, as it is.
	IfNewPeriod bool
	// IDWindow is how many decisions to remember by id. Zero keeps the market's.
	IDWindow int64
	Now      time.Time
}

// Admit returns ErrUnchanged, ErrPeriodOver or ErrCannotSchedule if an activation
// must not happen in the named market, which has finished the given periods.
func (s *State) Admit(name string, finished []string, a Activation) error {
	if standing, found := s.PlanOf(a.Period); found {
		same := a.Inputs == standing.Inputs && a.Inputs != "" && !a.Force
		// To activate a plan that is only scheduled is a change, whatever its inputs.
		if a.IfNewPeriod || same && (a.Schedule || a.Period == s.Period) {
			return ErrUnchanged
		}
	}
	if s.Period != "" && a.Period != s.Period {
		if err := s.admitPeriod(name, finished, a); err != nil {
			return err
		}
	}
	if a.Schedule {
		return s.admitSchedule(name, a)
	}
	return nil
}

// admitPeriod refuses to go back from the active period to an earlier one.
func (s *State) admitPeriod(name string, finished []string, a Activation) error {
	hadPlan := slices.Contains(finished, a.Period)
	switch {
	case hadPlan && a.IfNewPeriod:
		return ErrUnchanged
	case hadPlan:
		return fmt.Errorf("%w: market %q has moved from %q to %q, and going back would spend its capacity again",
			ErrPeriodOver, name, a.Period, s.Period)
	case a.PeriodEnd.IsZero() || !a.PeriodEnd.Before(s.PeriodEnd):
		return nil
	case a.IfNewPeriod && !a.PeriodEnd.After(a.Now):
		return ErrUnchanged // a job that ran late, for a period that no longer needs a plan
	}
	return fmt.Errorf("%w: market %q is in period %q until %s, and %q would end before that; "+
		"if that end is wrong, plan the active period again with the right bounds",
		ErrPeriodOver, name, s.Period, s.PeriodEnd.Format(time.RFC3339), a.Period)
}

func (s *State) admitSchedule(name string, a Activation) error {
	switch {
	case a.PeriodStart.IsZero() || !a.PeriodEnd.After(a.PeriodStart):
		return fmt.Errorf("%w: its period needs a start and a later end", ErrCannotSchedule)
	case !s.Planned():
		return fmt.Errorf("%w: market %q has no active plan to serve arrivals until %s; plan the present period first",
			ErrCannotSchedule, name, a.PeriodStart.UTC().Format(time.RFC3339))
	case a.Period == s.Period:
		return fmt.Errorf("%w: period %q of market %q is active already; give the next one another name, or leave out --schedule to replace the active plan",
			ErrCannotSchedule, a.Period, name)
	case len(s.Scheduled)-len(s.DisplacedBy(a)) >= MostScheduled:
		return fmt.Errorf("%w: market %q has %d scheduled periods, which is the limit", ErrCannotSchedule, name, MostScheduled)
	}
	return nil
}

// Displaces returns the test for the scheduled plans that an activation removes.
func (s *State) Displaces(a Activation) func(Scheduled) bool {
	midPeriod := a.Period == s.Period
	full := len(s.Scheduled) >= MostScheduled
	return func(next Scheduled) bool {
		switch {
		case midPeriod:
			return false
		case next.Period == a.Period:
			return true
		case a.Schedule:
			// A market without arrivals never starts a period, and must not fill up with past ones.
			overlaps := next.Start.Before(a.PeriodEnd) && a.PeriodStart.Before(next.End)
			return overlaps || full && next.Period == s.Scheduled[0].Period && next.End.Before(a.Now)
		case a.PeriodStart.IsZero():
			return !next.Start.After(a.Now) // or the next arrival would end the new period
		}
		return !next.Start.After(a.PeriodStart) || next.End.Before(a.PeriodEnd)
	}
}

// DisplacedBy names the scheduled periods whose plans an activation removes.
func (s *State) DisplacedBy(a Activation) []string {
	var periods []string
	displaces := s.Displaces(a)
	for _, next := range s.Scheduled {
		if displaces(next) {
			periods = append(periods, next.Period)
		}
	}
	return periods
}
