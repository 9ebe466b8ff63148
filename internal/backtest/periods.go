package backtest

import (
	"context"
	"errors"
	"slices"
	"sync"

	"earmark/engine"
	"earmark/internal/cli"
	"earmark/internal/traffic/history"
)

// DefaultHistory is how many earlier periods make a forecast: a week of days.
const DefaultHistory = 7

// RunPeriods is Run for each period in turn, with its capacities afresh, and sums
// the results up. Totals, caps and holds carry on from each to the next.
//
// The first period with arrivals is planned with the forecast
// given or, if that is nil, is only history. Each later one is planned with the
// mean of the latest periods that had arrivals, up to config.History of them.
// If that is 0, config.ForecastOf gives every forecast.
func RunPeriods(ctx context.Context, whole *Traffic, periods []history.Period, forecast *engine.Forecast, config Config) (*Result, error) {
	if err := whole.check(); err != nil {
		return nil, err
	}
	s := &season{script: whole.newScript(periods), periods: periods, config: config, forecast: forecast}
	s.findScored()
	if len(s.scored) == 0 {
		return nil, cli.BadInput(errors.New("all arrivals are in one period, which is only history: give --forecast, or a longer range"))
	}
	result, err := s.run(ctx)
	if err != nil || config.ScoresOnly {
		return result, err
	}
	if err := result.advise(func(policy string) (float64, error) { return s.rerun(ctx, policy) }); err != nil {
		return nil, err
	}
	return result, nil
}

// A season is a backtest over many periods.
type season struct {
	*script
	periods []history.Period
	scored  []leg
	config  Config

	forecast *engine.Forecast // the first period's, or nil
	past     []pastPeriod
	outlook  *outlook // the last period's
}

func (s *season) findScored() {
	hasForecast := s.forecast != nil || s.config.History == 0
	for p := range s.periods {
		period := &s.periods[p]
		if period.Arrivals() > 0 && hasForecast {
			s.scored = append(s.scored, leg{&s.acts[p], PeriodLine(period.Start, period.End)})
		}
		hasForecast = hasForecast || period.Arrivals() > 0
	}
	if len(s.scored) > 0 {
		s.config.span = Line{s.scored[0].line.Start, s.scored[len(s.scored)-1].line.End}
	}
}

func (s *season) isScored(p int) bool { return p >= s.scored[0].number && s.periods[p].Arrivals() > 0 }

func (s *season) run(ctx context.Context) (*Result, error) {
	total := newTotal(s.script, s.config)
	careers := s.newCareers(len(s.config.Policies), s.config.Trials)
	var arrivalsDone int64
	for p := range s.periods {
		period, traffic := &s.periods[p], s.traffic(p)
		if s.isScored(p) {
			config := s.config.during(period, arrivalsDone, int64(s.trace.Len()))
			if err := s.lookAhead(period, config); err != nil {
				return nil, err
			}
			result, err := traffic.run(ctx, s.outlook, careers, config)
			if err != nil {
				return nil, err
			}
			total.add(period, result, traffic.crossed)
		} else {
			s.pass(p, careers)
			total.skip(period)
		}
		// A period joins the history only once it has been run.
		if kept := s.config.History; kept > 0 && period.Arrivals() > 0 {
			s.past = append(s.past, traffic.asHistory(period, max(1, history.MaxRows/kept)))
			s.past = s.past[max(0, len(s.past)-kept):]
		}
		arrivalsDone += int64(period.Arrivals())
	}
	if s.linksPeriods() && len(s.scored) > 1 {
		total.scarce = total.scarce || s.isScarceOverall(s.scored)
		total.tighten(s.bound(ctx, s.scored))
	}
	return total.finish(), ctx.Err()
}

func (s *season) pass(p int, careers [][]*career) {
	if len(s.stories) == 0 || len(s.acts[p].events) == 0 {
		return
	}
	for _, c := range slices.Concat(careers...) {
		c.pass(s.script, &s.acts[p], s.periods[p].Name)
	}
}

// lookAhead sets the outlook of a period.
func (s *season) lookAhead(period *history.Period, config Config) (err error) {
	forecast := s.forecast
	if config.History == 0 {
		forecast, err = config.ForecastOf(period)
	} else if len(s.past) > 0 {
		forecast = meanForecast(s.catalog, s.past, period)
	}
	if err != nil || s.outlook.serves(forecast, config) {
		return err
	}
	s.outlook = newOutlook(s.catalog, forecast, config)
	// A decision names its plan, whose id depends on the period.
	if config.History == 0 && config.Emit == nil && Timeless(s.catalog) {
		s.outlook.made = new(sync.Map)
	}
	return nil
}

// during returns the Config of one period, which follows so many of all the arrivals.
func (c Config) during(period *history.Period, before, all int64) Config {
	c.Period = period.Name
	c.ScoresOnly = true // advice is on the total
	c.Start, c.End = period.Start, period.End
	if progress := c.Progress; progress != nil {
		c.Progress = func(done, total int64) {
			progress(before+int64(float64(period.Arrivals())*float64(done)/float64(total)), all)
		}
	}
	return c
}
