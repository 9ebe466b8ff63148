package recovery

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"earmark/consumer"
	"earmark/engine"
	"earmark/internal/cli"
	"earmark/internal/format/message"
	"earmark/internal/market"
)

// Workers announce a market's settings and its period's bounds with the first decisions
// of each plan. This file takes them back from the topic, for a Redis that has lost them.

// readSettings returns each market's settings as last announced. They say which day
// --daily means and how many ids to keep, so they must be known before decisions are added up.
func (c *Config) readSettings(ctx context.Context, names []string) (map[string]market.Change, error) {
	if c.Plan == nil && !c.anyEmptied(ctx, names) {
		return nil, nil
	}
	bounds, err := consumer.Bounds(ctx, c.Client, c.Topics.Assignments)
	if err != nil {
		return nil, err
	}
	changes := map[string][]market.Change{}
	err = readTopic(ctx, c.Client, consumer.Range{Topic: c.Topics.Assignments}, bounds, func(record *consumer.Record) error {
		for _, header := range record.Headers {
			if header.Key != message.ChangesHeader || !bytes.Contains(header.Value, []byte(market.ChangeSettings)) {
				continue
			}
			list, _ := message.ParseChanges(header.Value) // the tally reports one that is unreadable
			for _, change := range list {
				if change.Kind == market.ChangeSettings && !slices.Contains(changes[change.Market], change.Change) {
					changes[change.Market] = append(changes[change.Market], change.Change)
				}
			}
		}
		return nil
	})
	announced := map[string]market.Change{}
	for name, list := range changes {
		announced[name] = market.Announced(list)
	}
	return announced, err
}

// anyEmptied reports whether Redis knows of no decision in some market's period.
func (c *Config) anyEmptied(ctx context.Context, names []string) bool {
	emptied, _ := together(names, func(name string) (bool, error) {
		summary, err := c.Store.Market(name).Summary(ctx)
		return summary.Decided == 0, err // stopping the market reports the error
	})
	return slices.Contains(emptied, true)
}

// recall gives the market a Config of its own, whose plan and period go by the announced settings.
func (m *rebuilding) recall(s *market.State) (err error) {
	if m.Plan == nil {
		return nil
	}
	m.planning.Lock()
	defer m.planning.Unlock()
	own := *m.Config
	own.Plan, err = own.Plan.Recalling(m.announced, s)
	if err != nil {
		return err
	}
	own.Period = own.Plan.Period().Period
	m.Config = &own
	return nil
}

// checkNewPeriod refuses a period that would start from zero while the topic's latest
// may still be running, as one whose name is mistyped would.
func (m *rebuilding) checkNewPeriod() error {
	r, latest := m.remains, m.tally.latestPeriod()
	inRedis := r.Period == m.period
	switch {
	case latest == "", m.ResetUsage, slices.Contains(m.tally.periods, m.period):
		return nil
	case inRedis && slices.Contains(r.Finished, latest), slices.Contains(scheduledNames(m.schedule), m.period):
		return nil // the market itself let this period follow that one
	}
	start := r.PeriodStart
	if m.Plan != nil && (!inRedis || start.IsZero()) {
		start = m.Plan.Period().Start
	}
	end, bounded := m.latestEnd()
	follows := !start.IsZero() && !start.Before(end)
	// Without bounds to go by, a name that both plan and recover were given is no slip.
	confirmed := inRedis && (!bounded || start.IsZero() && !time.Now().Before(end))
	if follows || confirmed {
		return nil
	}
	return fmt.Errorf("the topic has no decision of period %q, which would start usage again: give the topic's latest, --period %s, "+
		"or add --reset-usage to start from zero", m.period, cli.Text(latest))
}

// restorePolicy follows a recovery without files. The market's plan may have been made on an
// emptied Redis, which did not know its policy, or that it ignores terms.
func (m *rebuilding) restorePolicy(ctx context.Context) error {
	plan, summary, err := m.view.ActivePlan(ctx)
	if err != nil || summary.Decided > 0 {
		return err
	}
	settings := summary.Settings.Over(m.announced.Settings)
	catalog := plan.Catalog()
	if settings.Terms == market.TermsOn && !catalog.HasTerms() {
		return cli.BadInput(errors.New("it had terms, and its new plan has none: give --resources and --forecast, or plan it again with --terms"))
	}
	if settings.Terms == market.TermsOff {
		catalog = catalog.WithTermsMode(engine.TermsIgnored)
	}
	config := engine.PlanConfig{Policy: cmp.Or(settings.Policy, plan.Policy()), Seed: plan.Seed(), Start: summary.PeriodStart, End: summary.PeriodEnd}
	if config.Policy == plan.Policy() && catalog.TermsMode() == plan.Catalog().TermsMode() {
		return nil
	}
	if catalog.HasTerms() { // such a plan does not keep all of its forecast
		m.note("Its policy was %s, and its new plan has %s. Run preprocessor plan again to restore that.", config.Policy, plan.Policy())
		return nil
	}
	again, err := engine.NewPlan(catalog, plan.Forecast(), config)
	if err != nil {
		return err
	}
	if err := m.restoration.Persevere(ctx); err != nil {
		return err
	}
	_, err = m.view.Activate(ctx, again, market.Activation{Period: summary.Period, Settings: settings, Rules: settings.Rules(), IDWindow: settings.IDWindow, Now: time.Now()})
	return err
}
