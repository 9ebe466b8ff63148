package history

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"

	"pgregory.net/rapid"

	"earmark/engine"
	"earmark/internal/format/message"
)

func traceOf(t *testing.T, market string, messages ...string) *Trace {
	t.Helper()
	trace := NewTrace(market)
	for _, text := range messages {
		arrival, err := new(message.Decoder).Decode([]byte(text))
		if err == nil {
			err = trace.Add(arrival)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	return trace
}

func TestNamesAgreeWithAMap(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var names Names
		want := map[string]int32{}
		// Long names cross from one chunk to the next.
		padding := strings.Repeat("x", rapid.SampledFrom([]int{0, 0, 0, chunkBytes / 16}).Draw(t, "padding"))
		for _, n := range rapid.SliceOfN(rapid.IntRange(0, 150), 0, 300).Draw(t, "names") {
			name := strings.Repeat("y", n) + padding
			_, found := names.Find([]byte(name))
			got, isNew := names.Add([]byte(name))
			_, seen := want[name]
			if !seen {
				want[name] = int32(len(want))
			}
			if got != want[name] || isNew == seen || found != seen {
				t.Fatalf("name %d is number %d, want %d", n, got, want[name])
			}
		}
		for name, i := range want {
			if string(names.Name(i)) != name {
				t.Fatalf("name %d changed", i)
			}
		}
	})
}

func TestTraceRemovesRepeatedArrivals(t *testing.T) {
	trace := traceOf(t, "",
		`{"id":"x","eligible":[],"market":"eu"}`,
		`{"kind":"release","id":"a"}`,
		`{"id":"a","eligible":["c2","c1","c2"]}`,
		`{"id":"b","eligible":["c1","c2"],"time":"1970-01-01T00:00:05Z"}`,
		`{"id":"a","eligible":["c3"]}`,
		`{"kind":"release","id":"a"}`,
		`{"kind":"release","id":"a"}`,
		`{"kind":"release","id":"b","market":"eu"}`,
		`{"id":"a","eligible":[]}`,
	)
	if err := trace.Finish(); err != nil || trace.Market != "default" {
		t.Fatalf("market %q: %v", trace.Market, err)
	}
	if !slices.Equal(trace.Events, []Event{{Follows, 0}, ArrivalOf(0), ArrivalOf(1), {Follows, 1}, {Follows, 2}}) || trace.Types.Len() != 1 {
		t.Errorf("events %v of %d types", trace.Events, trace.Types.Len())
	}
	if trace.Skipped != (Skipped{Repeats: 2, OtherMarkets: 2}) || trace.Time(0) != 0 || trace.Time(1) != 5e9 {
		t.Errorf("skipped %+v; times %d and %d", trace.Skipped, trace.Time(0), trace.Time(1))
	}
}

func TestTraceKeepsHoldsAndFollowUps(t *testing.T) {
	messages := []string{
		`{"kind":"confirm","id":"a","cost":2,"value":1,"time":"1970-01-01T00:00:05Z"}`,
		`{"id":"a","eligible":["c1"],"size":6,"hold":"10m"}`,
		`{"kind":"release","id":"a","size":2,"part":"first"}`,
		`{"kind":"finish","id":"nobody"}`,
	}
	trace := traceOf(t, "", messages...)
	var subjects []int32
	for at, event := range trace.Events {
		got := *trace.NewReader().Arrival(0)
		if event.Kind == Follows {
			f := &trace.FollowUps[event.Index]
			got = f.Message()
			got.ID, got.Market = trace.ID(f.Subject), []byte(trace.Market)
			subjects = append(subjects, trace.SubjectOf(f))
		}
		want, err := new(message.Decoder).Decode([]byte(messages[at]))
		if err != nil || string(got.AppendJSON(nil)) != string(want.AppendJSON(nil)) {
			t.Errorf("got %s for %s: %v", got.AppendJSON(nil), messages[at], err)
		}
	}
	if !slices.Equal(subjects, []int32{0, 0, ^1}) {
		t.Errorf("the subjects are %v", subjects)
	}
}

