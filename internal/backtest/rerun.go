package backtest

import (
	"context"
	"slices"
	"sync"

	"earmark/engine"
	"earmark/internal/traffic/history"
)

// This file runs a policy again with a perfect forecast, which shows how much of
// a loss the real forecast's errors caused.

// A rerunner returns what a policy reaches with the traffic's own arrivals as its
// forecast: the value or, without terms, the assignments.
type rerunner func(policy string) (float64, error)

// rerun uses the seeds of the first run, so that only the forecast differs.
func (t *Traffic) rerun(ctx context.Context, policy string, config Config) (float64, error) {
	config.Emit, config.Progress = nil, nil
	r := t.newRunner(ctx, newOutlook(t.catalog, t.ownForecast(policy, config.period()), config), config)
	group, running := newGroup(ctx)
	tallies := r.startTrials(running, group, []string{policy})[0]
	if err := group.Wait(); err != nil {
		return 0, err
	}
	reached := make([]engine.Amount, len(tallies))
	for k := range tallies {
		reached[k] = t.reachedIn(&tallies[k])
	}
	return meanOf(reached).Float64(), nil
}

// rerunPeriods sums the reruns of the periods that the series scored.
func (t *Traffic) rerunPeriods(ctx context.Context, policy string, periods []history.Period, series *Series, config Config) (sum float64, err error) {
	config.cappings = new(sync.Map)
	for p := range periods {
		if series.Periods[p].Status != PeriodScored {
			continue
		}
		trace, err := t.trace.Part(&periods[p])
		if err != nil {
			return 0, err
		}
		config.Period = periods[p].Name
		config.Start, config.End = periods[p].Start, periods[p].End
		reached, err := NewTraffic(t.catalog, trace).rerun(ctx, policy, config)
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
	forecast := new(engine.Forecast)
	takesCosts := t.takesCosts(policy)
	for _, event := range t.events {
		i := event.Arrival()
		if event.IsRelease() || t.turnedAway(i) != 0 || t.costly[i] && !takesCosts {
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
