package planning

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"earmark/engine"
	"earmark/internal/format/input"
	"earmark/internal/market"
	"earmark/state"
)

// This file tells an operator if a scheduled plan will undo what a new one changes.

// warnOfUndoing names the first scheduled plan that still has what this one changes.
func (j *Job) warnOfUndoing(ctx context.Context, view *state.Market, s *market.State, a market.Activation, plan *engine.Plan) error {
	start := cmp.Or(a.PeriodStart, a.Now)
	later := slices.DeleteFunc(slices.Clone(s.Scheduled), func(next market.Scheduled) bool {
		return s.Displaces(a)(next) || a.Schedule && next.Start.Before(start)
	})
	if len(later) == 0 {
		return nil
	}
	basis := s.Basis(a.Period, start)
	replaced, err := view.PlanOf(ctx, basis.Period)
	if err != nil {
		return ignoreNoPlan(err)
	}
	changed := differing(replaced.Catalog(), plan.Catalog())
	for _, next := range later {
		nextPlan, err := view.PlanOf(ctx, next.Period)
		if err != nil {
			return ignoreNoPlan(err)
		}
		undone := undoneSettings(planned{basis, replaced}, planned{next, nextPlan}, a, plan)
		ids := slices.DeleteFunc(slices.Clone(changed), func(id string) bool {
			return entryOf(nextPlan.Catalog(), id) != entryOf(replaced.Catalog(), id)
		})
		if len(ids) > 0 {
			undone = append(undone, input.List(ids))
		}
		if len(undone) > 0 {
			j.files.Warnf("", "the plan that is scheduled for period %[1]q will undo the change to %[2]s at %[3]s: plan again with --period %[1]s, "+
				"and give any job that schedules plans the same files", next.Period, strings.Join(undone, ", "), stamp(next.Start))
			return nil
		}
	}
	return nil
}

// ignoreNoPlan lets a plan go ahead if another has started or been deleted meanwhile.
func ignoreNoPlan(err error) error {
	if errors.Is(err, state.ErrNoPlan) {
		return nil
	}
	return err
}

// planned is a period with its plan.
type planned struct {
	market.Scheduled
	plan *engine.Plan
}

// undoneSettings lists the changed settings that the next plan was made with as they were before.
func undoneSettings(before, next planned, a market.Activation, plan *engine.Plan) (undone []string) {
	note := func(name string, was, is, willBe any) {
		if was != is && was == willBe {
			undone = append(undone, name)
		}
	}
	note("--time-zone", before.Settings.Zone(), a.Settings.Zone(), next.Settings.Zone())
	note("terms", before.plan.Catalog().HasTerms(), plan.Catalog().HasTerms(), next.plan.Catalog().HasTerms())
	note("--policy", before.plan.Policy(), plan.Policy(), next.plan.Policy())
	if !next.Settings.Stated() { // any other takes these over
		note("--late", before.Plan.LateWord(), a.Rules.LateWord(), next.Plan.LateWord())
		note("--early-release", before.Plan.EarlyWord(), a.Rules.EarlyWord(), next.Plan.EarlyWord())
		note("--hold", before.Plan.Hold, a.Rules.Hold, next.Plan.Hold)
	}
	return undone
}