func TestChoosingAMarket(t *testing.T) {
	const eu, us = `{"id":1,"eligible":[],"market":"eu"}`, `{"id":2,"eligible":[],"market":"us"}`
	for want, trace := range map[string]*Trace{
		"eu 1 <nil>":      traceOf(t, "", eu),
		"us 1 <nil>":      traceOf(t, "us", eu, us),
		"default 0 <nil>": traceOf(t, ""),
		"several markets": traceOf(t, "", eu, us),
		`some for ["eu"]`: traceOf(t, "EU", eu),
	} {
		if err := trace.Finish(); !strings.Contains(fmt.Sprint(trace.Market, " ", trace.Len(), " ", err), want) {
			t.Errorf("market %q, error %v; want %s", trace.Market, err, want)
		}
	}
}

func TestForecasts(t *testing.T) {
	// Paris moves its clocks forward on 29 March, so the last arrival is on the 30th there.
	var messages []string
	for i, arrival := range []string{
		`"b","a" 28T10:00`, `"a","b" 28T11:00`, `"a","b" 28T12:00`, `"a","old" 28T13:00`,
		`"a","b" 29T10:00`, `"a" 29T11:00`,
		`"a","b" 29T22:30`,
	} {
		eligible, at, _ := strings.Cut(arrival, " ")
		messages = append(messages, fmt.Sprintf(`{"id":%d,"eligible":[%s],"time":"2026-03-%s:00Z"}`, i, eligible, at))
	}
	paris, _ := time.LoadLocation("Europe/Paris")
	days := Calendar{Length: day, Zone: paris}
	fiveDays := Calendar{Length: day, Zone: time.UTC, From: time.Date(2026, 3, 27, 0, 0, 0, 0, time.UTC), To: time.Date(2026, 4, 1, 0, 0, 0, 0, time.UTC)}
	catalog, _ := engine.NewCatalog([]engine.Resource{{ID: "a"}, {ID: "b"}})
	backwards := slices.Clone(messages)
	slices.Reverse(backwards)
	twoDays := Calendar{Length: 2 * day, Zone: paris}
	for _, test := range []struct {
		config  ForecastConfig
		sources [][]string
		want    string
	}{
		{ForecastConfig{}, [][]string{messages}, "a,b=5 a,old=1 a=1"},
		{ForecastConfig{Catalog: catalog, Scale: 1.5}, [][]string{messages}, "a,b=7.5 a=3"},
		{ForecastConfig{Calendar: days}, [][]string{messages}, "a,b=1.666667 a,old=0.333333 a=0.333333"},
		{ForecastConfig{Calendar: days, Quantile: new(0.0)}, [][]string{messages}, "a,b=1"},
		{ForecastConfig{Calendar: days, Quantile: new(1.0), Scale: 2}, [][]string{messages}, "a,b=6 a,old=2 a=2"},
		{ForecastConfig{Calendar: days, Catalog: catalog, Quantile: new(0.5)}, [][]string{messages}, "a,b=1 a=1"},
		{ForecastConfig{Calendar: fiveDays}, [][]string{messages}, "a,b=1 a,old=0.2 a=0.2"},
		// Periods count from the midnight before the earliest arrival, wherever that stands.
		{ForecastConfig{Calendar: twoDays, Quantile: new(1.0)}, [][]string{backwards}, "a,b=4 a=1 a,old=1"},
		// Each source has periods of its own.
		{ForecastConfig{Quantile: new(0.0)}, [][]string{messages[:4], messages[4:]}, "a,b=2"},
		{ForecastConfig{Calendar: days, Quantile: new(1.0)}, [][]string{backwards, messages}, "a,b=3 a=1 a,old=1"},
	} {
		test.config.Scale = cmp.Or(test.config.Scale, 1)
		forecaster := NewForecaster(test.config)
		for _, source := range test.sources {
			pass := forecaster.NewPass("")
			for _, text := range source {
				if err := pass.Add(decodeTerms(t, text)); err != nil {
					t.Fatal(err)
				}
			}
			if err := pass.Finish(); err != nil {
				t.Fatal(err)
			}
		}
		var out strings.Builder
		_, _, err := forecaster.Write(&out)
		got := strings.NewReplacer(`{"eligible":[`, "", `],"count":`, "=", "}\n", " ", `"`, "").Replace(out.String())
		if err != nil || got != test.want+" " {
			t.Errorf("got %s, %v; want %s", got, err, test.want)
		}
	}
	if err := NewForecaster(ForecastConfig{Calendar: days}).NewPass("").Add(decodeTerms(t, `{"id":"a","eligible":[]}`)); err == nil {
		t.Error("an arrival without a time was given a period")
	}
}

