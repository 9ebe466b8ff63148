package market

import (
	"cmp"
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
	// ErrOverlap refuses a period that shares time with the active one, since that
	// time's capacity would be spent twice.
	ErrOverlap = errors.New("the plan would start usage again")
	// ErrWrongBounds refuses bounds that cannot be meant for the active period.
	ErrWrongBounds = errors.New("wrong bounds")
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
	// ResetUsage allows a period that overlaps the active one.
	ResetUsage bool
	// Leaving is set by a recovery that goes back to an earlier period.
	Leaving Leaving
	// Settings are what the market remembers. Rules and IDWindow are what it goes by.
	Settings Settings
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

// Admit returns one of the errors above if an activation must not happen in the
// named market, which has finished the given periods.
func (s *State) Admit(name string, finished []string, a Activation) error {
	if a.Rules.Closed && s.Planned() {
		return ErrUnchanged // another command has given the market a plan to wait with
	}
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
	if a.Period == s.Period {
		return s.admitBounds(name, a)
	}
	return nil
}

// admitPeriod refuses to go from the active period to one that does not follow it.
func (s *State) admitPeriod(name string, finished []string, a Activation) error {
	hadPlan := slices.Contains(finished, a.Period)
	endsSooner := !a.PeriodEnd.IsZero() && a.PeriodEnd.Before(s.PeriodEnd)
	own, _ := s.Find(a.Period)
	switch {
	case hadPlan && a.IfNewPeriod:
		return ErrUnchanged
	case hadPlan:
		return fmt.Errorf("%w: market %q has moved from %q to %q, and going back would spend its capacity again",
			ErrPeriodOver, name, a.Period, s.Period)
	case a.ResetUsage:
		return nil
	case a.Schedule && own.Period != "" && own.Start.Equal(a.PeriodStart):
		return nil // it was admitted when it was first scheduled
	case endsSooner && a.IfNewPeriod && !a.PeriodEnd.After(a.Now):
		return ErrUnchanged // a job that ran late, for a period that no longer needs a plan
	case s.Overlaps(a):
		return fmt.Errorf("%w: period %q overlaps period %q of market %q, %s; leave out the period's flags to keep what was used, "+
			"or add --reset-usage to spend it again", ErrOverlap, a.Period, s.Period, name, s.describeBounds())
	case endsSooner:
		return fmt.Errorf("%w: market %q is in period %q until %s, and %q would end before that; "+
			"if that end is wrong, plan the active period again with the right bounds, or add --reset-usage",
			ErrPeriodOver, name, s.Period, stamp(s.PeriodEnd), a.Period)
	}
	return s.admitDisplacing(name, a)
}

// Overlaps reports whether a new period shares time with the active one.
func (s *State) Overlaps(a Activation) bool {
	start, end := s.PeriodStart, s.PeriodEnd
	switch {
	case a.PeriodStart.IsZero(): // it starts now; of two periods without bounds, each follows the other
		return a.PeriodEnd.IsZero() && a.Now.Before(end)
	case end.IsZero() && (a.Schedule || s.Seq == 0 || s.Plan.Closed): // to schedule the next is to give it an end
		return false
	case end.IsZero(): // it has spent capacity up to now
		start, end = s.Plan.Activated, a.Now
	}
	return a.PeriodStart.Before(end) && start.Before(a.PeriodEnd)
}

// admitDisplacing refuses to put another name in place of a period whose capacities an operator has set.
func (s *State) admitDisplacing(name string, a Activation) error {
	for _, w := range s.Waiting {
		next, scheduled := s.Find(w.Period)
		if scheduled && w.Period != a.Period && s.Displaces(a)(next) && next.End.After(cmp.Or(a.PeriodStart, a.Now)) {
			return fmt.Errorf("%w: period %q would replace period %q of market %q, in which an operator has set the capacity of %q; "+
				"plan that period, or add --reset-usage", ErrOverlap, a.Period, w.Period, name, w.Resource)
		}
	}
	return nil
}

// admitBounds lets an operator mend the active period's bounds, but not move it to another time.
func (s *State) admitBounds(name string, a Activation) error {
	moved := !a.PeriodStart.Equal(s.PeriodStart) || !a.PeriodEnd.Equal(s.PeriodEnd)
	switch {
	case a.PeriodStart.IsZero() || !moved || s.PeriodEnd.IsZero() || s.Seq == 0 || a.ResetUsage:
		return nil
	case !s.Overlaps(a):
		return fmt.Errorf("%w: period %q of market %q, %s, would keep its usage at another time; give a new period a new name, or none",
			ErrWrongBounds, s.Period, name, s.describeBounds())
	case a.Settings.Daily && !a.PeriodEnd.Equal(s.PeriodEnd):
		// The next day would then start at another hour, with all its capacity.
		return fmt.Errorf("%w: day %q of market %q ends at %s, which is not midnight in %s; give the market's --time-zone, "+
			"or add --reset-usage to move its midnight", ErrOverlap, s.Period, name, stamp(s.PeriodEnd), a.Settings.Zone())
	}
	return nil
}

func (s *State) describeBounds() string {
	if s.PeriodEnd.IsZero() {
		return "which has no end and is in use"
	}
	return "which lasts until " + stamp(s.PeriodEnd)
}

func stamp(t time.Time) string { return t.UTC().Format(time.RFC3339) }

func (s *State) admitSchedule(name string, a Activation) error {
	switch {
	case a.PeriodStart.IsZero() || !a.PeriodEnd.After(a.PeriodStart):
		return fmt.Errorf("%w: its period needs a start and a later end", ErrCannotSchedule)
	case !s.Planned():
		return fmt.Errorf("%w: market %q has no active plan to serve arrivals until %s; plan the present period first",
			ErrCannotSchedule, name, stamp(a.PeriodStart))
	case a.Period == s.Period:
		return fmt.Errorf("%w: period %q of market %q is active already, so it cannot wait for %s; give the next one another name, "+
			"or leave out --schedule and the bounds to replace the active plan", ErrCannotSchedule, a.Period, name, stamp(a.PeriodStart))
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
		case midPeriod: // only a later end runs into a period
			return !s.PeriodEnd.IsZero() && !next.Start.Before(s.PeriodEnd) && next.Start.Before(a.PeriodEnd)
		case next.Period == a.Period:
			return true
		case a.Schedule:
			// A market without arrivals never starts a period, and must not fill up with past ones.
			overlaps := next.Start.Before(a.PeriodEnd) && a.PeriodStart.Before(next.End)
			return overlaps || full && next.Period == s.Scheduled[0].Period && next.End.Before(a.Now)
		case a.PeriodStart.IsZero():
			return !next.Start.After(a.Now) // or the next arrival would end the new period
		}
		return !next.Start.After(a.PeriodStart) || next.Start.Before(a.PeriodEnd)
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
