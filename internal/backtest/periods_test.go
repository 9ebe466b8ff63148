package backtest

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"

	"pgregory.net/rapid"

	"earmark/engine"
	"earmark/internal/format/message"
	"earmark/internal/market"
	"earmark/internal/traffic/history"
)

var monday = time.Date(2026, 3, 2, 0, 0, 0, 0, time.UTC)

func arrivalAt(id string, at time.Time, eligible ...string) message.Arrival {
	a := message.Arrival{ID: []byte(id), Market: []byte("default"), Time: at.UnixNano()}
	for _, name := range eligible {
		a.Eligible = append(a.Eligible, []byte(name))
	}
	return a
}

func releaseOf(id string) message.Arrival {
	return message.Arrival{ID: []byte(id), Market: []byte("default"), Kind: market.Release}
}

// runDays returns the result and the first policy's decisions.
func runDays(t fataler, traffic *Traffic, forecast *engine.Forecast, zone *time.Location, config Config) (*Result, []message.Decision) {
	var decisions []message.Decision
	config.Emit = func(d *message.Decision) error { decisions = append(decisions, *d); return nil }
	config.Trials = max(1, config.Trials)
	config.History = cmp.Or(config.History, DefaultHistory)
	periods := must(traffic.Split(history.Calendar{Length: 24 * time.Hour, Zone: zone}))
	result, err := RunPeriods(context.Background(), traffic, periods, forecast, config)
	if err != nil {
		t.Fatalf("%v", err)
	}
	return result, decisions
}

// The naive way sees only the days before, so this also shows that nothing later leaks in.
func TestPeriodsEqualOneBacktestADay(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		whole := drawInstance(t)
		whole.messages = nil
		days := make([]instance, 5)
		for i := range rapid.IntRange(1, 40).Draw(t, "arrivals") {
			hour := rapid.IntRange(0, 24*len(days)-1).Draw(t, "hour") // in any order
			eligible := rapid.SliceOfN(rapid.SampledFrom([]string{"r0", "r1", "r2"}), 0, 2).Draw(t, "eligible")
			messages := []message.Arrival{arrivalAt(fmt.Sprint(i), monday.Add(time.Duration(hour)*time.Hour), eligible...), releaseOf(fmt.Sprint(i))}
			messages = messages[:rapid.IntRange(1, 2).Draw(t, "messages")]
			whole.messages = append(whole.messages, messages...)
			days[hour/24].messages = append(days[hour/24].messages, messages...)
		}
		config := Config{Policies: []string{"guarded", "mpd"}, Seed: 3, Trials: 2, History: 2}
		got, _ := runDays(t, whole.traffic(t), &whole.forecast, time.UTC, config)

		var past []*Traffic
		var optimum int64
		var matched float64
		for d, day := range days {
			if len(day.messages) == 0 {
				continue
			}
			day.catalog = whole.catalog
			forecast := &whole.forecast
			if recent := past[max(0, len(past)-2):]; len(recent) > 0 {
				forecast = new(engine.Forecast)
				for _, earlier := range recent {
					for kind := range int32(earlier.actual.Len()) {
						forecast.Add(earlier.actual.Eligible(kind), earlier.actual.Count(kind)/float64(len(recent)))
					}
				}
			}
			config.Start, config.End = monday.AddDate(0, 0, d), monday.AddDate(0, 0, d+1)
			want := must(Run(t.Context(), day.traffic(t), forecast, config))
			period := got.Scored()[len(past)]
			if period.Period != config.Start.Format(time.DateOnly) || *period.Optimum != want.Optimum || *period.Forecast != want.Forecast ||
				period.Policies[0].Matched != want.Policies[0].Matched || period.Policies[1].Matched != want.Policies[1].Matched {
				t.Fatalf("got %+v, want %+v", period, want)
			}
			past = append(past, day.traffic(t))
			optimum += want.Optimum
			matched += want.Policies[0].Matched
		}
		if got.Optimum != optimum || got.Policies[0].Matched != matched || optimum > 0 && got.Policies[0].Ratio != matched/float64(optimum) {
			t.Fatalf("total %+v of %d, want %g of %d", got.Policies[0], got.Optimum, matched, optimum)
		}
	})
}