func TestOnlyAForecastWithTermsIsSampled(t *testing.T) {
	for terms, want := range map[bool]int{false: 2*MaxRows + 1, true: MaxRows} {
		forecaster := NewForecaster(ForecastConfig{Terms: terms, Scale: 1})
		pass := forecaster.NewPass("m")
		for i := range 2*MaxRows + 1 {
			id := fmt.Append(nil, i)
			if err := pass.Add(&message.Arrival{ID: id, Market: []byte("m"), Eligible: [][]byte{id}}); err != nil {
				t.Fatal(err)
			}
		}
		if err := pass.Finish(); err != nil {
			t.Fatal(err)
		}
		if rows, total, err := forecaster.Write(io.Discard); rows != want || total != 2*MaxRows+1 || err != nil {
			t.Errorf("terms %t: %d rows of %v arrivals, %v", terms, rows, total, err)
		}
	}
}

func TestSetLength(t *testing.T) {
	for text, want := range map[string]time.Duration{"day": day, "week": 7 * day, "3d": 3 * day, "90m": 90 * time.Minute, "0d": 0, "-1h": 0, "d": 0, "months": 0} {
		var c Calendar
		err := c.SetLength(text)
		if got := c.Length; got != want || (err != nil) != (want == 0) {
			t.Errorf("%q: got %v, %v", text, got, err)
		}
	}
}

func TestMonthsFollowTheCalendar(t *testing.T) {
	zone, _ := time.LoadLocation("America/New_York")
	// The second is still January in New York, and the third already April.
	messages := []string{
		`{"id":1,"eligible":["a"],"time":"2026-03-20T00:00:00Z"}`, `{"id":2,"eligible":["a"],"time":"2026-02-01T04:30:00Z"}`,
		`{"id":3,"eligible":["a"],"time":"2026-04-01T04:30:00Z"}`,
	}
	for _, c := range []struct {
		length string
		from   time.Time
		want   string
	}{
		{length: "month", want: "2026-01-01=1 2026-02-01=0 2026-03-01=1 2026-04-01=1 "},
		{length: "quarter", want: "2026-01-01=2 2026-04-01=1 "},
		{length: "month", from: time.Date(2026, 1, 31, 0, 0, 0, 0, zone), want: "2026-01-31=1 2026-02-28=1 2026-03-31=1 "},
	} {
		calendar := Calendar{Zone: zone, From: c.from}
		err := calendar.SetLength(c.length)
		periods, splitErr := calendar.Split(traceOf(t, "", messages...))
		forecaster := NewForecaster(ForecastConfig{Calendar: calendar, Scale: 1})
		pass := forecaster.NewPass("")
		for _, text := range messages {
			err = cmp.Or(err, pass.Add(decodeTerms(t, text)))
		}
		err = cmp.Or(err, splitErr, pass.Finish())
		var got string
		var sizes []int
		for _, p := range periods {
			got += fmt.Sprintf("%s=%d ", p.Name, p.Arrivals())
			sizes = append(sizes, p.Arrivals())
		}
		if err != nil || got != c.want || !slices.Equal(forecaster.Periods, sizes) {
			t.Errorf("%s from %v: got %s and %v, %v", c.length, c.from, got, forecaster.Periods, err)
		}
	}
}
