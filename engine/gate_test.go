package engine

import (
	"cmp"
	"math/big"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func exactly(a Amount) *big.Rat {
	whole := big.NewRat(a.Units, 1)
	return whole.Add(whole, big.NewRat(a.Nanos, Unit))
}

// naiveGate follows the definitions word for word, in rational numbers.
type naiveGate struct {
	catalog *Catalog
	used    []big.Rat
	times   []int64 // of the arrivals that had one
}

// clock is the latest time that two arrivals in a row have reached.
func (g *naiveGate) clock() (clock int64) {
	for i := 1; i < len(g.times); i++ {
		clock = max(clock, min(g.times[i-1], g.times[i]))
	}
	return clock
}

func (g *naiveGate) open(r int32, cost, at int64) bool {
	return g.hasRoom(r, big.NewRat(cost, Unit), at)
}

func (g *naiveGate) hasRoom(r int32, cost *big.Rat, at int64) bool {
	terms := g.catalog.Terms(r)
	if (terms.Start != 0 || terms.End != 0) && (at == 0 || at < terms.Start || terms.End != 0 && at >= terms.End) {
		return false
	}
	use := new(big.Rat).Add(&g.used[r], cost)
	capacity := exactly(g.catalog.Capacity(r))
	if use.Cmp(capacity) > 0 {
		return false
	}
	if !terms.Even {
		return true
	}
	start, end := cmp.Or(terms.Start, atHour(0)), cmp.Or(terms.End, atHour(24))
	now := min(cmp.Or(at, g.clock()), g.clock())
	limit := big.NewRat(min(max(now, start), end)-start, end-start)
	limit.Mul(capacity, limit.Add(limit, big.NewRat(5, 100)))
	ceiling := new(big.Int).Div(new(big.Int).Neg(limit.Num()), limit.Denom())
	return g.used[r].Cmp(limit) < 0 && use.Cmp(new(big.Rat).SetInt(ceiling.Neg(ceiling))) <= 0
}

func TestGateFollowsTheDefinitions(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		c := catalogOf(t, drawStocks(t)...)
		gate, err := NewGate(c, dayStart, dayEnd)
		if err != nil {
			t.Fatal(err)
		}
		naive := naiveGate{catalog: c, used: make([]big.Rat, c.Len())}
		for range 40 {
			raw := drawArrival(t, c.Len())
			if raw.Time != 0 {
				naive.times = append(naive.times, raw.Time)
			}
			var want, got []int32
			for r := range int32(c.Len()) {
				// Of two offers to one resource, the first counts.
				if place := slices.Index(raw.Eligible, r); place >= 0 && naive.open(r, c.Offer(raw, place).Cost, raw.Time) {
					want = append(want, r)
				}
			}
			a := cloned(raw)
			c.Admit(&a)
			places := gate.Arrive(nil, a)
			for _, place := range places {
				got = append(got, a.Eligible[place])
			}
			if !slices.Equal(got, want) {
				t.Fatalf("%+v finds %v open, want %v", raw, got, want)
			}
			if len(places) == 0 {
				continue
			}
			d := gate.Assign(a, rapid.SampledFrom(places).Draw(t, "place"))
			if offer := c.Offer(raw, slices.Index(raw.Eligible, d.Resource)); d.Cost != offer.Cost || d.Value != offer.Value {
				t.Fatalf("%+v got %+v", raw, d)
			}
			used := &naive.used[d.Resource]
			if rapid.IntRange(0, 3).Draw(t, "released") == 0 {
				gate.Release(d.AppendCharges(nil)[0])
			} else {
				used.Add(used, big.NewRat(d.Cost, Unit))
			}
			if exactly(gate.Used(d.Resource)).Cmp(used) != 0 {
				t.Fatalf("used %v, want %v", gate.Used(d.Resource), used)
			}
		}
	})
}

func TestPacingIsExactAtItsSteps(t *testing.T) {
	paced := plainStock(100)
	paced.Even = true
	m := NewMarket(planDay(t, catalogOf(t, paced), nil))
	// At 06:00 the limit is 100 × (0.25 + 0.05), which floats make 30.000000000000004.
	m.SetClock(atHour(6) + 1)
	for _, c := range []struct {
		cost, time int64
		want       Reason
	}{{30 * Unit, atHour(6), 0}, {30*Unit + 1, atHour(6), AheadOfPace}, {31 * Unit, atHour(6) + 1, 0}} {
		if got := m.Closed(0, c.cost, c.time); got != c.want {
			t.Errorf("cost %d at %d: %v, want %v", c.cost, c.time, got, c.want)
		}
	}
}

func TestASmallBudgetIsPacedUnrounded(t *testing.T) {
	paced := plainStock(1)
	paced.Even = true
	for format, want := range map[int]Amount{newestFormat: {Nanos: 0.55 * Unit}, 2: {Units: 1}} {
		p := planDay(t, catalogOf(t, paced), nil)
		p.lines, _ = newLines(p.catalog, p.start, p.end, format)
		m := NewMarket(p)
		m.SetClock(atHour(12))
		for m.Closed(0, Unit/100, atHour(12)) == 0 {
			m.SetUsed(0, m.Used(0).Add(Unit/100))
		}
		if m.Used(0) != want {
			t.Errorf("format %d allows %v by noon, want %v", format, m.Used(0), want)
		}
	}
}

