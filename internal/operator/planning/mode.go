package planning

import (
	"context"
	"errors"
	"slices"

	"earmark/engine"
	"earmark/state"
)

// settleTerms has the job read its files as this market needs them. Without a flag, a
// market that has terms keeps them, and so does one that was told to ignore them.
// In any other, they are detected afresh.
func (j *Job) settleTerms(ctx context.Context, view *state.Market) error {
	asked := j.readings.in(j.flags.Terms.Mode())
	if j.flags.Terms.Mode() != engine.TermsUnstated {
		return j.use(asked)
	}
	last, err := j.lastPlan(ctx, view)
	if errors.Is(err, state.ErrNoPlan) {
		return j.use(asked)
	}
	if err != nil {
		return err
	}
	mode := last.Catalog().TermsMode()
	if mode != engine.TermsUsed && mode != engine.TermsIgnored {
		return j.use(asked)
	}
	r := j.readings.in(mode)
	if r != j.reading || !r.told {
		j.noteKept(r, asked)
	}
	return j.use(r)
}

// noteKept speaks up if the market's setting differs from what was detected.
func (j *Job) noteKept(kept, detected *reading) {
	switch {
	case kept.files.HasTerms() == detected.files.HasTerms():
	case kept.files.HasTerms():
		j.files.Notef("", "the market's last plan has terms, so terms are on; --no-terms turns them off")
	default:
		j.files.Notef("", "the files have terms, but the market was planned with --no-terms, so terms are off; --terms turns them on")
	}
}

// lastPlan returns the plan that this one follows: the active one, unless others are scheduled before it.
func (j *Job) lastPlan(ctx context.Context, view *state.Market) (*engine.Plan, error) {
	if j.flags.Schedule {
		schedule, err := view.Schedule(ctx)
		if err != nil {
			return nil, err
		}
		for _, s := range slices.Backward(schedule) {
			if !s.Start.After(j.period.start) {
				return view.PlanOf(ctx, s.Period)
			}
		}
	}
	plan, _, err := view.ActivePlan(ctx)
	return plan, err
}
