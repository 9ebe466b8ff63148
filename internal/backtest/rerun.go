package backtest

import (
	"context"
	"slices"
	"time"

	"earmark/engine"
)

// This file runs a policy again with a perfect forecast, which shows how much of
// a loss the real forecast's errors caused.

// A rerunner returns what a policy reaches with the traffic's own arrivals as its
// forecast: the value or, without terms, the assignments.
type rerunner func(policy string) (float64, error)

// rerun uses the seeds of the first run, so that only the forecast differs.
func (t *Traffic) rerun(ctx context.Context, policy string, careers [][]*career, config Config) (float64, error) {
	config.Emit, config.Progress = nil, nil
	r := t.newRunner(ctx, newOutlook(t.catalog, t.ownForecast(policy, config.period()), config), config)
	group, running := newGroup(ctx)
	tallies := r.startTrials(running, group, []string{policy}, careers)[0]
	if err := group.Wait(); err != nil {
		return 0, err
	}
	reached := make([]engine.Amount, len(tallies))
	for k := range tallies {
		reached[k] = t.reachedIn(&tallies[k])
	}
	return meanOf(reached).Float64(), nil
}

// rerun sums the reruns of the scored periods.
func (s *season) rerun(ctx context.Context, policy string) (sum float64, err error) {
	careers := s.newCareers(1, s.config.Trials)
	for p := range s.periods {
		if !s.isScored(p) {
			s.pass(p, careers)
			continue
		}
		reached, err := s.traffic(p).rerun(ctx, policy, careers, s.config.during(&s.periods[p], 0, 0))
		if err != nil {
			return 0, err
		}
		sum += reached
	}
	return sum, nil
}

// ownForecast lists the arrivals that a policy decides. Released ones count, as in
// any forecast from history.
func (t *Traffic) ownForecast(policy string, period Line) *engine.Forecast {
	if !t.catalog.HasTerms() {
		return &t.actual
	}
	returns := t.countReturns(time.Duration(period.End - period.Start))
	forecast := &engine.Forecast{Returns: returns.Returns()}
	takesCosts := t.takesCosts(policy)
	for i := range t.eachArrival() {
		if t.turnedAway(i) != 0 || t.costly[i] && !takesCosts {
			continue
		}
		a := t.arrival(i)
		row := engine.Row{Eligible: slices.Clone(a.Eligible), Offers: slices.Clone(a.Offers), Bundles: a.Bundles, At: engine.NoTime, Count: 1}
		if a.Time != 0 && period != (Line{}) {
			row.At = period.share(a.Time)
		}
		forecast.AddRow(row)
	}
	return forecast
}