func TestOneWildTimeOpensNoThrottleAndEndsNoFlight(t *testing.T) {
	paced, dated := plainStock(100), plainStock(100)
	paced.Even = true
	dated.End = atHour(12)
	m := NewMarket(planDay(t, catalogOf(t, paced, dated), nil))
	earn(m, orders(50, 0, 0.1, 1, 0))
	if d := decideOne(m, order(23, 1, 1, 0)); d.Reason != AheadOfPace {
		t.Errorf("the wild arrival got %+v", d)
	}
	earn(m, orders(50, 0.1, 0.2, 1, 0))
	if m.Used(0).Units != 6 {
		t.Errorf("used %v by 00:12, want 6", m.Used(0))
	}
	if d := decideOne(m, order(0.2, 1, 1, 1)); d.Resource != 1 {
		t.Errorf("an arrival within the flight got %+v", d)
	}
}

func TestRefusalsNameTheNearestMiss(t *testing.T) {
	late, paced := plainStock(5), plainStock(20)
	late.Start = atHour(12)
	paced.Even = true
	m := NewMarket(planDay(t, catalogOf(t, late, plainStock(1), plainStock(5), paced), nil))
	m.SetPaused(2, true)
	for n, want := range []Reason{NoEligible, OutOfFlight, Full, Paused, AheadOfPace} {
		if d := decideOne(m, order(0, 2, 1, []int32{0, 1, 2, 3}[:n]...)); d.Reason != want {
			t.Errorf("with %d resources: %v, want %v", n, d.Reason, want)
		}
	}
}

func TestAdmitSortsManyOffers(t *testing.T) {
	c := catalogOf(t, slices.Repeat([]stock{plainStock(1)}, 40)...)
	rapid.Check(t, func(t *rapid.T) {
		raw := Arrival{Eligible: rapid.SliceOfN(rapid.Int32Range(0, 39), 20, 60).Draw(t, "eligible")}
		for place := range raw.Eligible {
			raw.Offers = append(raw.Offers, Offer{Cost: int64(place)})
		}
		a := cloned(raw)
		c.Admit(&a)
		if !slices.Equal(a.Eligible, slices.Compact(slices.Sorted(slices.Values(raw.Eligible)))) {
			t.Fatalf("resources %v", a.Eligible)
		}
		for i, r := range a.Eligible {
			if a.Offers[i].Cost != int64(slices.Index(raw.Eligible, r)) {
				t.Fatalf("resource %d has the offer from place %d", r, a.Offers[i].Cost)
			}
		}
	})
}

func TestBadTermsAreRefused(t *testing.T) {
	for want, c := range map[string]struct {
		terms  Terms
		policy Policy
	}{
		"a fraction of":            {Terms{Fraction: Unit}, Yield},
		"a value outside":          {Terms{Value: -1}, Yield},
		"ends no later":            {Terms{Start: 5, End: 5}, Yield},
		"needs a start and an end": {Terms{Even: true, Start: 5}, Yield},
		"a capacity with decimals": {Terms{Value: Unit, Fraction: 1}, Adaptive},
		"has a value, which":       {Terms{Value: 2 * Unit}, Guarded},
		"even pacing":              {Terms{Value: Unit, Even: true}, Structured},
		"a priority":               {Terms{Value: Unit, Priority: 1}, Waterfill},
	} {
		catalog, err := NewCatalogWithTerms([]Resource{{"fine", 1}, {"odd", 1}}, []Terms{DefaultTerms(), c.terms})
		if err == nil {
			_, err = NewPlan(catalog, new(Forecast), PlanConfig{Policy: c.policy})
		}
		if err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), `"odd"`) {
			t.Errorf("error %v, want one about %q", err, want)
		}
	}
}

func TestEveryPolicyKeepsToFlights(t *testing.T) {
	morning := plainStock(10)
	morning.Start, morning.End = atHour(6), atHour(12)
	eachPolicy(t, func(t *testing.T, policy Policy) {
		day := []Arrival{order(5, 1, 1, 0), order(6, 1, 1, 0), order(12, 1, 1, 0)}
		p, err := NewPlan(catalogOf(t, morning), forecastOf(day), PlanConfig{Policy: policy, Start: dayStart, End: dayEnd})
		if err != nil {
			t.Fatal(err)
		}
		m := NewMarket(reopened(t, p))
		for i, a := range day {
			if d := decideOne(m, a); d.Assigned() != (i == 1) || i != 1 && d.Reason != OutOfFlight {
				t.Errorf("arrival %d got %+v", i, d)
			}
		}
		if p.Matched() != 1 {
			t.Errorf("the plan matches %d", p.Matched())
		}
	})
}
