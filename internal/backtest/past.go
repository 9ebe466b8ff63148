package backtest

import (
	"math/rand/v2"
	"slices"
	"time"

	"earmark/engine"
	"earmark/internal/rules/resolve"
	"earmark/internal/traffic/history"
)

// This file makes a period's forecast from the periods before it.

// A pastPeriod is what one period adds to the forecast of a later one.
type pastPeriod struct {
	rowsFor func(later *history.Period) []engine.Row
	returns history.ReturnCount
}

// countReturns counts how the period's arrivals have ended within it, so that nothing later leaks in.
func (t *Traffic) countReturns(length time.Duration) history.ReturnCount {
	count := history.ReturnCount{Arrivals: int(t.arrivals)}
	for i := range t.eachArrival() {
		story := t.storyOf(history.ArrivalOf(i))
		for n := 0; story != nil && n < len(story.places) && int(story.places[n]) < t.first+len(t.events); n++ {
			event := t.all[story.places[n]]
			if event.Kind != history.Follows {
				continue
			}
			if f := &t.followUps[event.Index]; history.Ends(f.Kind, f.Size) {
				count.End(f.Kind, t.trace.MessageTime(i), f.Time, length)
				break
			}
		}
	}
	return count
}

func (t *Traffic) asHistory(period *history.Period, limit int) pastPeriod {
	past := pastPeriod{returns: t.countReturns(period.End.Sub(period.Start))}
	// Monday's arrivals forecast Saturday's, and a rule on the time must take them for Saturday's.
	if _, timed := resolve.TimedResource(t.catalog); timed {
		past.rowsFor = func(later *history.Period) []engine.Row { return t.rows(period, later, limit) }
		return past
	}
	rows := t.rows(period, period, limit)
	past.rowsFor = func(*history.Period) []engine.Row { return rows }
	return past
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
	arrivals := slices.Collect(t.eachArrival())
	for run := range slices.Chunk(arrivals, max(1, (len(arrivals)+limit-1)/limit)) {
		m := *reader.Arrival(run[random.IntN(len(run))])
		at := span.share(m.Time)
		length := other.End.Sub(other.Start)
		m.Time = other.Start.Add(min(time.Duration(at*float64(length)).Round(time.Microsecond), length-time.Microsecond)).UnixNano()
		// Resolving again keeps the resources that were out of flight, and may not be next time.
		a, err := resolver.Resolve(t.catalog, &m)
		if err != nil {
			continue // a dead letter
		}
		rows = append(rows, engine.Row{Eligible: a.Eligible, Offers: a.Offers, Bundles: a.Bundles, At: at, Count: float64(len(run))})
	}
	return rows
}

func meanForecast(catalog *engine.Catalog, periods []pastPeriod, next *history.Period) *engine.Forecast {
	var rows []engine.Row
	var returns history.ReturnCount
	for _, past := range periods {
		rows = append(rows, past.rowsFor(next)...)
		returns.Add(past.returns)
	}
	var sum, mean engine.Forecast
	if catalog.HasTerms() {
		mean.Returns = returns.Returns()
	}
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
