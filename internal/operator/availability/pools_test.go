package availability

import (
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"strings"
	"testing"
)

// crowd returns resources with a few rules, and flights that start on multiples of the step, in seconds.
func crowd(random *rand.Rand, resources, step int) string {
	rules := []string{"", "", "kind < 3", "kind != 2"}
	var text strings.Builder
	text.WriteString("id,capacity,targeting,start,end\n")
	for r := range resources {
		start := hour(0).Unix() + int64(step*(random.IntN(86400/step+1)-1))
		fmt.Fprintf(&text, "r%d,%v,%s,%d,%d\n", r, float64(random.IntN(12))/2, rules[random.IntN(len(rules))], start, start+2*int64(max(step, 4*3600)))
	}
	return text.String()
}

// visits returns rows that list no resources, with so many sizes.
func visits(random *rand.Rand, rows, sizes int) string {
	var text strings.Builder
	for range rows {
		fmt.Fprintf(&text, `{"count":%d,"at":%v,"size":%d,"attributes":{"kind":%d}}`+"\n",
			1+random.IntN(3), float64(random.IntN(86401))/86400, 1+random.IntN(sizes), random.IntN(5))
	}
	return text.String()
}

var daytime = Question{Targeting: "kind >= 2", Flight: Span{hour(6), hour(18)}, Period: Span{hour(0), hour(24)}}

func TestPoolsChangeNoAnswer(t *testing.T) {
	const resources = 40
	var ids []string
	for r := range resources {
		ids = append(ids, fmt.Sprintf(`"r%d"`, r))
	}
	contested := 0
	for seed := range uint64(60) {
		random := rand.New(rand.NewPCG(seed, 0))
		stock, unlisted := crowd(random, resources, 12*3600), visits(random, 50, 1+int(seed%3))
		// To list every resource means the same, and leaves each resource and each row by itself.
		listed := strings.ReplaceAll(unlisted, `{"count"`, `{"eligible":[`+strings.Join(ids, ",")+`],"count"`)
		extra := fmt.Sprintf(`{"eligible":["r1",{"resource":"r2","cost":%d}],"count":3,"attributes":{"kind":4}}`, 1+seed%2)
		got, _ := ask(t, stock, unlisted+extra, daytime)
		want, _ := ask(t, stock, listed+extra, daytime)
		if got.Exact != want.Exact || !sameFigures(figuresOf(got), figuresOf(want)) {
			t.Fatalf("seed %d:\n got %+v\nwant %+v", seed, got, want)
		}
		if want.Available > 0 && want.Available < want.Matching {
			contested++
		}
	}
	if contested < 20 {
		t.Errorf("only %d markets leave a part of the matching arrivals", contested)
	}
}

func figuresOf(a *Answer) map[string]float64 {
	figures := map[string]float64{"matching": a.Matching, "available": a.Available, "size": a.AvailableSize}
	for _, c := range a.Competitors {
		figures[c.ID+" overlap"], figures[c.ID+" takes"] = c.Overlap, c.Takes
	}
	return figures
}

func sameFigures(a, b map[string]float64) bool {
	for name, figure := range a {
		if math.Abs(figure-b[name]) > 1e-5 {
			return false
		}
	}
	return len(a) == len(b)
}

func TestMemoryFollowsTheInput(t *testing.T) {
	allocated := func(resources int) uint64 {
		random := rand.New(rand.NewPCG(1, 0))
		stock, forecast := crowd(random, resources, 3600), visits(random, 10*resources, 1000)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		ask(t, stock, forecast, daytime)
		runtime.ReadMemStats(&after)
		return after.TotalAlloc - before.TotalAlloc
	}
	if tenth, whole := allocated(200), allocated(2000); whole > 12*tenth {
		t.Errorf("%d bytes, and %d for a tenth", whole, tenth)
	}
}

func TestThousandsOfFlightsGiveACloseEstimate(t *testing.T) {
	// Each stretch of the day brings five arrivals, and the start of a flight that lasts 30 stretches.
	const resources, stretch = 2700, 32
	var stock, forecast strings.Builder
	stock.WriteString("id,capacity,start,end\n")
	for r := range int64(resources) {
		fmt.Fprintf(&stock, "r%d,1,%d,%d\n", r, hour(0).Unix()+r*stretch, hour(0).Unix()+(r+30)*stretch)
		fmt.Fprintf(&forecast, `{"count":5,"at":%v}`+"\n", float64(r)/resources)
	}
	got, _ := ask(t, stock.String(), forecast.String(), Question{Flight: daytime.Flight, Period: daytime.Period})
	// The last 29 flights that start before 18:00 can wait until then.
	const want = 5*resources/2 - (resources/2 - 29)
	if got.Exact || got.Matching != 5*resources/2 || math.Abs(got.Available-want) > 0.005*want {
		t.Errorf("%g of %g, exact %t; want about %d", got.Available, got.Matching, got.Exact, want)
	}
}
