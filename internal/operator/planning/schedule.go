package planning

import (
	"context"
	"slices"
	"time"

	"earmark/internal/market"
	"earmark/state"
)

// coverToday gives today a plan if no period covers it, as on a first install or
// after an outage, so that one command keeps a market's days going. Today is
// scheduled like tomorrow, which leaves a backlog to its own day.
func (j *Job) coverToday(ctx context.Context, view *state.Market, name string) error {
	current, err := view.Summary(ctx)
	if err != nil {
		return err
	}
	schedule, err := view.Schedule(ctx)
	if err != nil {
		return err
	}
	active := current.Plan != "" && (current.PeriodEnd.IsZero() || current.PeriodEnd.After(j.now))
	waiting := slices.ContainsFunc(schedule, func(s market.Scheduled) bool { return !s.Start.After(j.now) && s.End.After(j.now) })
	if active || waiting {
		return nil
	}
	flags := *j.flags
	flags.Schedule = false
	today := *j
	today.period, err = flags.period(j.now)
	if err != nil {
		return err
	}
	flags.Schedule = true
	flags.IfNewPeriod = true
	today.flags = &flags
	result, err := today.store(ctx, view, name)
	if err != nil || result.Outcome == Unchanged {
		return err
	}
	j.files.Notef("", "today had no plan either. %s", result.headline())
	return nil
}

// warnOfPeriods points out what an activation does that was probably not meant.
func (j *Job) warnOfPeriods(current state.Summary, a market.Activation, room market.Room) {
	stamp := func(t time.Time) string { return t.UTC().Format(time.RFC3339) }
	if !a.Schedule && a.Period != current.Period && a.PeriodStart.After(j.now) {
		j.files.Warnf("", "period %q starts at %s, but its plan is active from now on, so arrivals until then are late: "+
			"--schedule would keep it until its start", a.Period, stamp(a.PeriodStart))
	}
	if a.Schedule && a.PeriodStart.Before(current.PeriodEnd) {
		j.files.Warnf("", "period %q starts at %s, and so cuts short the active period %q, which ends at %s",
			a.Period, stamp(a.PeriodStart), current.Period, stamp(current.PeriodEnd))
	}
	for _, period := range room.Displaced {
		if period == a.Period && a.Schedule {
			j.files.Notef("", "this replaces the plan that was scheduled for period %q", period)
		} else {
			j.files.Warnf("", "the plan that was scheduled for period %q is deleted, since this one takes its place", period)
		}
	}
	if current.RefuseLate && !a.Rules.RefuseLate {
		j.files.Warnf("", "the market's last plan had --late refuse and this one has not: late arrivals will spend capacity")
	}
	if current.RememberEarly && !a.Rules.RememberEarly {
		j.files.Warnf("", "the market's last plan had --early-release remember and this one has not: early releases will be dead letters")
	}
}
