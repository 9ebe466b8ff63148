package engine

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

// bundleOf returns a bundle that costs each resource 1.
func bundleOf(value float64, resources ...int32) (b Bundle) {
	for _, r := range resources {
		b.Parts = append(b.Parts, Part{r, Offer{Cost: Unit, Value: billionths(value / float64(len(resources)))}})
	}
	return b
}

// trips returns n arrivals with one bundle, spread evenly over some hours.
func trips(n int, from, to, value float64, resources ...int32) []Arrival {
	arrivals := orders(n, from, to, 0)
	for i := range arrivals {
		arrivals[i].Bundles = []Bundle{bundleOf(value, resources...)}
	}
	return arrivals
}

func byTime(lists ...[]Arrival) []Arrival {
	all := slices.Concat(lists...)
	slices.SortStableFunc(all, func(a, b Arrival) int { return int(a.Time - b.Time) })
	return all
}

// inn has two classes of room, and n stays whose rates rise through the day. They want half as much again as it has.
func inn(seed uint64, nights, n int) (c *Catalog, stays []Arrival) {
	random := rand.New(rand.NewPCG(seed, 0))
	stays = orders(n, 0, 24, 0)
	for i := range stays {
		first := random.IntN(nights)
		length := min(1+random.IntN(3), nights-first)
		value := float64(length) * (1 + 4*random.Float64()*float64(i)/float64(n))
		for class := random.IntN(2); class < 2; class++ {
			var rooms []int32
			for night := range length {
				rooms = append(rooms, int32(class*nights+first+night))
			}
			stays[i].Bundles = append(stays[i].Bundles, bundleOf(value, rooms...))
		}
	}
	var resources []Resource
	for r := range 2 * nights {
		resources = append(resources, Resource{ID: string(rune('a' + r)), Capacity: int64(n * 6 / 10 / nights)})
	}
	c, _ = NewCatalogWithTerms(resources, slices.Repeat([]Terms{DefaultTerms()}, len(resources)))
	return c, stays
}

func child(capacity int64, parent string) stock {
	s := plainStock(capacity)
	s.Parent = parent
	return s
}

func TestLinkedPlansReportTheLinearProgram(t *testing.T) {
	budget := plainStock(60)
	budget.CountsValue = true
	for name, c := range map[string]struct {
		stocks          []stock
		history         []Arrival
		value           float64
		planned, prices []float64
	}{
		"a trip over two legs": {
			[]stock{plainStock(10), plainStock(20)}, byTime(trips(30, 0, 24, 5, 0, 1), trips(30, 0, 24, 2, 1)),
			70, []float64{10, 20}, []float64{3, 2},
		},
		"a shared parent": {
			[]stock{plainStock(30), child(10, "r0"), child(100, "r0")}, byTime(orders(50, 0, 24, 5, 1), orders(80, 0, 24, 2, 2)),
			90, []float64{30, 10, 20}, []float64{2, 3, 0},
		},
		"a parent charged twice": {
			[]stock{plainStock(30), child(100, "r0"), child(100, "r0")}, trips(50, 0, 24, 4, 1, 2),
			60, []float64{30, 15, 15}, []float64{2, 0, 0},
		},
		"a parent that counts value": {
			[]stock{budget, child(100, "r0")}, orders(50, 0, 24, 4, 1),
			60, []float64{60, 15}, []float64{1, 0},
		},
	} {
		p := planDay(t, catalogOf(t, c.stocks...), c.history)
		if value, _ := p.ExpectedValue(); math.Abs(value/c.value-1) > 0.01 {
			t.Errorf("%s: worth %g, want %g", name, value, c.value)
		}
		for r := range int32(len(c.stocks)) {
			if math.Abs(p.Planned(r)-c.planned[r]) > 0.5 || math.Abs(p.Price(r)-c.prices[r]) > 0.1 {
				t.Errorf("%s: resource %d is planned for %g at %g, want %g at %g", name, r, p.Planned(r), p.Price(r), c.planned[r], c.prices[r])
			}
		}
	}
}

