package planning

import (
	"context"
	"errors"
	"slices"
	"time"

	"earmark/engine"
	"earmark/internal/format/input"
	"earmark/internal/market"
	"earmark/state"
)

// schedules reports whether the plan must wait for its period's first arrival.
func (j *Job) schedules(s *market.State) bool {
	start := j.period.start
	switch {
	case j.flags.AtOnce:
		return false
	case !s.Planned(): // no other period needs the time until then, and arrivals in it would count anyway
		return start.After(j.now.Add(market.Grace))
	case j.flags.Schedule || j.period.waits:
		return true
	}
	activeAlready := j.period.name == s.Period && start.Equal(s.PeriodStart)
	return start.After(j.now) && !activeAlready
}

// mayClose reports whether a market has no plan to wait with, and no period that closing it
// would cut short. One that was dropped may yet be planned again for its own.
func mayClose(s *market.State, now time.Time) bool {
	ended := !s.PeriodEnd.IsZero() && !s.PeriodEnd.After(now)
	return !s.Planned() && (s.Seq == 0 || ended)
}

// close gives a market a period that refuses every arrival, in which to wait for its first real one.
func (j *Job) close(ctx context.Context, view *state.Market, plan *engine.Plan, first market.Activation) error {
	a := market.Activation{Period: "before-" + stamp(first.PeriodStart), ResetUsage: true,
		Settings: first.Settings, Rules: first.Rules, IDWindow: first.IDWindow, Now: first.Now}
	a.Settings.Daily = false
	a.Rules.Closed = true
	closed, err := view.Activate(ctx, plan, a)
	if closed {
		j.files.Warnf("", "the market has no plan until %s, so arrivals before that are refused as %s", stamp(first.PeriodStart), engine.PeriodOver)
	}
	return blameUser(err)
}

// covers reports whether an active or a scheduled period is meant for the present.
func covers(s *market.State, now time.Time) bool {
	active := s.Planned() && !s.Plan.Closed && (s.PeriodEnd.IsZero() || s.PeriodEnd.After(now))
	return active || slices.ContainsFunc(s.Scheduled, func(next market.Scheduled) bool { return !next.Start.After(now) && next.End.After(now) })
}

// coverToday gives today a plan, as on a first install or after an outage, so that
// one command keeps a market's days going. Today is scheduled like tomorrow, which
// leaves a backlog to its own day.
func (j *Job) coverToday(ctx context.Context, view *state.Market, name string, s *market.State) error {
	flags := *j.flags
	flags.Schedule = false
	flags.IfNewPeriod = true
	today := *j
	today.flags = &flags
	if err := today.settle(ctx, view, s); err != nil {
		return err
	}
	today.period.waits = true
	result, err := today.store(ctx, view, name, s)
	if errors.Is(err, market.ErrOverlap) && s.Planned() {
		// The market is moving to another time zone, and tomorrow must not go without a plan for that.
		j.files.Notef("", "today overlaps period %q, which therefore goes on until tomorrow", s.Period)
		return nil
	}
	if err != nil || result.Outcome == Unchanged {
		return err
	}
	j.files.Notef("", "today had no plan either. %s", result.headline())
	return nil
}

// warnOfPeriods points out what an activation does that was probably not meant.
func (j *Job) warnOfPeriods(s *market.State, a market.Activation, room market.Room) {
	if a.Schedule && a.PeriodStart.Before(s.PeriodEnd) {
		j.files.Warnf("", "period %q starts at %s, and so cuts short the active period %q, which ends at %s",
			a.Period, stamp(a.PeriodStart), s.Period, stamp(s.PeriodEnd))
	}
	for _, period := range room.Displaced {
		if period == a.Period {
			j.files.Notef("", "this replaces the plan that was scheduled for period %q", period)
		} else {
			j.files.Warnf("", "the plan that was scheduled for period %q is deleted, since this one takes its place", period)
		}
	}
	if len(room.Overruled) > 0 {
		j.files.Warnf(j.flags.Resources, "it changes the capacity of %s, in place of the one that preprocessor capacity set", input.List(room.Overruled))
	}
}
