package history

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"earmark/engine"
	"earmark/internal/format/message"
)

func decodeTerms(t interface{ Fatal(...any) }, text string) *message.Arrival {
	arrival, err := new(message.Decoder).Decode([]byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return arrival
}

func TestATraceGivesItsArrivalsBack(t *testing.T) {
	field := rapid.SampledFrom([]string{
		`"eligible":["c","a","c"]`, `"eligible":[]`, `"size":0`, `"size":2.5`, `"value":8999999999.999999999`, `"time":1772445600`,
		`"eligible":[{"resource":"b","cost":0.0004},"c",{"resource":"a","value":3},{"resource":"b","cost":9}]`,
		`"eligible":[{"resources":["d","a"],"value":4},"a",{"resources":[{"resource":"b","cost":0.5},"b"],"cost":2}]`, `"eligible":[{"resources":["e"]}]`,
		`"attributes":{"s":"é","n":-7,"f":0.1,"yes":true,"no":false,"none":[],"list":["",1]}`, `"attributes":{"n":[2]}`,
	})
	rapid.Check(t, func(t *rapid.T) {
		trace, canonical := NewTrace(""), new(Forecaster)
		var want []string
		for i, fields := range rapid.SliceOf(rapid.SliceOfN(field, 1, 4)).Draw(t, "arrivals") {
			a := decodeTerms(t, fmt.Sprintf(`{"id":%d,%s}`, i, strings.Join(fields, ",")))
			want = append(want, fmt.Sprintf("%q %q %d %q", a.ID, a.Market, a.Time, canonical.bodyOf(a)))
			if err := trace.Add(a); err != nil {
				t.Fatal(err)
			}
		}
		reader := trace.NewReader()
		for i := range want {
			a := reader.Arrival(int32(i))
			if got := fmt.Sprintf("%q %q %d %q", a.ID, a.Market, a.Time, canonical.bodyOf(a)); got != want[i] {
				t.Fatalf("got %s, want %s", got, want[i])
			}
		}
	})
}

func TestAForecastKeepsBundlesWhole(t *testing.T) {
	catalog, _ := engine.NewCatalog([]engine.Resource{{ID: "a"}, {ID: "b"}})
	forecaster := NewForecaster(ForecastConfig{Terms: true, Catalog: catalog, Scale: 1})
	pass := forecaster.NewPass("")
	for i, list := range []string{
		`{"resources":["b","a"],"value":4},"a"`,
		`"a",{"resources":["old","a","older"]},{"resources":["b","a"],"value":4}`,
		`{"resources":["a","old"]}`,
	} {
		if err := pass.Add(decodeTerms(t, fmt.Sprintf(`{"id":%d,"eligible":[%s]}`, i, list))); err != nil {
			t.Fatal(err)
		}
	}
	var out strings.Builder
	err := pass.Finish()
	if err == nil {
		_, _, err = forecaster.Write(&out)
	}
	const want = `{"count":2,"eligible":["a",{"resources":["b","a"],"value":4}]}` + "\n" + `{"count":1,"eligible":[]}` + "\n"
	if err != nil || out.String() != want || forecaster.Dropped.Len() != 2 {
		t.Errorf("got %s, %v, with %d dropped", &out, err, forecaster.Dropped.Len())
	}
}

func TestRowForecasts(t *testing.T) {
	// Paris moves its clocks forward on 29 March, a day of 23 hours.
	messages := []string{
		`{"id":0,"market":"eu","time":"2026-03-20T00:00:00Z"}`,
		`{"id":1,"attributes":{"b":1,"a":2},"time":"2026-03-29T10:30:00Z"}`,
		`{"id":2,"attributes":{"a":2.0,"b":1},"time":"2026-03-28T11:00:00Z"}`,
		`{"id":2,"size":9,"time":"2026-03-28T11:00:00Z"}`,
		`{"kind":"release","id":2}`,
		`{"id":3,"eligible":["old",{"resource":"a","cost":2}],"time":"2026-03-27T23:00:00Z"}`,
	}
	paris, _ := time.LoadLocation("Europe/Paris")
	from := time.Date(2026, 3, 27, 23, 0, 0, 0, time.UTC)
	catalog, _ := engine.NewCatalog([]engine.Resource{{ID: "a"}})
	const offer, attributes = `"eligible":[{"resource":"a","cost":2}]}`, `"attributes":{"a":2,"b":1}}`
	const released = `"history_released":0.333333,`
	bounds := func(from, to string) string {
		return `"history_from":"2026-03-` + from + `:00:00Z","history_to":"2026-03-` + to + `:00:00Z",` + released
	}
	for _, c := range []struct {
		calendar Calendar
		want     string
	}{
		{Calendar{}, `{"count":2,` + released + attributes + `{"count":1,` + offer},
		{Calendar{Length: day, Zone: paris}, `{"count":0.5,"at":0,` + bounds("27T23", "28T23") + offer + `{"count":1,"at":0.5,` + attributes},
		{Calendar{Length: day, Zone: paris, From: from.Add(-day), To: from.Add(71 * time.Hour)}, `{"count":0.25,"at":0,` + bounds("29T22", "30T22") + offer + `{"count":0.5,"at":0.5,` + attributes},
		{Calendar{From: from, To: from.Add(40 * time.Hour)}, `{"count":1,"at":0,` + bounds("27T23", "29T15") + offer + `{"count":1,"at":0.3,` + attributes + `{"count":1,"at":0.8875,` + attributes},
	} {
		forecaster := NewForecaster(ForecastConfig{Terms: true, Catalog: catalog, Calendar: c.calendar, Scale: 1})
		pass := forecaster.NewPass("")
		for _, text := range messages {
			if err := pass.Add(decodeTerms(t, text)); err != nil {
				t.Fatal(err)
			}
		}
		var out strings.Builder
		err := pass.Finish()
		if err == nil {
			_, _, err = forecaster.Write(&out)
		}
		if got := strings.ReplaceAll(out.String(), "\n", ""); err != nil || got != c.want || !json.Valid([]byte(strings.Fields(out.String())[0])) {
			t.Errorf("got %s, %v\nwant %s", got, err, c.want)
		}
		if pass.Skipped != (Skipped{Repeats: 1, OtherMarkets: 1}) || forecaster.Sampled() {
			t.Errorf("skipped %+v", pass.Skipped)
		}
	}
}

func TestASampleIsBoundedAndUnbiased(t *testing.T) {
	const limit, kinds, trials = 20, 150, 1500
	weight := func(kind int) int64 { return int64(1 + kind%3 + 200*(kind/149)) }
	var sums, squares [kinds]float64
	for trial := range uint64(trials) {
		s := newSample(limit, rand.New(rand.NewPCG(trial, 0)))
		var want, got int64
		for kind := range kinds {
			s.add(row{body: fmt.Sprint(kind * 7 % kinds), at: float64(kind)}, weight(kind))
			want += weight(kind)
			if len(s.rows) > 2*limit {
				t.Fatalf("%d rows are held", len(s.rows))
			}
		}
		s.thin()
		for _, r := range s.rows {
			got += r.count
			sums[int(r.at)] += float64(r.count)
			squares[int(r.at)] += float64(r.count * r.count)
		}
		if got != want || len(s.rows) != limit {
			t.Fatalf("%d rows count %d arrivals, want %d", len(s.rows), got, want)
		}
	}
	for kind := range kinds {
		mean := sums[kind] / trials
		deviation := math.Sqrt((squares[kind]/trials - mean*mean) / trials)
		if math.Abs(mean-float64(weight(kind))) > 4.5*deviation {
			t.Errorf("row %d has a mean count of %.2f ± %.2f, want %d", kind, mean, deviation, weight(kind))
		}
	}
}

func TestFewKindsAtManyTimesKeepTheirCounts(t *testing.T) {
	s := newSample(20, rand.New(rand.NewPCG(1, 0)))
	counts := map[string]int64{}
	for i := range 1000 {
		body := fmt.Sprint(i * i % 17)
		s.add(row{body: body, at: float64(i)}, 1)
		counts[body]++
	}
	s.thin()
	for _, r := range s.rows {
		counts[r.body] -= r.count
	}
	for body, left := range counts {
		if left != 0 {
			t.Errorf("kind %s is off by %d", body, left)
		}
	}
}