func TestYieldSavesLinkedRoomForBetterArrivals(t *testing.T) {
	for name, c := range map[string]struct {
		stocks []stock
		day    []Arrival
		best   float64
	}{
		"a long stay for two short ones": {
			[]stock{plainStock(40), plainStock(40)}, byTime(trips(60, 0, 12, 3, 0, 1), trips(60, 12, 24, 4, 0), trips(60, 12, 24, 4, 1)), 320,
		},
		"a short stay for a long one": {
			[]stock{plainStock(40), plainStock(400)}, byTime(trips(60, 0, 12, 4, 0), trips(60, 12, 24, 7, 0, 1)), 280,
		},
		"one child for another": {
			[]stock{plainStock(40), child(100, "r0"), child(100, "r0")}, byTime(orders(60, 0, 12, 1, 1), orders(60, 12, 24, 5, 2)), 200,
		},
	} {
		m := NewMarket(planDay(t, catalogOf(t, c.stocks...), c.day))
		if got := earn(m, c.day); got < 0.97*c.best {
			t.Errorf("%s: earned %g of %g", name, got, c.best)
		}
	}
}

// One seat on each leg, and a trip worth 100 that comes with a chance of 0.4. The linear
// program has room for it and to spare, but the seats can expect to earn 40.
func TestYieldWeighsTheChanceOfALateTrip(t *testing.T) {
	f := new(Forecast)
	for i := range 100 {
		f.AddRow(Row{Bundles: []Bundle{bundleOf(100, 0, 1)}, At: 0.5 + float64(i)/200, Count: 0.005})
		f.AddRow(Row{Eligible: []int32{2}, At: float64(i) / 100, Count: 1})
	}
	p, err := NewPlan(catalogOf(t, plainStock(1), plainStock(1), plainStock(1000)), f, PlanConfig{Start: dayStart, End: dayEnd})
	if err != nil {
		t.Fatal(err)
	}
	m := NewMarket(p)
	first, _ := m.Prospect(0)
	second, _ := m.Prospect(1)
	if math.Abs(first.Price+second.Price-40) > 1.5 || p.Price(0) > 1 {
		t.Errorf("the seats cost %g and %g, and in the linear program %g", first.Price, second.Price, p.Price(0))
	}
	if d := decideOne(m, trips(1, 0, 0.1, 30, 0, 1)[0]); d.Reason != BelowPrice || d.Cost != 2*Unit || d.Price < 15 {
		t.Errorf("a trip worth 30 got %+v", d)
	}
}

func TestAnInnBearsWrongForecastsAndChanges(t *testing.T) {
	const nights, n = 6, 400
	c, history := inn(1, nights, n)
	_, day := inn(2, nights, n)
	_, few := inn(1, nights, n/2)
	larger, many := inn(1, nights, 2*n)
	hindsight := func(c *Catalog) float64 {
		value, _ := planDay(t, c, day).ExpectedValue()
		return value
	}
	best := hindsight(c)
	check := func(name string, ratio, least float64) {
		if ratio < least {
			t.Errorf("%s: %.4f of the best, want %g", name, ratio, least)
		}
	}
	p := planDay(t, c, history)
	untimed := func(int) int64 { return 0 }
	check("as forecast", earn(NewMarket(p), day)/best, 0.94)
	check("twice the volume", earn(NewMarket(planDay(t, c, few)), day)/best, 0.87)
	check("half the volume", earn(NewMarket(planDay(t, c, many)), day)/best, 0.9)
	check("no times", earn(NewMarket(p), retimed(day, untimed))/best, 0.93)

	m := NewMarket(planDay(t, larger, history))
	for r := range int32(c.Len()) {
		m.SetCapacity(r, c.Capacity(r))
	}
	check("half the capacity", earn(m, day)/best, 0.94)

	m = NewMarket(p)
	earned := earn(m, day[:n/2])
	config := PlanConfig{Start: dayStart, End: dayEnd, Now: dayStart.Add(12 * time.Hour)}
	for r := range int32(c.Len()) {
		config.Left = append(config.Left, c.Capacity(r).Minus(m.Used(r)))
	}
	later, err := NewPlan(c, forecastOf(history), config)
	if err != nil {
		t.Fatal(err)
	}
	next := NewMarket(reopened(t, later))
	for r := range int32(c.Len()) {
		next.SetUsed(r, m.Used(r))
	}
	check("a plan at noon", (earned+earn(next, day[n/2:]))/best, 0.94)
}

