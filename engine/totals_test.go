package engine

import (
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"
)

// withTotal returns a resource that has a total and a capacity for each period.
func withTotal(total, capacity int64) stock {
	s := plainStock(capacity)
	s.Total, s.HasTotal = Amount{Units: total}, true
	return s
}

// flying gives a resource a flight, in days from the first.
func flying(s stock, from, to float64, even bool) stock {
	s.Start, s.End, s.Even = atHour(24*from), atHour(24*to), even
	return s
}

func boundsOfDay(day int) (start, end time.Time) {
	return dayStart.AddDate(0, 0, day), dayEnd.AddDate(0, 0, day)
}

func TestEveryPolicyHonoursATotal(t *testing.T) {
	eachPolicy(t, func(t *testing.T, policy Policy) {
		p, err := NewPlan(catalogOf(t, withTotal(10, 4)), forecastOf(orders(6, 0, 24, 1, 0)), PlanConfig{Policy: policy})
		if err != nil {
			t.Fatal(err)
		}
		var earlier Amount
		for day, want := range []int64{4, 4, 2, 0} {
			m := NewMarket(reopened(t, p))
			m.SetEarlier(0, earlier)
			earn(m, orders(6, 0, 24, 1, 0))
			if m.Used(0) != (Amount{Units: want}) || m.Capacity(0) != (Amount{Units: 4}) {
				t.Fatalf("day %d used %v of a capacity of %v, want %d of 4", day, m.Used(0), m.Capacity(0), want)
			}
			earlier = m.Earlier(0).Plus(m.Used(0))
		}
	})
}

func TestAReleaseOfAnEarlierPeriodFreesOnlyTheTotal(t *testing.T) {
	m := NewMarket(planDay(t, catalogOf(t, withTotal(10, 3)), nil))
	m.SetEarlier(0, Amount{Units: 8})
	for step, want := range []int64{2, 3, 3} {
		earn(m, orders(5, 0, 24, 1, 0))
		if m.Used(0).Units != want {
			t.Fatalf("after %d releases it used %v, want %d", step, m.Used(0), want)
		}
		m.ReleaseEarlier(Share{Resource: 0, Nanos: Unit})
	}
	m.SetCapacity(0, Amount{Units: Unlimited})
	if m.Limit(0) != (Amount{Units: 5}) {
		t.Errorf("without a capacity the limit is %v, want the 5 that are left of the total", m.Limit(0))
	}
}

// A total over days is a capacity over one period that is as long as they are.
func TestATotalIsPacedAsOneLongPeriodWouldBe(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		const days = 4
		total := rapid.Int64Range(1, 60).Draw(t, "total")
		from := rapid.Float64Range(-1, 1.5).Draw(t, "from")
		to := rapid.Float64Range(2, 5).Draw(t, "to")
		daily := catalogOf(t, flying(withTotal(total, Unlimited), from, to, true))
		long, _ := NewGate(catalogOf(t, flying(plainStock(total), from, to, true)), dayStart, dayStart.AddDate(0, 0, days))
		var earlier Amount
		for day := range days {
			start, end := boundsOfDay(day)
			gate, _ := NewGate(daily, start, end)
			gate.SetEarlier(0, earlier)
			for hour := range 24 {
				a := order(float64(24*day+hour), rapid.Float64Range(0.1, 3).Draw(t, "cost"), 1, 0)
				daily.Admit(&a)
				for range 2 { // so that both believe the time
					open := gate.Arrive(nil, a)
					want := long.Arrive(nil, a)
					if hour > 0 && !slices.Equal(open, want) {
						t.Fatalf("day %d, hour %d: open %v, want %v", day, hour, open, want)
					}
					if len(open) > 0 && len(want) > 0 {
						gate.Assign(a, 0)
						long.Assign(a, 0)
					}
				}
			}
			earlier = gate.Earlier(0).Plus(gate.Used(0))
		}
	})
}

func TestAPacedTotalWithoutAStartSpreadsWhatIsLeft(t *testing.T) {
	s := withTotal(1000, Unlimited)
	s.End, s.Even = atHour(24*4), true
	m := NewMarket(planDay(t, catalogOf(t, s), nil))
	m.SetEarlier(0, Amount{Units: 600})
	earn(m, orders(2400, 0, 24, 1, 0))
	if m.Used(0).Units != 120 {
		t.Errorf("it used %v, want 400 × (1/4 + 0.05)", m.Used(0))
	}
}

func TestAnyNumberOfResourcesMayBeUnlimited(t *testing.T) {
	c := catalogOf(t, append(slices.Repeat([]stock{plainStock(Unlimited)}, 10_000), plainStock(1))...)
	eachPolicy(t, func(t *testing.T, policy Policy) {
		day := slices.Concat(orders(5, 0, 24, 1, 7, 9000), orders(5, 0, 24, 1, 10_000))
		p, err := NewPlan(c, forecastOf(day), PlanConfig{Policy: policy})
		if err != nil {
			t.Fatal(err)
		}
		m := NewMarket(reopened(t, p))
		if value := earn(m, day); !near(value, 6, 1e-6) || !m.Capacity(9000).IsUnlimited() {
			t.Errorf("it served %g with a capacity of %v, want 6 and no limit", value, m.Capacity(9000))
		}
	})
}

func TestATotalHoldsWithoutTerms(t *testing.T) {
	m := NewMarket(reopened(t, planDay(t, catalogOf(t, withTotal(3, 9)).WithTermsMode(TermsIgnored), nil)))
	m.SetEarlier(0, Amount{Units: 1})
	if served := earn(m, orders(5, 0, 24, 1, 0)); served != 2 {
		t.Errorf("it served %g, want 2", served)
	}
}

func TestAPeriodsFirstArrivalFindsTheLineWhereThePeriodBegan(t *testing.T) {
	p := planDay(t, catalogOf(t, flying(withTotal(1000, Unlimited), -5, 5, true)), nil)
	for earlier, want := range map[int64]Reason{549: BestValue, 550: AheadOfPace} {
		m := NewMarket(p)
		m.SetEarlier(0, Amount{Units: earlier})
		if d := decideOne(m, order(23, 1, 1, 0)); d.Reason != want {
			t.Errorf("after %d the reason is %s, want %s", earlier, d.Reason, want)
		}
	}
}
