package engine

import (
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

// checkNotBehind fails unless guarded has at least structured's load on every resource.
func checkNotBehind(t rapid.TB, guarded, structured *Market) {
	t.Helper()
	for r := range int32(guarded.Plan().Catalog().Len()) {
		if g, s := guarded.Used(r).Units, structured.Used(r).Units; g < s {
			t.Fatalf("resource %d: guarded has used %d, structured %d", r, g, s)
		}
	}
}

func TestGuardedNeverFallsBehindStructured(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		c, seed := drawSmallCase(t), rapid.Uint64().Draw(t, "seed")
		guarded, structured := NewMarket(c.plan(t, Guarded, seed)), NewMarket(c.plan(t, Structured, seed))
		for range 60 {
			r := rapid.Int32Range(0, int32(len(c.capacity))-1).Draw(t, "resource")
			n := rapid.Int64Range(0, 8).Draw(t, "number")
			set := drawSet(t, len(c.capacity))
			kind := rapid.IntRange(0, 15).Draw(t, "kind")
			if kind < len(c.sets) {
				set = c.sets[kind]
			}
			for _, m := range []*Market{guarded, structured} {
				switch kind {
				case 13:
					m.SetPaused(r, n%2 == 1)
				case 14:
					m.SetCapacity(r, Amount{Units: n})
				case 15:
					m.Release(Share{r, Unit})
				default:
					decideSet(m, set...)
				}
			}
			checkNotBehind(t, guarded, structured)
		}
	})
}

// Small cases rarely give prices a say. These do, from a mid-period start, and
// the forecast is wrong in both directions.
func TestGuardedNeverFallsBehindOnLargerMarkets(t *testing.T) {
	var ahead int64
	for seed := range uint64(20) {
		c, random := seededCase(seed, 40, 120, 8), rand.New(rand.NewPCG(seed, 2))
		arrivals := slices.Concat(c.forecastArrivals()[100:], seededCase(seed+100, 40, 30, 8).forecastArrivals())
		random.Shuffle(len(arrivals), func(i, j int) { arrivals[i], arrivals[j] = arrivals[j], arrivals[i] })
		available := make([]Amount, len(c.capacity))
		for r, capacity := range c.capacity {
			available[r].Units = capacity - random.Int64N(capacity/3+1)
		}
		start := func(policy Policy) *Market {
			catalog, forecast := c.inputs(t)
			p, err := NewPlan(catalog, forecast, PlanConfig{Policy: policy, Seed: seed, Left: available})
			if err != nil {
				t.Fatal(err)
			}
			m := NewMarket(p)
			for r, capacity := range c.capacity {
				m.SetUsed(int32(r), Amount{Units: capacity - available[r].Units})
			}
			return m
		}
		guarded, structured := start(Guarded), start(Structured)
		for _, set := range arrivals {
			ahead += nanosGiven(decideSet(guarded, set...)) - nanosGiven(decideSet(structured, set...))
			checkNotBehind(t, guarded, structured)
		}
	}
	if ahead <= 0 {
		t.Error("guarded assigned no more than structured")
	}
}

func TestGuardedHasStructuredsPlan(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		c, seed := drawSmallCase(t), rapid.Uint64().Draw(t, "seed")
		guarded, structured := c.plan(t, Guarded, seed), c.plan(t, Structured, seed)
		for r := range int32(len(c.capacity)) {
			got, ok := guarded.Level(r)
			if want, _ := structured.Level(r); !ok || got.Cmp(want) != 0 || guarded.Planned(r) != structured.Planned(r) {
				t.Fatalf("resource %d: level %v and %g planned, want %v and %g", r, got, guarded.Planned(r), want, structured.Planned(r))
			}
		}
	})
}

func TestATypeTakesItsLeastWantedPlannedUnitsFirst(t *testing.T) {
	// The first type is planned 10 units of resource 0, which the second also needs, and all of resource 1.
	c := smallCase{[]int64{100, 10}, [][]int32{{0, 1}, {0}}, []float64{20, 90}}
	for _, policy := range []Policy{Structured, Guarded} {
		m := NewMarket(c.plan(t, policy, 1))
		for range 8 {
			decideSet(m, 0, 1)
		}
		if m.Used(1).Units != 8 {
			t.Errorf("%s used %v of the wanted resource", policy, m.Used(0))
		}
	}
}