func TestDaysFollowTheClocks(t *testing.T) {
	for _, test := range []struct{ zone, from, want string }{
		{"Europe/Paris", "2026-03-28T00:00:00+01:00", "2026-03-28:24 2026-03-29:23 2026-03-30:24"},
		{"Europe/Paris", "2026-10-24T00:00:00+02:00", "2026-10-24:24 2026-10-25:25 2026-10-26:22"},
		// These have no midnight on one day.
		{"America/Santiago", "2026-09-05T00:00:00-04:00", "2026-09-05:24 2026-09-06:23 2026-09-07:24"},
		{"America/Santiago", "2026-09-06T01:00:00-03:00", "2026-09-06:23 2026-09-07:24 2026-09-08:24"},
		{"Asia/Beirut", "2026-03-29T01:00:00+03:00", "2026-03-29:23 2026-03-30:24 2026-03-31:24"},
	} {
		in := instance{catalog: must(engine.NewCatalog([]engine.Resource{{ID: "a", Capacity: 99}}))}
		for hour := range 71 {
			in.messages = append(in.messages, arrivalAt(fmt.Sprint(hour), must(time.Parse(time.RFC3339, test.from)).Add(time.Duration(hour)*time.Hour), "a"))
		}
		result, _ := runDays(t, in.traffic(t), nil, must(time.LoadLocation(test.zone)), Config{Policies: []string{"greedy"}})
		var got []string
		for _, period := range result.Periods {
			got = append(got, fmt.Sprint(period.Period, ":", period.Arrivals))
		}
		if strings.Join(got, " ") != test.want || result.Periods[0].Status != PeriodHistory || result.Arrivals != 71-result.Periods[0].Arrivals {
			t.Errorf("%s: %d scored of %v", test.zone, result.Arrivals, got)
		}
	}
}

