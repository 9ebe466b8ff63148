package main

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"earmark/engine"
	"earmark/internal/backtest"
	"earmark/internal/cli"
	"earmark/internal/format/draft"
	"earmark/internal/format/input"
	"earmark/internal/traffic/history"
	"earmark/internal/traffic/replay"
)

// periodFlags cut the traffic into periods, in the words of preprocessor forecast.
type periodFlags struct {
	PeriodLength   string `placeholder:"LENGTH" help:"Cut the traffic into periods this long, such as day, week, month or 6h. Each starts afresh, with a forecast from those before it."`
	TimeZone       string `default:"UTC" placeholder:"ZONE" help:"Where days begin, and the zone of times that name none, such as Europe/Paris. The default is UTC."`
	HistoryPeriods int    `default:"7" placeholder:"N" help:"How many earlier periods make each forecast (7). With 0, every period is planned with --forecast."`
}

// calendar returns what the flags describe, which has no Length if none was given.
func (c *runCommand) calendar(source *replay.Source) (calendar history.Calendar, err error) {
	calendar = history.Calendar{Zone: source.Files.Zone, From: source.From, To: source.To}
	switch {
	case c.Periods.HistoryPeriods < 0:
		return calendar, errors.New("--history-periods must be 0 or more")
	case c.Periods.HistoryPeriods == 0 && c.Forecast == "":
		return calendar, errors.New("--history-periods 0 plans every period with --forecast, so it needs one")
	case c.Periods.PeriodLength == "" && c.Forecast == "":
		return calendar, errors.New("give --forecast, or --period-length to forecast each period from those before it")
	case c.Periods.PeriodLength == "":
		return calendar, nil
	case c.Period != "" || c.PeriodStart != "":
		return calendar, errors.New("--period-length names and bounds each period, so it excludes --period, --period-start and --period-end: use --from and --to")
	case c.audits():
		return calendar, errors.New("an audit scores one period, so it excludes --period-length: use --period")
	}
	if err := calendar.SetLength(c.Periods.PeriodLength); err != nil {
		return calendar, fmt.Errorf("--period-length: %w", err)
	}
	if !source.From.IsZero() && calendar.Zone != time.UTC && calendar.Length >= 24*time.Hour && !calendar.IsMidnight(source.From) {
		source.Files.Warnf("", "periods count from --from, which is %s and not midnight there: give --from a date alone",
			source.From.In(calendar.Zone).Format(time.RFC3339))
	}
	return calendar, nil
}

// cut returns the periods to score one by one, or nil to score the traffic as one.
// It lays the forecast, if there is one, over the first period that has arrivals.
func (c *runCommand) cut(source *replay.Source, calendar history.Calendar, traffic *backtest.Traffic, forecastDraft *draft.Draft, config backtest.Config) (periods []history.Period, forecast *engine.Forecast, err error) {
	first := draft.Span{Start: config.Start, End: config.End}
	if calendar.Length > 0 {
		periods, err = traffic.Split(calendar)
		if err != nil {
			return nil, nil, cli.BadInput(err)
		}
		if i := slices.IndexFunc(periods, func(p history.Period) bool { return p.Arrivals() > 0 }); i >= 0 {
			first = draft.Span{Start: periods[i].Start, End: periods[i].End}
		}
	}
	if forecastDraft != nil {
		overlay, err := source.Files.Lay(c.Forecast, forecastDraft, first)
		if err != nil {
			return nil, nil, err
		}
		forecast, err = forecastFor(overlay, config.Policies[0])
		if err != nil {
			return nil, nil, err
		}
	}
	if calendar.Length == 0 {
		periods = c.cutOverrun(source, calendar, traffic, forecast, config)
	}
	return periods, forecast, nil
}

// forecastFor returns the one forecast that all policies share. The first policy's
// decisions must be a worker's, so a valued one gets just what plan would give it.
// What a counting one would get has no values left for the others.
func forecastFor(overlay *draft.Overlay, first string) (*engine.Forecast, error) {
	if policy := engine.Policy(first); policy.Valued() {
		return overlay.For(policy, 0)
	}
	return overlay.Whole()
}

// fixedForecast lays the one forecast over each period, so that a week's gives each day its own weekday.
// The user has heard how it fits the first.
func (c *runCommand) fixedForecast(files input.Reader, in *inputs, first string) func(*history.Period) (*engine.Forecast, error) {
	files.Notify = nil
	timeless := backtest.Timeless(in.catalog)
	var asItIs *engine.Forecast // for all periods that the forecast fits without a change
	return func(period *history.Period) (*engine.Forecast, error) {
		overlay, err := files.Lay(c.Forecast, in.forecast, draft.Span{Start: period.Start, End: period.End})
		switch {
		case err != nil:
			return nil, err
		case !timeless || overlay.Note != "":
			return forecastFor(overlay, first)
		case asItIs == nil:
			asItIs, err = forecastFor(overlay, first)
		}
		return asItIs, err
	}
}

// checkFlights refuses what plan would, in any of the periods. An audit takes the plan as it was.
func (c *runCommand) checkFlights(files input.Reader, catalog *engine.Catalog, periods []history.Period, config backtest.Config) error {
	if c.audits() {
		return nil
	}
	if periods == nil {
		periods = []history.Period{{Start: config.Start, End: config.End}}
	}
	for _, period := range periods {
		if err := files.CheckFlights(c.Resources, catalog, draft.Span{Start: period.Start, End: period.End}); err != nil {
			return err
		}
	}
	return nil
}

// cutOverrun returns the periods of traffic that was given as one but is surely several, or else nil.
func (c *runCommand) cutOverrun(source *replay.Source, calendar history.Calendar, traffic *backtest.Traffic, forecast *engine.Forecast, config backtest.Config) []history.Period {
	overrun := traffic.FindOverrun(forecast, config.Start, config.End, calendar.Zone)
	if overrun == nil {
		return nil
	}
	// Decisions that are written out must stay those of a worker with this one plan.
	if !overrun.Sure || c.emits() || c.Period != "" {
		source.Files.Warnf("", "%s: --period-length day starts each day afresh", overrun.Warning)
		return nil
	}
	source.Files.Warnf("", "%s, so each is scored by itself, as with --period-length: to score them as one, span them all with --period-start and --period-end", overrun.Warning)
	return overrun.Periods
}
