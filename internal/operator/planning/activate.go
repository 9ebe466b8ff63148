package planning

import (
	"cmp"
	"context"
	"errors"
	"time"

	"earmark/internal/cli"
	"earmark/internal/market"
	"earmark/state"
)

// Activate plans on the capacity that the period has left, and makes the plan
// the market's active one, or schedules it.
func (j *Job) Activate(ctx context.Context, store *state.Store, name string) (*Result, error) {
	view := store.Market(name)
	if err := j.settleTerms(ctx, view); err != nil {
		return nil, err
	}
	if j.flags.Schedule && j.flags.Daily {
		if err := j.coverToday(ctx, view, name); err != nil {
			return nil, err
		}
	}
	return j.store(ctx, view, name)
}

func (j *Job) store(ctx context.Context, view *state.Market, name string) (*Result, error) {
	current, err := view.Summary(ctx)
	if err != nil {
		return nil, err
	}
	if err := j.inheritBounds(ctx, view, current); err != nil {
		return nil, err
	}
	if err := j.layForecast(); err != nil {
		return nil, err
	}
	a, err := j.activation(current)
	if err != nil {
		return nil, cli.BadInput(err)
	}
	room, err := view.Preview(ctx, j.catalog, a)
	if errors.Is(err, market.ErrPeriodOver) || errors.Is(err, market.ErrCannotSchedule) {
		return nil, cli.BadInput(err)
	} else if err != nil {
		return nil, err
	}

	result := &Result{Market: name, Period: a.Period, Outcome: Activated, MidPeriod: room.MidPeriod, Stopped: cmp.Or(current.Stopped, room.Stopped)}
	if a.Schedule {
		result.Outcome = Scheduled
		result.Start = a.PeriodStart.UTC()
	}
	if !room.Unchanged {
		result.Plan, err = j.plan(room.Room)
		if err != nil {
			return nil, err
		}
		j.warnOfLostTerms(view.CachedPlan())
		j.warnOfPeriods(current, a, room.Room)
		result.Warnings = j.allWarnings()
		a.Now = time.Now()
		if activated, err := view.Activate(ctx, result.Plan, a); activated || err != nil {
			return result, err
		}
	}
	result.Warnings = j.allWarnings()
	return result, result.describeUnchanged(ctx, view)
}

func (j *Job) activation(current state.Summary) (market.Activation, error) {
	a := market.Activation{Period: cmp.Or(j.period.name, current.Period, DefaultPeriod), PeriodStart: j.period.start, PeriodEnd: j.period.end,
		Inputs: j.digest(), Force: j.flags.Force, IfNewPeriod: j.flags.IfNewPeriod, IDWindow: j.IDWindow(), Now: j.now,
		Rules: j.flags.Rules.Rules()}
	// Without an active plan, a period that has begun has nothing to wait for.
	a.Schedule = j.flags.Schedule && (current.Plan != "" || a.PeriodStart.After(j.now))
	keepsStart := a.Period == current.Period && !current.PeriodStart.IsZero()
	if a.Rules.RefuseLate && a.PeriodStart.IsZero() && !keepsStart {
		return a, errors.New("--late refuse needs the period's start: give --daily, or --period-start and --period-end")
	}
	return a, nil
}

// describeUnchanged fills in the plan that stays: the period's scheduled one, or else the active one.
func (r *Result) describeUnchanged(ctx context.Context, view *state.Market) error {
	r.Outcome = Unchanged
	r.Start = time.Time{}
	schedule, err := view.Schedule(ctx)
	if err != nil {
		return err
	}
	for _, s := range schedule {
		if s.Period == r.Period {
			r.Start = s.Start
			r.Plan, err = view.PlanOf(ctx, s.Period)
			return err
		}
	}
	var current state.Summary
	r.Plan, current, err = view.ActivePlan(ctx)
	r.Period = current.Period
	return err
}