func TestWhatCrossesMidnight(t *testing.T) {
	wednesday := monday.AddDate(0, 0, 2)
	trace := history.NewTrace("")
	trace.Rules = history.Rules{Rules: market.Rules{RefuseLate: true, RememberEarly: true}}
	for _, m := range []message.Arrival{
		arrivalAt("m1", monday, "a"), arrivalAt("m2", monday, "a"), releaseOf("w0"),
		arrivalAt("w0", wednesday, "a"), arrivalAt("w1", wednesday, "a"), releaseOf("m1"), releaseOf("m2"),
		arrivalAt("w2", wednesday, "a"), arrivalAt("m3", monday, "a"),
	} {
		if err := trace.Add(&m); err != nil {
			t.Fatal(err)
		}
	}
	traffic := NewTraffic(must(engine.NewCatalog([]engine.Resource{{ID: "a", Capacity: 1}})), trace)
	result, decisions := runDays(t, traffic, new(engine.Forecast), time.UTC, Config{Policies: []string{"adaptive"}})
	var got []string
	for _, d := range decisions {
		got = append(got, fmt.Sprint(d.Period[8:], " ", d.Seq, " ", d.ID, " ", d.Reason))
	}
	want := []string{
		"02 1 m1 priced", "02 2 m2 full", "02 3 w0 released_early", "02 4 m3 period_over",
		"04 1 w0 released_early", "04 2 w1 priced", "04 3 m1 period_over", "04 4 m2 not_assigned", "04 5 w2 full",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
	if result.Policies[0].Matched != 2 || result.ReleasesAfter != 2 || result.Late != 1 || result.Periods[1].Status != PeriodEmpty {
		t.Errorf("got %+v and %+v", result, result.Series)
	}
}

// Monday's arrivals teach yield that Tuesday's flight is worth saving for the evening.
func TestRolledForecastKeepsValuesTimesAndFlights(t *testing.T) {
	terms := engine.DefaultTerms()
	terms.Start, terms.End = monday.AddDate(0, 0, 1).UnixNano(), monday.AddDate(0, 0, 2).UnixNano()
	in := instance{catalog: must(engine.NewCatalogWithTerms([]engine.Resource{{ID: "a", Capacity: 24}}, []engine.Terms{terms}))}
	for i := range 3 * 96 {
		a := arrivalAt(fmt.Sprint(i), monday.Add(time.Duration(i)*15*time.Minute), "a")
		a.Value = message.Term{Nanos: int64(1+i%96/48*9) * engine.Unit, Given: true}
		in.messages = append(in.messages, a)
	}
	result, _ := runDays(t, in.traffic(t), nil, time.UTC, Config{Policies: []string{"yield", "highest"}})
	tuesday, wednesday := result.Periods[1], result.Periods[2]
	if math.Abs(*tuesday.Bound-240) > 0.5 || tuesday.reached("yield") < 220 || tuesday.reached("highest") != 24 || wednesday.reached("yield") != 0 {
		t.Errorf("got %+v, then %+v", tuesday, wednesday)
	}
	if result.Policies[1].Value.Units != 24 || *wednesday.Forecast != 96 {
		t.Errorf("got %+v", result)
	}
}

func TestAdviceTellsAGainFromLuck(t *testing.T) {
	for _, test := range []struct {
		gains       []float64
		low, high   float64 // by scipy.stats.t.interval
		policy, why string
	}{
		{[]float64{4, 6, 5, 5}, 3.7008, 6.2992, "adaptive", "a clear gain"},
		{[]float64{30, -10, 5, -5}, -23.3160, 33.3160, "guarded", "could be luck"},
		{[]float64{5, 5}, 5, 5, "guarded", "could be luck"},
	} {
		r := counted(Score{Policy: "guarded", Ratio: 0.9}, Score{Policy: "adaptive", Ratio: 0.95})
		r.Series = new(Series)
		for day, gain := range test.gains {
			base := float64(100 * day) // busy days are no noise to a paired difference
			r.Periods = append(r.Periods, PeriodResult{Status: PeriodScored, Policies: []PeriodScore{{Policy: "guarded", Matched: base}, {Policy: "adaptive", Matched: base + gain}}})
		}
		adviceOn(t, r, noRerun)
		d := r.difference(&r.Policies[1], &r.Policies[0])
		if math.Abs(d.Low-test.low)+math.Abs(d.High-test.high) > 1e-3 || r.Advice.Policy != test.policy || !strings.Contains(r.Advice.Why, test.why) {
			t.Errorf("%v: %+v, %+v", test.gains, d.Spread, r.Advice)
		}
	}
}

// Monday's arrivals were not open to the resource, yet they forecast Tuesday's, which are.
func TestRolledForecastTakesPastArrivalsForTheNewDays(t *testing.T) {
	terms := engine.DefaultTerms()
	terms.Targeting = "weekday() == 'Tue'"
	in := instance{catalog: must(engine.NewCatalogWithTerms([]engine.Resource{{ID: "a", Capacity: 24}}, []engine.Terms{terms}))}
	for i := range 2 * 96 {
		a := arrivalAt(fmt.Sprint(i), monday.Add(time.Duration(i)*15*time.Minute), "a")
		a.Value = message.Term{Nanos: int64(1+i%96/48*9) * engine.Unit, Given: true}
		in.messages = append(in.messages, a)
	}
	result, _ := runDays(t, in.traffic(t), nil, time.UTC, Config{Policies: []string{"yield"}})
	if tuesday := result.Periods[1]; tuesday.reached("yield") < 220 {
		t.Errorf("got %+v", tuesday)
	}
}
