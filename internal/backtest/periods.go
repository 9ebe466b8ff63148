package backtest

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"earmark/engine"
	"earmark/internal/cli"
	"earmark/internal/format/message"
	"earmark/internal/rules/resolve"
	"earmark/internal/traffic/history"
)

// DefaultHistory is how many earlier periods make a forecast: a week of days.
const DefaultHistory = 7

// RunPeriods is Run for each period in turn, with its capacities afresh, and sums
// the results up. The first period with arrivals is planned with the forecast
// given or, if that is nil, is only history. Each later one is planned with the
// mean of the latest periods that had arrivals, up to config.History of them.
// If that is 0, config.ForecastOf gives every forecast.
func RunPeriods(ctx context.Context, whole *Traffic, periods []history.Period, forecast *engine.Forecast, config Config) (*Result, error) {
	total := newTotal(whole, config)
	config.Emit = tellRefused(config.Emit, periods)
	config.cappings = new(sync.Map)
	var past []pastPeriod
	var o *outlook
	var arrivalsDone int64
	for p := range periods {
		period := &periods[p]
		if period.Arrivals() == 0 {
			total.skip(period, PeriodEmpty)
			continue
		}
		trace, err := whole.trace.Part(period)
		if err != nil {
			return nil, err
		}
		traffic := NewTraffic(whole.catalog, trace)
		if config.History == 0 {
			forecast, err = config.ForecastOf(period)
		} else if len(past) > 0 {
			forecast = meanForecast(whole.catalog, past, period)
		}
		if err != nil {
			return nil, err
		}
		if forecast == nil {
			total.skip(period, PeriodHistory)
		} else {
			own := config.during(period, arrivalsDone, int64(whole.trace.Len()))
			if !o.serves(forecast, own) {
				o = newOutlook(whole.catalog, forecast, own)
				// A decision names its plan, whose id depends on the period.
				if config.History == 0 && config.Emit == nil && Timeless(whole.catalog) {
					o.made = new(sync.Map)
				}
			}
			result, err := traffic.run(ctx, o, own)
			if err != nil {
				return nil, err
			}
			total.add(period, result)
		}
		// A period joins the history only once it has been run.
		if config.History > 0 {
			past = append(past, traffic.asHistory(period, max(1, history.MaxRows/config.History)))
			past = past[max(0, len(past)-config.History):]
		}
		arrivalsDone += int64(period.Arrivals())
	}
	if len(total.Scored()) == 0 {
		return nil, cli.BadInput(errors.New("all arrivals are in one period, which is only history: give --forecast, or a longer range"))
	}
	result := total.finish()
	if config.ScoresOnly {
		return result, nil
	}
	rerun := func(policy string) (float64, error) {
		return whole.rerunPeriods(ctx, policy, periods, result.Series, config)
	}
	if err := result.advise(rerun); err != nil {
		return nil, err
	}
	return result, nil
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

// tellRefused has a release that comes after its period say not_assigned if its
// arrival was refused, as a worker does. No one period's trial knows that.
func tellRefused(emit func(*message.Decision) error, periods []history.Period) func(*message.Decision) error {
	if emit == nil {
		return nil
	}
	refused := map[string]bool{}
	for _, period := range periods {
		for _, release := range period.Answered {
			refused[string(release.ID)] = false
		}
	}
	return func(d *message.Decision) error {
		wasRefused, watched := refused[d.ID]
		if watched && d.Status == message.Unassigned {
			refused[d.ID] = true
		}
		if wasRefused && d.Status == message.Released && d.Reason == engine.PeriodOver.String() {
			d.Reason = engine.NotAssigned.String()
		}
		return emit(d)
	}
}

// A pastPeriod gives the rows that one period adds to the forecast of a later one.
type pastPeriod func(later *history.Period) []engine.Row

func (t *Traffic) asHistory(period *history.Period, limit int) pastPeriod {
	// Monday's arrivals forecast Saturday's, and a rule on the time must take them for Saturday's.
	if _, timed := resolve.TimedResource(t.catalog); timed {
		return func(later *history.Period) []engine.Row { return t.rows(period, later, limit) }
	}
	rows := t.rows(period, period, limit)
	return func(*history.Period) []engine.Row { return rows }
}

// rows describes one period's traffic as if it came in another. With terms, it keeps one
// arrival at random from each run of them, so that at most limit rows stand for all.
func (t *Traffic) rows(period, other *history.Period, limit int) (rows []engine.Row) {
	if !t.catalog.HasTerms() {
		for kind := range t.actual.Len() {
			rows = append(rows, t.actual.Row(kind))
		}
		return rows
	}
	random := rand.New(rand.NewPCG(1, 1))
	reader := t.trace.NewReader()
	span := PeriodLine(period.Start, period.End)
	var resolver resolve.Resolver // never reset, since the rows keep its memory
	stride := (t.trace.Len() + limit - 1) / limit
	for first := 0; first < t.trace.Len(); first += stride {
		count := min(stride, t.trace.Len()-first)
		m := *reader.Arrival(int32(first + random.IntN(count)))
		at := span.share(m.Time)
		length := other.End.Sub(other.Start)
		m.Time = other.Start.Add(min(time.Duration(at*float64(length)).Round(time.Microsecond), length-time.Microsecond)).UnixNano()
		// Resolving again keeps the resources that were out of flight, and may not be next time.
		a, err := resolver.Resolve(t.catalog, &m)
		if err != nil {
			continue // a dead letter
		}
		rows = append(rows, engine.Row{Eligible: a.Eligible, Offers: a.Offers, Bundles: a.Bundles, At: at, Count: float64(count)})
	}
	return rows
}

func meanForecast(catalog *engine.Catalog, periods []pastPeriod, next *history.Period) *engine.Forecast {
	var rows []engine.Row
	for _, rowsFor := range periods {
		rows = append(rows, rowsFor(next)...)
	}
	var sum, mean engine.Forecast
	for _, row := range rows {
		row.Eligible, row.Offers = slices.Clone(row.Eligible), slices.Clone(row.Offers) // a forecast sorts them
		if catalog.HasTerms() {
			row.Count /= float64(len(periods))
			mean.AddRow(row)
		} else {
			sum.Add(row.Eligible, row.Count)
		}
	}
	// Plain types are divided once they are summed, so that a steady count stays whole.
	for kind := range int32(sum.Len()) {
		mean.Add(slices.Clone(sum.Eligible(kind)), sum.Count(kind)/float64(len(periods)))
	}
	return &mean
}
