package engine

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func TestWarmingUpChangesNothingButPrices(t *testing.T) {
	eachPolicy(t, func(t *testing.T, policy Policy) {
		rapid.Check(t, func(t *rapid.T) {
			c := drawSmallCase(t)
			p := c.plan(t, policy, 1)
			prices := p.WarmUp(func(earlier *Market) {
				for r := range int32(len(c.capacity)) {
					earlier.SetUsed(r, Amount{Units: rapid.Int64Range(0, 7).Draw(t, "used")})
					earlier.SetCapacity(r, Amount{Units: rapid.Int64Range(0, 7).Draw(t, "capacity")})
					earlier.SetPaused(r, rapid.Bool().Draw(t, "paused"))
				}
			})
			if priced := policy == Adaptive || policy == Guarded; priced != (prices != nil) {
				t.Fatalf("%d bytes of prices", len(prices))
			}

			warm, cold := NewMarket(p), NewMarket(p)
			mustApply(t, warm, prices)
			for r := range int32(len(c.capacity)) {
				if warm.Used(r) != cold.Used(r) || warm.Capacity(r) != cold.Capacity(r) || warm.Paused(r) || warm.Held(r) != cold.Held(r) {
					t.Fatalf("resource %d has %v of %d used, %g held, paused %t", r, warm.Used(r), warm.Capacity(r).Units, warm.Held(r), warm.Paused(r))
				}
			}
			if arrivals, _ := warm.Counts(); arrivals != 0 {
				t.Fatalf("%d arrivals are counted", arrivals)
			}
		})
	})
}

// The prices are from a moment before, when a little less was used, and the forecast is wrong both ways.
func TestAWarmedMarketAssignsAsManyAsOneThatWarmsItself(t *testing.T) {
	eachPricedPolicy(t, func(t *testing.T, policy Policy) {
		var byWarm, byCold int64
		for seed := range uint64(20) {
			c, random := seededCase(seed, 40, 120, 8), rand.New(rand.NewPCG(seed, 2))
			arrivals := slices.Concat(c.forecastArrivals()[100:], seededCase(seed+100, 40, 30, 8).forecastArrivals())
			random.Shuffle(len(arrivals), func(i, j int) { arrivals[i], arrivals[j] = arrivals[j], arrivals[i] })
			use := func(m *Market, part int64) *Market {
				for r, capacity := range c.capacity {
					m.SetUsed(int32(r), Amount{Units: capacity / part})
				}
				return m
			}
			p := c.plan(t, policy, seed)
			warm := use(NewMarket(p), 4)
			mustApply(t, warm, p.WarmUp(func(earlier *Market) { use(earlier, 5) }))
			cold := use(NewMarket(p), 4)
			structured := use(NewMarket(c.plan(t, Structured, seed)), 4)
			for _, set := range arrivals {
				byWarm += nanosGiven(decideSet(warm, set...)) / Unit
				byCold += nanosGiven(decideSet(cold, set...)) / Unit
				decideSet(structured, set...)
				if policy == Guarded {
					checkNotBehind(t, warm, structured)
				}
			}
		}
		t.Logf("%d assigned, against %d", byWarm, byCold)
		if math.Abs(float64(byWarm-byCold)) > 0.002*float64(byCold) {
			t.Error("they differ by more than 0.2%")
		}
	})
}
