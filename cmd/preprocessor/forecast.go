package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"slices"

	"earmark/internal/cli"
	"earmark/internal/format/input"
	"earmark/internal/format/message"
	"earmark/internal/traffic/history"
	"earmark/internal/traffic/replay"
)

type forecastCommand struct {
	Arrivals     []string         `sep:"none" placeholder:"FILE" help:"Past arrivals. Repeat the flag to give one file for each period."`
	Files        input.Flags      `embed:""`
	Terms        input.TermsFlags `embed:""`
	PeriodLength string           `placeholder:"LENGTH" help:"Cut the history into periods this long, such as day, week, month or 6h, and forecast one."`
	TimeZone     string           `default:"UTC" placeholder:"ZONE" help:"Where days begin, and the zone of times that name none, such as Europe/Paris. The default is UTC."`
	Quantile     *float64         `placeholder:"Q" help:"Take this quantile of each type's periods, from 0 (the least) to 1, in place of the mean."`
	Scale        float64          `default:"1" help:"Multiply every count by this."`
	Resources    string           `placeholder:"FILE" help:"Drop the resources that this file no longer lists, and the values of attributes that only its caps read."`
	Seed         uint64           `default:"1" placeholder:"N" help:"Seed of the sample taken of a long history with terms (1)."`

	Replay replay.Flags `embed:"" group:"Replay"`
}

func (c *forecastCommand) errNoArrivals() error {
	cause := "there are no arrivals to forecast from"
	if c.Replay.From != "" || c.Replay.To != "" {
		cause += " between --from and --to" + c.Replay.RangeBasis()
	}
	return cli.BadInput(errors.New(cause))
}

func (c *forecastCommand) Run(ctx context.Context) error {
	zone, err := input.LoadZone(c.TimeZone)
	if err != nil {
		return err
	}
	files := c.Files.Reader(c.Terms.Mode(), c.Replay.Market)
	files.Zone = zone
	source, err := c.Replay.Open(files, len(c.Arrivals) > 0)
	if err != nil {
		return err
	}
	defer source.Close()
	source.StampTimes = true
	calendar, err := c.check(source)
	if err != nil {
		return cli.BadInput(err)
	}
	if len(c.Arrivals) == 0 {
		c.Arrivals = []string{""} // the topic
		if len(c.Files.Columns) > 0 && c.Resources == "" {
			files.Notef("", "--column is for files, and none is read; --field names the fields of a topic's messages")
		}
	}
	var counted *countedHistory
	err = files.Detect(func(files input.Reader) (err error) {
		source.Files = files
		counted, err = c.count(ctx, source, calendar)
		return err
	})
	if err != nil {
		return err
	}
	rows, total, err := counted.Write(os.Stdout)
	if err != nil {
		return err
	}
	counted.warn(files)
	fmt.Fprintln(os.Stderr, counted.summary(rows, total))
	return nil
}

// check returns the calendar that the flags describe, which has no Length if none was given.
func (c *forecastCommand) check(source *replay.Source) (calendar history.Calendar, err error) {
	calendar = history.Calendar{Zone: source.Files.Zone, From: source.From, To: source.To}
	switch {
	case !(c.Scale > 0) || math.IsInf(c.Scale, 0):
		return calendar, errors.New("--scale must be a number above 0")
	case c.Quantile != nil && !(*c.Quantile >= 0 && *c.Quantile <= 1):
		return calendar, errors.New("--quantile must be from 0 to 1")
	case c.Quantile != nil && c.PeriodLength == "" && len(c.Arrivals) < 2:
		return calendar, errors.New("--quantile needs several periods: give --period-length, or one --arrivals file for each")
	case c.PeriodLength == "":
		return calendar, nil
	case len(c.Arrivals) > 1 && (!source.From.IsZero() || !source.To.IsZero()):
		return calendar, errors.New("--period-length with --from or --to takes one file: join the files first")
	}
	if err := calendar.SetLength(c.PeriodLength); err != nil {
		return calendar, fmt.Errorf("--period-length: %w", err)
	}
	return calendar, nil
}

// A countedHistory is a Forecaster that has had all its passes.
type countedHistory struct {
	*history.Forecaster
	skipped int64
}

func (c *forecastCommand) count(ctx context.Context, source *replay.Source, calendar history.Calendar) (_ *countedHistory, err error) {
	config := history.ForecastConfig{Terms: source.Files.HasTerms(), Calendar: calendar, Quantile: c.Quantile, Scale: c.Scale, Seed: c.Seed}
	if c.Quantile != nil && config.Terms {
		return nil, cli.BadInput(errors.New("--quantile does not go with terms, whose rows seldom come twice: use --scale for a cautious forecast, or give --no-terms"))
	}
	if c.Resources != "" {
		config.Catalog, err = source.Files.Resources(c.Resources)
		if err != nil {
			return nil, err
		}
	}
	counted := &countedHistory{Forecaster: history.NewForecaster(config)}
	for _, path := range c.Arrivals {
		pass := counted.NewPass(c.Replay.Market)
		malformed, err := source.Each(ctx, path, func(a *message.Arrival) error { return cli.BadInput(pass.Add(a)) })
		if err != nil {
			return nil, err
		}
		if err := pass.Finish(); err != nil {
			return nil, cli.BadInput(err)
		}
		if days := pass.Span().Hours() / 24; days > 1.5 && c.PeriodLength == "" && source.To.IsZero() {
			source.Files.Notef(path, "its arrivals span %.1f days, all counted as one period; --period-length day forecasts one day", days)
		}
		counted.skipped += pass.Skipped.Repeats + malformed + pass.Skipped.OtherMarkets
	}
	if counted.Arrivals == 0 {
		return nil, c.errNoArrivals()
	}
	return counted, nil
}

func (h *countedHistory) warn(files input.Reader) {
	if h.TimesUnused {
		files.Warnf("", "the forecast leaves out the arrivals' times: bound the history's period with --from and --to, or give --period-length")
	}
	if h.Personal != "" {
		files.Notef("", "the forecast holds the values of %.80q: if only caps read them, --resources leaves them out", h.Personal)
	}
	if h.Outside > 0 {
		files.Notef("", "arrivals whose record lies between --from and --to but whose time does not, counted at the nearer end: %d", h.Outside)
	}
	if empty := h.EmptyPeriods(); empty > 0 {
		files.Warnf("", "%d of the %d periods have no arrivals, and pull the forecast down: --from and --to choose the periods", empty, len(h.Periods))
	}
}

// summary shows the periods' sizes, since a partial or empty one pulls the forecast down.
func (h *countedHistory) summary(rows int, total float64) string {
	size := fmt.Sprintf("%d types", rows)
	if h.Terms {
		size = fmt.Sprintf("%d rows", rows)
	}
	if h.Sampled() {
		size = "a weighted sample of " + size
	}
	line := fmt.Sprintf("forecast of %.15g arrivals in %s, from %d arrivals", math.Round(total*10)/10, size, h.Arrivals)
	if len(h.Periods) > 1 {
		line += fmt.Sprintf(" in %d periods of %d to %d", len(h.Periods), slices.Min(h.Periods), slices.Max(h.Periods))
	}
	if h.skipped > 0 {
		line += fmt.Sprintf("; repeated, malformed or other markets' messages skipped: %d", h.skipped)
	}
	if h.Dropped.Len() > 0 {
		line += fmt.Sprintf("; resources dropped: %d, such as %.80q", h.Dropped.Len(), h.Dropped.Name(0))
		line += input.Lookalike(string(h.Dropped.Name(0)), h.Catalog)
	}
	return line
}
