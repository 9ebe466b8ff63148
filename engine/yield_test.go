package engine

import (
	"math"
	"slices"
	"testing"
)

func TestYieldServesWhatItPlainlyCan(t *testing.T) {
	mixed := slices.Concat(orders(30, 0, 8, 9, 0), orders(30, 8, 16, 0, 0), orders(30, 16, 24, 4, 0))
	for name, c := range map[string]struct {
		capacity          int64
		history, arrivals []Arrival
		want              int64
	}{
		"one arrival worth 0":      {1, nil, orders(1, 0, 1, 0, 0), 1},
		"the same beside a better": {2, orders(1, 20, 21, 9, 0), orders(1, 0, 1, 0, 0), 1},
		"two orders of 5":          {6, nil, []Arrival{order(1, 5, 5, 0), order(2, 5, 5, 0)}, 5},
		"ample capacity":           {130, mixed, mixed, 90},
		"no forecast and no times": {90, nil, retimed(mixed, func(int) int64 { return 0 }), 90},
		"no forecast and a burst":  {90, nil, retimed(mixed, func(i int) int64 { return atHour(1) + int64(i) }), 90},
		"nothing better to await":  {8, orders(500, 0, 24, 3, 0), orders(8, 0, 1, 3, 0), 8},
	} {
		m := NewMarket(planDay(t, catalogOf(t, plainStock(c.capacity)), c.history))
		earn(m, c.arrivals)
		if m.Used(0).Units != c.want {
			t.Errorf("%s: used %v, want %d", name, m.Used(0), c.want)
		}
	}
}

func TestYieldWaitsForBetterArrivals(t *testing.T) {
	for _, n := range []int{1, 3, 10, 200} {
		day := slices.Concat(orders(n, 0, 12, 1, 0), orders(n, 12, 24, 10, 0))
		for name, time := range map[string]func(int) int64{
			"their times": func(i int) int64 { return day[i].Time },
			"no times":    func(int) int64 { return 0 },
		} {
			m := NewMarket(planDay(t, catalogOf(t, plainStock(int64(n))), day))
			arrivals := retimed(day, time)
			if d := decideOne(m, arrivals[0]); d.Reason != BelowPrice || d.Value != Unit || d.Price <= 1 || m.Held(0) == 0 {
				t.Errorf("%d with %s: the first got %+v, with %g held", n, name, d, m.Held(0))
			}
			if got := earn(m, arrivals[1:]); got < 9.5*float64(n) {
				t.Errorf("%d with %s: earned %g", n, name, got)
			}
		}
	}
}

func TestYieldHoldsRoomForAForecastArrivalAgainstASurprise(t *testing.T) {
	m := NewMarket(planDay(t, catalogOf(t, plainStock(1)), orders(1, 15, 16, 100, 0)))
	if got := earn(m, []Arrival{order(9, 1, 1, 0), order(15.5, 1, 100, 0)}); got != 100 {
		t.Errorf("earned %g", got)
	}
}

// With one resource and unit costs, hindsight takes the highest values.
func bestWithHindsight(arrivals []Arrival, capacity int) (sum float64) {
	var values []float64
	for _, a := range arrivals {
		values = append(values, units(a.Offers[0].Value))
	}
	slices.Sort(values)
	for _, value := range values[len(values)-capacity:] {
		sum += value
	}
	return sum
}

// The highest value first gets 0.57 here.
func TestYieldBearsWrongForecastsAndOddTimes(t *testing.T) {
	const n, capacity = 2000, 500
	history, day := auction(1, n, 1, 1, 10), auction(2, n, 1, 1, 10)
	wild := slices.Clone(day)
	wild[100].Time = atHour(23.9)
	for name, c := range map[string]struct {
		history, arrivals []Arrival
		least             float64
	}{
		"as forecast":           {history, day, 0.99},
		"twice the volume":      {auction(1, n/2, 1, 1, 10), day, 0.97},
		"half the volume":       {auction(1, 2*n, 1, 1, 10), day, 0.97},
		"values off by half":    {auction(1, n, 1, 1, 15), day, 0.98},
		"no forecast":           {nil, day, 0.96},
		"an untimed forecast":   {retimed(history, func(int) int64 { return 0 }), day, 0.99},
		"no times":              {history, retimed(day, func(int) int64 { return 0 }), 0.98},
		"times of another day":  {history, retimed(day, func(i int) int64 { return atHour(100) + int64(i) }), 0.98},
		"all at one moment":     {history, retimed(day, func(i int) int64 { return atHour(7) + int64(i) }), 0.98},
		"one wild time":         {history, wild, 0.99},
		"partitions one by one": {history, retimed(day, func(i int) int64 { return day[i/500*500+i%100*5].Time }), 0.88},
	} {
		m := NewMarket(planDay(t, catalogOf(t, plainStock(capacity)), c.history))
		if ratio := earn(m, c.arrivals) / bestWithHindsight(day, capacity); ratio < c.least {
			t.Errorf("%s: %.4f of the best, want %g", name, ratio, c.least)
		}
	}
}

func TestYieldFollowsACapacityChange(t *testing.T) {
	day := auction(2, 2000, 1, 1, 10)
	for _, capacity := range []int{200, 1500} {
		m := NewMarket(planDay(t, catalogOf(t, plainStock(500)), auction(1, 2000, 1, 1, 10)))
		m.SetCapacity(0, Amount{Units: int64(capacity)})
		if ratio := earn(m, day) / bestWithHindsight(day, capacity); ratio < 0.98 {
			t.Errorf("capacity %d: %.4f of the best", capacity, ratio)
		}
	}
}

