package engine

import (
	"math/rand/v2"
	"slices"
	"testing"
)

// mixedDay returns arrivals for resource 0 that are worth from 1 to 10.
func mixedDay(day, n int) []Arrival {
	random := rand.New(rand.NewPCG(uint64(day+1), 7))
	arrivals := orders(n, float64(24*day), float64(24*day+24), 1, 0)
	for i := range arrivals {
		arrivals[i].Offers[0].Value = billionths(1 + 9*random.Float64())
	}
	return arrivals
}

// playDays runs one resource through days. Each plan is made ahead, and so knows nothing of what was used.
func playDays(t *testing.T, s stock, history []Arrival, days [][]Arrival) (used []int64, value float64) {
	var earlier Amount
	for day, arrivals := range days {
		start, end := boundsOfDay(day)
		p, err := NewPlan(catalogOf(t, s), forecastOf(history), PlanConfig{Start: start, End: end})
		if err != nil {
			t.Fatal(err)
		}
		m := NewMarket(reopened(t, p))
		m.SetEarlier(0, earlier)
		value += earn(m, arrivals)
		used = append(used, m.Used(0).Units)
		earlier = earlier.Plus(m.Used(0))
	}
	return used, value
}

func TestATotalLastsForItsFlight(t *testing.T) {
	for name, test := range map[string]struct {
		stock
		arrivals []int
		want     []float64
	}{
		"paced":             {flying(withTotal(1000, Unlimited), 0, 5, true), []int{800, 800, 800, 800, 800}, []float64{200, 200, 200, 200, 200}},
		"not paced":         {flying(withTotal(1000, Unlimited), 0, 5, false), []int{800, 800, 800, 800, 800}, []float64{200, 200, 200, 200, 200}},
		"catching up":       {flying(withTotal(1000, Unlimited), 0, 5, true), []int{0, 800, 800, 800, 800}, []float64{0, 250, 250, 250, 250}},
		"starting at noon":  {flying(withTotal(1000, Unlimited), 0.5, 3, true), []int{1600, 1600, 1600}, []float64{200, 400, 400}},
		"with a capacity":   {flying(withTotal(1000, 150), 0, 5, true), []int{800, 800, 800}, []float64{150, 150, 150}},
		"without any dates": {withTotal(1000, Unlimited), []int{600, 600, 600}, []float64{600, 400, 0}},
	} {
		t.Run(name, func(t *testing.T) {
			var days [][]Arrival
			for day, n := range test.arrivals {
				days = append(days, mixedDay(day, n))
			}
			used, value := playDays(t, test.stock, mixedDay(0, test.arrivals[1]), days)
			var sum, wanted float64
			for day, want := range test.want {
				sum, wanted = sum+float64(used[day]), wanted+want
				if !near(float64(used[day]), want, 0.15) {
					t.Errorf("it used %v, want about %v", used, test.want)
				}
			}
			if sum < 0.98*wanted {
				t.Errorf("it used %g in all, want %g", sum, wanted)
			}
			if best := bestWithHindsight(slices.Concat(days...), int(wanted)); test.End != 0 && value < 0.95*best {
				t.Errorf("it earned %.0f of the best %.0f", value, best)
			}
		})
	}
}

func TestABudgetRefusesNothingToNoPurpose(t *testing.T) {
	night := withTotal(60, Unlimited)
	night.End = atHour(24 * 90)
	for name, test := range map[string]struct {
		stock
		day []Arrival
	}{
		"a night's rooms":                    {night, mixedDay(0, 40)},
		"a night's rooms, on sale from now":  {flying(night, 0, 90, false), mixedDay(0, 12)},
		"later arrivals are no better":       {flying(withTotal(1000, Unlimited), 0, 10, false), orders(500, 0, 24, 2, 0)},
		"the flight will not fill the total": {flying(withTotal(9000, Unlimited), 0, 10, true), mixedDay(0, 500)},
	} {
		if used, _ := playDays(t, test.stock, test.day, [][]Arrival{test.day}); used[0] != int64(len(test.day)) {
			t.Errorf("%s: it took %d of %d", name, used[0], len(test.day))
		}
	}
}