func TestBundlesThatComeBackAreNotRefused(t *testing.T) {
	c, history := inn(1, 6, 400)
	_, day := inn(2, 6, 400)
	m := NewMarket(planDay(t, c, history))
	served := 0
	for _, a := range day {
		d := decideOne(m, a)
		if d.Assigned() {
			served++
		}
		for _, charge := range d.AppendCharges(nil) {
			m.Release(charge)
		}
	}
	if served < 320 {
		t.Errorf("served %d of 400", served)
	}
}

func TestAPacedParentSpreadsItsChildren(t *testing.T) {
	paced := plainStock(240)
	paced.Even = true
	day := auction(2, 1200, 2, 2, 10)
	m := NewMarket(planDay(t, catalogOf(t, child(1000, "r2"), child(1000, "r2"), paced), auction(1, 1200, 2, 2, 10)))
	var earned float64
	for hour := range 24 {
		earned += earn(m, day[50*hour:50*hour+50])
		if used := m.Used(2).Float64(); math.Abs(used-10*float64(hour+1)) > 0.06*240 {
			t.Errorf("used %g after %d hours", used, hour+1)
		}
	}
	// The best fifth of the better of two bids has a mean of 9.5, and all have 6.7.
	if earned < 9*240 {
		t.Errorf("earned %g", earned)
	}
}

func TestABundleHasTheTierOfItsLastPart(t *testing.T) {
	later := plainStock(100)
	later.Priority = 1
	day := orders(20, 0, 24, 0)
	for i := range day {
		day[i].Bundles = []Bundle{bundleOf(9, 0, 2), bundleOf(1, 2, 1)}
	}
	p := planDay(t, catalogOf(t, plainStock(100), plainStock(8), later), day)
	m := NewMarket(p)
	if got := earn(m, day); got != 8+12*9 || math.Abs(p.Planned(1)-8) > 0.5 {
		t.Errorf("earned %g, with %g planned for the first tier", got, p.Planned(1))
	}
}

func TestEqualBundlesTakeTurns(t *testing.T) {
	m := NewMarket(planDay(t, catalogOf(t, plainStock(50), plainStock(5), plainStock(5)), nil))
	var served [3]int
	for _, a := range orders(40, 0, 24, 0) {
		a.Bundles = []Bundle{bundleOf(2, 0, 1), bundleOf(2, 0, 2)}
		for _, charge := range decideOne(m, a).AppendCharges(nil) {
			served[charge.Resource]++
			m.Release(charge)
		}
	}
	if served != [3]int{40, 20, 20} {
		t.Errorf("served %v", served)
	}
}

// Without a forecast the arrivals are all that tells of demand. Those that a cap shuts out would fill the resource.
func TestCappedOptionsAreNoDemand(t *testing.T) {
	capped := plainStock(200)
	capped.Caps = "1 per user"
	dear := orders(1000, 0, 24, 10, 0)
	for i := range dear {
		dear[i].Capped = []int32{0}
	}
	m := NewMarket(planDay(t, catalogOf(t, capped), nil))
	if got := earn(m, byTime(dear, orders(100, 0, 24, 1, 0))); got != 100 {
		t.Errorf("earned %g", got)
	}
}
