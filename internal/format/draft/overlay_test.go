package draft

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"earmark/engine"
)

// steady forecasts one arrival each step of a history, for so many resources.
func steady(t *testing.T, history Span, step time.Duration, resources int) *Draft {
	d := New(catalogOf(slices.Repeat([]engine.Terms{engine.DefaultTerms()}, resources)))
	d.History = history
	for passed := time.Duration(0); passed < history.length(); passed += step {
		add(t, d, visit(0), float64(passed)/float64(history.length()), 1)
	}
	return d
}

func hours(from, to float64) Span { return Span{hour(from), hour(to)} }

func days(from, to float64) Span { return hours(24*from, 24*to) }

func TestAForecastIsFittedToThePeriod(t *testing.T) {
	for name, c := range map[string]struct {
		history, period Span
		step            time.Duration
		arrivals        float64
		note            string
	}{
		"a day over 21":               {days(-7, -6), days(0, 21), time.Minute, 30_240, "1 day and the period lasts 21 days, so it is repeated 21 times"},
		"a day over two and a half":   {days(-7, -6), days(0, 2.5), time.Minute, 3600, "repeated 2.5 times"},
		"a short day over 21":         {hours(-23, 0), days(0, 21), time.Hour, 21 * 23, "repeated 21 times"},
		"a day over a morning":        {days(-7, -6), hours(6, 12), time.Minute, 360, "from 2026-02-23T06:00:00Z"},
		"a day over a night":          {days(-7, -6), hours(22, 26), time.Minute, 240, "from 2026-02-23T22:00:00Z"},
		"a week over a Wednesday":     {days(-14, -7), days(2, 3), time.Hour, 24, "from 2026-02-18T00:00:00Z"},
		"a week over a day before it": {days(7, 14), days(2, 3), time.Hour, 24, "from 2026-03-11T00:00:00Z"},
		"ten days over one of them":   {days(0, 10), days(3, 4), time.Hour, 24, "from 2026-03-05T00:00:00Z"},
		"ten days over 25":            {days(-10, 0), days(3, 28), time.Hour, 600, "repeated 2.5 times"},
		"opening hours over noon":     {hours(-16, -6), hours(11, 13), time.Hour, 2, "from 2026-03-01T11:00:00Z"},
		"five hours over ten":         {hours(-5, 0), hours(3, 13), time.Hour, 10, "repeated 2 times"},

		"a day of 23 hours": {days(-7, -6), hours(0, 23), time.Hour, 24, ""},
		"23 hours for 25":   {hours(-23, 0), hours(0, 25), time.Hour, 23, ""},
		"a shifted day":     {days(-7, -6), hours(5, 29), time.Hour, 24, "starts 5 hours later in the day"},
		"a week that gains": {days(-7, 0), hours(0, 169), day, 7, ""},
		"February for May":  {days(-29, -1), days(60, 91), day, 28, ""},
		"May for February":  {days(-31, 0), days(0, 28), day, 31, ""},
		"two quarters":      {days(-92, 0), days(0, 90), day, 92, ""},
		"a leap year":       {days(-365, 0), days(0, 366), day, 365, ""},
		"no bounds":         {days(-7, -6), Span{}, time.Hour, 24, ""},
	} {
		o := must(steady(t, c.history, c.step, 1).Over(c.period))
		got := must(o.Whole()).Count(0)
		if got != c.arrivals || !strings.Contains(o.Note, c.note) || (o.Note == "") != (c.note == "") {
			t.Errorf("%s: %g arrivals with the note %q, want %g with %q", name, got, o.Note, c.arrivals, c.note)
		}
	}
}

func TestADoubtfulFitIsRefused(t *testing.T) {
	for name, c := range map[string]struct{ history, period Span }{
		"a month over a day":       {days(-31, 0), days(3, 4)},
		"a year over a month":      {days(-365, 0), days(30, 60)},
		"opening hours over a day": {hours(-16, -6), days(0, 1)},
		"opening hours at night":   {hours(-16, -6), hours(20, 22)},
	} {
		if _, err := steady(t, c.history, time.Hour, 1).Over(c.period); err == nil || !strings.Contains(err.Error(), "forecast --period-length") {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestRowsWithoutTimesAreScaled(t *testing.T) {
	d := steady(t, Span{}, time.Hour, 1)
	d.History = days(-30, 0)
	add(t, d, visit(0), engine.NoTime, 600)
	if rows := must(d.Over(days(3, 6))).Rows(); len(rows) != 1 || rows[0].Count != 60 || rows[0].At != engine.NoTime {
		t.Errorf("got %+v", rows)
	}
}

func TestRepeatingEqualsWalkingThePeriod(t *testing.T) {
	for seed := range uint64(100) {
		random := rand.New(rand.NewPCG(seed, 0))
		d := steady(t, days(-7, -6), time.Hour, 1)
		start, length := random.IntN(100), 26+random.IntN(100)
		if seed%2 == 0 {
			length = 1 + random.IntN(22)
		}
		rows := must(d.Over(hours(float64(start), float64(start+length)))).Rows()
		if len(rows) != length {
			t.Fatalf("seed %d: %d rows in %d hours", seed, len(rows), length)
		}
		for h, row := range rows {
			if int(row.Source) != (start+h)%24 || !near(row.At, float64(h)/float64(length), 1e-12) || row.Count != 1 {
				t.Fatalf("seed %d: hour %d after %d has %+v", seed, h, start, row)
			}
		}
	}
}

func TestAMinuteOverAYearStaysSmall(t *testing.T) {
	const seconds = 365 * 24 * 60 * 60
	d := steady(t, Span{hour(0).Add(-time.Minute), hour(0)}, time.Second, 1000)
	o := must(d.Over(days(0, 365)))
	for name, c := range map[string]struct {
		rows       []Row
		mostOffers int
	}{
		"unexpanded": {o.Rows(), (maxCopies + 60) * 1000},
		"whole":      {o.repeat(d.width), baseOffers + 60*1000},
		"for yield":  {o.reduce(engine.Yield, 0, d.Budget()), engine.TimeBlocks * 1000},
	} {
		firstQuarter := sum(c.rows, func(r Row) bool { return r.At < 0.25 })
		if offers := d.unlistedOffers(c.rows); offers > c.mostOffers || !near(sum(c.rows, all), seconds, 1e-9) || !near(firstQuarter, seconds/4, 0.01) {
			t.Errorf("%s: %d offers for %g arrivals, %g in the first quarter", name, offers, sum(c.rows, all), firstQuarter)
		}
	}
}