func TestYieldStopsRefusingWhenCapacityComesBack(t *testing.T) {
	m := NewMarket(planDay(t, catalogOf(t, plainStock(3)), auction(1, 1000, 1, 1, 10)))
	served := 0
	for _, a := range auction(2, 1000, 1, 1, 10) {
		for _, charge := range decideOne(m, a).AppendCharges(nil) {
			m.Release(charge)
			served++
		}
	}
	if served < 900 {
		t.Errorf("served %d of 1000", served)
	}
}

func TestAnEarlierTierIsNeverLeftShort(t *testing.T) {
	contract, filler := plainStock(8), plainStock(1000)
	filler.Priority, filler.Value = 1, 100*Unit
	day := orders(10, 0, 12, 1, 0, 1)
	for i := range day {
		day[i].Offers = nil
	}
	for name, history := range map[string][]Arrival{
		"no forecast": nil, "the right one": day, "better ones that never come": orders(500, 12, 24, 50, 0, 1),
	} {
		m := NewMarket(planDay(t, catalogOf(t, contract, filler), history))
		earn(m, day)
		if m.Used(0).Units != 8 || m.Used(1).Units != 2 {
			t.Errorf("%s: the contract got %v and the filler %v", name, m.Used(0), m.Used(1))
		}
	}
}

func TestAnEarlierTierPicksItsArrivalsAndStillFills(t *testing.T) {
	filler := plainStock(1e6)
	filler.Priority = 1
	withFiller := func(arrivals []Arrival) []Arrival {
		for i, a := range arrivals {
			arrivals[i].Eligible = append(a.Eligible, 1)
			arrivals[i].Offers = append(a.Offers, Offer{Cost: Unit})
		}
		return arrivals
	}
	day := withFiller(auction(2, 2000, 1, 1, 10))
	for _, forecast := range []int{2000, 6000} {
		m := NewMarket(planDay(t, catalogOf(t, plainStock(500), filler), withFiller(auction(1, forecast, 1, 1, 10))))
		// Taking them as they come gets 0.57.
		if ratio := earn(m, day) / bestWithHindsight(day, 500); ratio < 0.8 || m.Used(0).Units != 500 {
			t.Errorf("with a forecast of %d: used %v, for %.4f of the best", forecast, m.Used(0), ratio)
		}
	}
}

func TestASmallCapIsSpreadOverTheDay(t *testing.T) {
	paced := plainStock(6)
	paced.Even = true
	day := orders(24, 0, 24, 1, 0)
	for _, history := range [][]Arrival{nil, day} {
		m := NewMarket(planDay(t, catalogOf(t, paced), history))
		for quarter, want := range []int64{2, 3, 5, 6} {
			earn(m, day[6*quarter:6*quarter+6])
			if m.Used(0).Units != want {
				t.Errorf("with %d rows: used %v after %d quarters, want %d", len(history), m.Used(0), quarter+1, want)
			}
		}
	}
}

// Left to prices alone, either resource could take its whole share first or last.
func TestAPacedResourceStaysNearItsLine(t *testing.T) {
	paced := plainStock(600)
	paced.Even = true
	day := orders(2400, 0, 24, 2, 0, 1)
	for i := range day {
		day[i].Offers[1].Value = 1.9 * Unit
	}
	m := NewMarket(planDay(t, catalogOf(t, paced, plainStock(5000)), day))
	for hour := range 24 {
		earn(m, day[100*hour:100*hour+100])
		prospect, _ := m.Prospect(0)
		if used := m.Used(0).Float64(); math.Abs(used-prospect.Line) > 0.04*600 {
			t.Errorf("used %g after %d hours, with the line at %g", used, hour+1, prospect.Line)
		}
	}
}

func TestYieldFillsAFlightBeforeItEnds(t *testing.T) {
	morning := plainStock(100)
	morning.End = atHour(12)
	day := orders(200, 0, 24, 1, 0, 1)
	for i := range day {
		day[i].Offers[1].Value = 3 * Unit
	}
	m := NewMarket(planDay(t, catalogOf(t, morning, plainStock(100)), day))
	if got := earn(m, day); got < 390 {
		t.Errorf("earned %g of 400", got)
	}
}

func TestYieldCountsAsAdaptiveDoesUntilValuesCome(t *testing.T) {
	c, strangers := seededCase(1, 30, 60, 20), seededCase(2, 30, 40, 1)
	counter, m := NewMarket(c.plan(t, Adaptive, 1)), NewMarket(c.plan(t, Yield, 1))
	for _, set := range slices.Concat(strangers.sets, c.sets) {
		if got, want := decideSet(m, set...), decideSet(counter, set...); got.Resource != want.Resource {
			t.Fatalf("%v went to %d, want %d", set, got.Resource, want.Resource)
		}
	}
	m.SetCapacity(0, Amount{Units: 1e6})
	m.SetCapacity(1, Amount{Units: 1e6})
	for r := range int32(2) {
		a := order(1, 1, 1, 0, 1)
		a.Offers[r].Value = 50 * Unit
		if d := decideOne(m, a); d.Resource != r {
			t.Errorf("the better offer was to %d: %+v", r, d)
		}
	}
}
