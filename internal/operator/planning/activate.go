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
	s, err := view.State(ctx)
	if err != nil {
		return nil, err
	}
	if j.flags.Schedule && j.flags.Daily && !covers(s, j.now) {
		if err := j.coverToday(ctx, view, name, s); err != nil {
			return nil, err
		}
		s, err = view.State(ctx)
		if err != nil {
			return nil, err
		}
	}
	if err := j.settle(ctx, view, s); err != nil {
		return nil, err
	}
	return j.store(ctx, view, name, s)
}

// store follows settle.
func (j *Job) store(ctx context.Context, view *state.Market, name string, s *market.State) (*Result, error) {
	if err := j.layForecast(); err != nil {
		return nil, err
	}
	a, err := j.activation(s)
	if err != nil {
		return nil, cli.BadInput(err)
	}
	var room state.Preview
	waitsClosed := a.Schedule && mayClose(s, j.now)
	if !waitsClosed {
		room, err = view.Preview(ctx, j.catalog, a)
		if err != nil {
			return nil, blameUser(err)
		}
	}
	current, err := view.Summary(ctx)
	if err != nil {
		return nil, err
	}

	result := &Result{Market: name, Period: a.Period, Outcome: Activated, MidPeriod: room.MidPeriod, Stopped: cmp.Or(current.Stopped, room.Stopped)}
	if a.Schedule {
		result.Outcome = Scheduled
		result.Start = a.PeriodStart.UTC()
	}
	if !room.Unchanged {
		if err := j.checkLifted(ctx, view, s, a, room.Totals.Lifted); err != nil {
			return nil, err
		}
		j.noteReturning(room.Totals.Returning)
		result.Totals = room.Totals
		result.Plan, err = j.plan(room.Room)
		if err != nil {
			return nil, err
		}
		result.Changes, err = j.review(ctx, view, s, a, result.Plan)
		if err != nil {
			return nil, err
		}
		j.warnOfPeriods(s, a, room.Room)
		a.Now = time.Now()
		if waitsClosed {
			if err := j.close(ctx, view, result.Plan, a); err != nil {
				return nil, err
			}
		}
		result.Warnings = j.allWarnings()
		if activated, err := view.Activate(ctx, result.Plan, a); activated || err != nil {
			return result, blameUser(err)
		}
	}
	result.Warnings = j.allWarnings()
	return result, result.describeUnchanged(ctx, view)
}

// blameUser marks the market's refusals as bad input.
func blameUser(err error) error {
	for _, refusal := range []error{market.ErrPeriodOver, market.ErrCannotSchedule, market.ErrOverlap, market.ErrWrongBounds} {
		if errors.Is(err, refusal) {
			return cli.BadInput(err)
		}
	}
	return err
}

func (j *Job) activation(s *market.State) (market.Activation, error) {
	a := market.Activation{Period: j.period.name, PeriodStart: j.period.start, PeriodEnd: j.period.end, Schedule: j.schedules(s),
		Inputs: j.digest(), Force: j.flags.Force, IfNewPeriod: j.flags.IfNewPeriod, ResetUsage: j.flags.ResetUsage, Leaving: j.leaving,
		Settings: j.settings, Rules: j.settings.Rules(), IDWindow: j.settings.IDWindow, Now: j.now}
	keepsStart := a.Period == s.Period && !s.PeriodStart.IsZero()
	if j.flags.Rules.NeedsStart() && a.PeriodStart.IsZero() && !keepsStart {
		return a, errors.New("--late refuse needs the period's start: give --daily, or --period-start and --period-end")
	}
	return a, nil
}

// describeUnchanged fills in the plan that stays: the period's scheduled one, or else the active one.
func (r *Result) describeUnchanged(ctx context.Context, view *state.Market) error {
	r.Outcome = Unchanged
	r.Start = time.Time{}
	r.Changes = nil
	r.Totals = market.TotalsRoom{}
	stored, err := view.State(ctx)
	if err != nil {
		return err
	}
	for _, s := range stored.Scheduled {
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
