package availability

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
)

// hourly returns a forecast with so many arrivals at the end of each hour, which is the end of a slice too.
func hourly(counts []int) string {
	var text strings.Builder
	for h, count := range counts {
		fmt.Fprintf(&text, `{"count":%d,"at":%v}`+"\n", count, (float64(h)+0.999)/24)
	}
	return text.String()
}

func TestAPacedCompetitorCannotFillUpEarly(t *testing.T) {
	const paced = "id,capacity,pacing\na,1000,even\n"
	day := Span{hour(0), hour(24)}
	for name, c := range map[string]struct {
		resources, forecast string
		flight              Span
		available           float64
		exact               bool
	}{
		"it has 550 by noon":      {paced, `{"count":2000}`, Span{Start: hour(12)}, 550, false},
		"it can catch up":         {paced, `{"count":2000}`, Span{End: hour(12)}, 1000, true},
		"no flight":               {paced, `{"count":2000}`, Span{}, 1000, true},
		"its traffic ends early":  {paced, `{"count":2000,"at":0.499}`, Span{}, 1450, false},
		"unpaced":                 {"id,capacity\na,1000\n", `{"count":2000}`, Span{Start: hour(12)}, 1000, true},
		"beside an unpaced twin":  {paced + "b,100,asap\n", `{"count":2000}`, Span{Start: hour(12)}, 550, false},
		"with sizes, 275 by noon": {paced, `{"count":2000,"size":2}`, Span{Start: hour(12)}, 775, false},
	} {
		got, _ := ask(t, c.resources, c.forecast, Question{Flight: c.flight, Period: day})
		taken := 0.0
		for _, competitor := range got.Competitors {
			taken += competitor.Takes
		}
		if math.Abs(got.Available-c.available) > 1e-5 || got.Exact != c.exact || math.Abs(got.Available+taken-got.Matching) > 1e-4 {
			t.Errorf("%s: got %+v, want %v, exact %t", name, *got, c.available, c.exact)
		}
	}
}

func TestOnePacedCompetitorTakesWhatServingItHourByHourShows(t *testing.T) {
	held := 0
	for seed := range uint64(100) {
		random := rand.New(rand.NewPCG(seed, 0))
		capacity := float64(1 + random.IntN(1500))
		from := random.IntN(24)
		to := from + 1 + random.IntN(24-from)
		counts := make([]int, 24)
		var matching, withAll, withOthers float64
		for h := range counts {
			counts[h] = random.IntN(2) * random.IntN(200)
			count := float64(counts[h])
			allowed := capacity * min(1, float64(h+1)/24+0.05)
			withAll = min(allowed, withAll+count)
			if h >= from && h < to {
				matching += count
			} else {
				withOthers = min(allowed, withOthers+count)
			}
		}
		q := Question{Flight: Span{hour(from), hour(to)}, Period: Span{hour(0), hour(24)}}
		got, _ := ask(t, fmt.Sprintf("id,capacity,pacing\na,%v,even\n", capacity), hourly(counts), q)
		if want := matching - (withAll - withOthers); math.Abs(got.Available-want) > 1e-2 {
			t.Fatalf("seed %d: got %+v, want %v", seed, *got, want)
		}
		if !got.Exact {
			held++
		}
	}
	if held < 20 {
		t.Errorf("the pace mattered in only %d markets", held)
	}
}
