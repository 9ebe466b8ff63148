package planning

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"earmark/engine"
	"earmark/internal/cli"
	"earmark/internal/market"
	"earmark/state"
)

// This file fits a job to one market: what the flags leave open is as the market has it.

// settings returns those that the flags name.
func (f *Flags) settings() (named market.Settings, err error) {
	named = f.Rules.Settings()
	named.TimeZone = f.TimeZone
	named.Daily = f.Daily
	if mode := f.Terms.Mode(); mode != engine.TermsUnstated {
		named.Terms = market.TermsWord(mode)
	}
	if f.IDWindow != nil {
		named.IDWindow = *f.IDWindow
	}
	if f.Policy != "" {
		named.Policy, err = engine.ParsePolicy(f.Policy)
		if err != nil {
			return named, fmt.Errorf("--policy: %w", err)
		}
	}
	return named, nil
}

// Recalling returns a copy of the job for a recovery, with the settings that the
// topic last announced for a market in a state. The recovery itself judges the period.
func (j *Job) Recalling(announced market.Change, s *market.State) (*Job, error) {
	one, flags := *j, *j.flags
	flags.AtOnce = true
	flags.ResetUsage = true
	one.flags = &flags
	one.recalled = announced
	if err := one.findPeriod(s); err != nil {
		return nil, err
	}
	// Files that do not suit those settings must be refused before the market is stopped.
	settings := one.settings.Over(announced.Settings.Over(s.Settings))
	all, err := one.library.readings(settings)
	if err == nil {
		err = all.in(settings.TermsMode()).err
	}
	if err != nil {
		return nil, cli.BadInput(err)
	}
	return &one, nil
}

// Leave says what becomes of the market's active period, if the job activates another.
func (j *Job) Leave(how market.Leaving) { j.leaving = how }

// Period returns the period that the flags name, which is empty if they leave it to the market.
func (j *Job) Period() market.Scheduled {
	if !j.flags.namesPeriod() {
		return market.Scheduled{}
	}
	return market.Scheduled{Period: j.period.name, Start: j.period.start, End: j.period.end}
}

// findPeriod names the period, in the market's time zone.
func (j *Job) findPeriod(s *market.State) error {
	around := j.now
	if j.flags.Schedule {
		around = around.Add(24 * time.Hour)
	}
	zone := cmp.Or(j.flags.TimeZone, j.recalled.Settings.TimeZone, s.Basis("", around).Settings.TimeZone)
	flags := *j.flags
	flags.TimeZone = zone
	p, err := flags.period(j.now)
	if err != nil {
		return cli.BadInput(err)
	}
	if p.name == "" && !p.start.IsZero() && p.start.Equal(j.recalled.PeriodStart) {
		p.name = j.recalled.Period
	}
	p.name = p.nameIn(s, j.now)
	j.period = p
	if !p.start.IsZero() { // the bounds were worked out in this zone
		j.settings.TimeZone = zone
	}
	return nil
}

// settle gives the job its period and its settings, and has it read the files with those.
func (j *Job) settle(ctx context.Context, view *state.Market, s *market.State) error {
	if err := j.findPeriod(s); err != nil {
		return err
	}
	basis := s.Basis(j.period.name, cmp.Or(j.period.start, j.now))
	kept, err := settingsOf(ctx, view, s, basis)
	if err != nil {
		return err
	}
	j.settings = j.settings.Over(j.recalled.Settings.Over(kept))
	if err := j.checkMidnight(s, basis); err != nil {
		return cli.BadInput(err)
	}
	j.readings, err = j.library.readings(j.settings)
	if err != nil {
		return cli.BadInput(err)
	}
	if err := j.settleTerms(); err != nil {
		return j.blamePolicy(err)
	}
	j.settings.Terms = market.TermsWord(j.catalog.TermsMode())
	return j.inheritBounds(s)
}

// settingsOf returns a period's settings, which for a release's plan are those that the plan implies.
func settingsOf(ctx context.Context, view *state.Market, s *market.State, period market.Scheduled) (market.Settings, error) {
	if period.Settings.Stated() || !s.Planned() {
		return period.Settings, nil
	}
	plan, err := view.PlanOf(ctx, period.Period)
	if err != nil {
		return market.Settings{}, err
	}
	summary, err := view.Summary(ctx)
	return s.Settings.Over(market.ImpliedSettings(plan, period.Plan.Rules, cmp.Or(period.IDWindow, summary.ChosenIDWindow))), err
}

// settleTerms reads the files in the market's mode of terms. If it has none that lasts, they are detected afresh.
func (j *Job) settleTerms() error {
	r := j.readings.in(j.settings.TermsMode())
	if j.flags.Terms.Mode() == engine.TermsUnstated && (r != j.reading || !r.told) {
		j.noteKept(r, j.readings.in(engine.TermsUnstated))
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

// blamePolicy says where a policy came from that the command does not name.
func (j *Job) blamePolicy(err error) error {
	if j.flags.Policy != "" || j.settings.Policy == "" {
		return err
	}
	return fmt.Errorf("%w (the market's policy is %s until --policy names another)", err, j.settings.Policy)
}

// inheritBounds gives a plan that names no bounds those of its period.
func (j *Job) inheritBounds(s *market.State) error {
	if !j.period.start.IsZero() {
		return nil
	}
	own, _ := s.Find(j.period.name)
	recalled := j.recalled.Period == j.period.name
	if recalled {
		own.Start, own.End, own.Settings = j.recalled.PeriodStart, j.recalled.PeriodEnd, j.recalled.Settings
	}
	if own.Start.IsZero() || own.End.IsZero() {
		return nil
	}
	j.settings.Daily = own.Settings.Daily
	if own.Settings.Daily && !j.flags.namesPeriod() && !j.flags.AtOnce && !own.End.After(j.now) {
		return cli.BadInput(fmt.Errorf("day %[1]q ended at %[2]s, and would keep its usage: give --daily to plan today, or --period %[1]s to change that day",
			own.Period, stamp(own.End)))
	}
	j.period.waits = own.Period != "" && own.Period != s.Period
	// A counting policy's second forecast is for the rest of the period, so it must not be laid over all of it.
	if j.policy.Valued() || j.period.waits || recalled {
		j.period.start, j.period.end = own.Start, own.End
		j.files.Notef("", "period %q keeps its bounds, %s to %s", j.period.name, stamp(own.Start), stamp(own.End))
	}
	return nil
}

func stamp(t time.Time) string { return t.UTC().Format(time.RFC3339) }
