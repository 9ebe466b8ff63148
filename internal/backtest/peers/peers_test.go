package peers

import (
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"pgregory.net/rapid"

	"earmark/engine"
)

func newCatalog(t rapid.TB, capacity ...int64) *engine.Catalog {
	t.Helper()
	var resources []engine.Resource
	for r, c := range capacity {
		resources = append(resources, engine.Resource{ID: strconv.Itoa(r), Capacity: c})
	}
	catalog, err := engine.NewCatalog(resources)
	if err != nil {
		t.Fatal(err)
	}
	return catalog
}

func drawMarket(t *rapid.T) (*engine.Catalog, *engine.Forecast) {
	capacity := rapid.SliceOfN(rapid.Int64Range(0, 6), 1, 8).Draw(t, "capacity")
	forecast := &engine.Forecast{}
	for range rapid.IntRange(1, 12).Draw(t, "types") {
		set := rapid.SliceOfN(rapid.Int32Range(0, int32(len(capacity))-1), 0, 4).Draw(t, "set")
		forecast.Add(set, float64(rapid.IntRange(0, 6).Draw(t, "count")))
	}
	return newCatalog(t, capacity...), forecast
}

func drawArrival(t *rapid.T, forecast *engine.Forecast) engine.Arrival {
	kind := rapid.Int32Range(0, int32(forecast.Len())-1).Draw(t, "type")
	return engine.Arrival{Eligible: forecast.Eligible(kind), Type: rapid.SampledFrom([]int32{kind, -1}).Draw(t, "known as")}
}

func mustPrepare(t rapid.TB, name string, catalog *engine.Catalog, forecast *engine.Forecast) *Prepared {
	t.Helper()
	prepared, err := Prepare(name, catalog, forecast, 1)
	if err != nil {
		t.Fatal(err)
	}
	return prepared
}

func TestPeersAssignExactlyWhenThereIsRoom(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		catalog, forecast := drawMarket(t)
		for _, name := range Names() {
			p, capacity := mustPrepare(t, name, catalog, forecast).New(1), capacities(catalog)
			used, paused := make([]int64, len(capacity)), make([]bool, len(capacity))
			for range 30 {
				r := rapid.Int32Range(0, int32(len(capacity))-1).Draw(t, "resource")
				switch n := rapid.Int64Range(0, 20).Draw(t, "change"); {
				case n < 4:
					capacity[r] = n
					p.SetCapacity(r, engine.Amount{Units: n})
				case n < 6:
					paused[r] = n == 4
					p.SetPaused(r, n == 4)
				case n < 9:
					used[r] = max(0, used[r]-1)
					p.Release(engine.Share{Resource: r, Nanos: engine.Unit})
				}
				a := drawArrival(t, forecast)
				open := slices.DeleteFunc(slices.Clone(a.Eligible), func(r int32) bool { return paused[r] || used[r] >= capacity[r] })
				d := p.Decide(a)
				if d.Assigned() != (len(open) > 0) || d.Assigned() && !slices.Contains(open, d.Resource) || !d.Assigned() && p.Used(r).Units != used[r] {
					t.Fatalf("%s decided %+v with room in %v", name, d, open)
				}
				if d.Assigned() {
					used[d.Resource]++
				}
			}
		}
	})
}

func TestFirstChoices(t *testing.T) {
	// Resource 0 is needed by the forecast, and 1 is not. Capacity costs nothing.
	catalog, forecast := newCatalog(t, 1e12, 1e12), &engine.Forecast{}
	forecast.Add([]int32{0}, 1e12)
	either := engine.Arrival{Eligible: []int32{0, 1}, Type: forecast.Add([]int32{0, 1}, 1e12)}
	for name, want := range map[string][]int32{
		"greedy": {0, 0, 0, 0}, "balance": {0, 1, 0, 1}, "dual": {0, 1, 0, 1},
		"mpd": {1, 1, 1, 1}, "swor": {1, 1, 1, 1}, "hwm": {1, 1, 1, 1},
	} {
		p := mustPrepare(t, name, catalog, forecast).New(1)
		for i, r := range want {
			if got := p.Decide(either).Resource; got != r {
				t.Errorf("%s gave arrival %d to resource %d, want %d", name, i, got, r)
			}
		}
	}
	if _, err := Prepare("best", catalog, forecast, 1); err == nil {
		t.Error("an unknown peer was accepted")
	}
}

func TestRankingOrdersUnitsUniformly(t *testing.T) {
	// Of 2 + 3 units, the first resource's take each of the 10 pairs of places equally often.
	const trials = 20_000
	prepared, orders := mustPrepare(t, "ranking", newCatalog(t, 2, 3), &engine.Forecast{}), map[[5]int32]float64{}
	either := engine.Arrival{Eligible: []int32{0, 1}, Type: -1}
	for seed := range uint64(trials) {
		p := prepared.New(seed)
		var order [5]int32
		for i := range order {
			order[i] = p.Decide(either).Resource
			p.Release(engine.Share{Resource: order[i], Nanos: engine.Unit})
			if p.Decide(either).Resource != order[i] {
				t.Fatal("a released unit lost its rank")
			}
		}
		orders[order]++
	}
	for order, n := range orders {
		if math.Abs(n/trials-0.1) > 0.01 {
			t.Errorf("order %v came in %.3f of the trials", order, n/trials)
		}
	}
}

func TestLazyDualEqualsUpdatingEveryPrice(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		catalog, forecast := drawMarket(t)
		p := mustPrepare(t, "dual", catalog, forecast).New(1)
		lazy, price := p.rule.(*dual), make([]float64, catalog.Len())
		for range 40 {
			p.arrivals++
			for r, want := range price {
				if got := lazy.current(int32(r)); math.Abs(got-want) > 1e-9 {
					t.Fatalf("resource %d costs %g, want %g", r, got, want)
				}
			}
			p.arrivals--
			chosen := p.Decide(drawArrival(t, forecast)).Resource
			if chosen >= 0 {
				price[chosen]++
			}
			for r := range price {
				price[r] = max(0, price[r]-float64(p.capacity(int32(r)))/lazy.horizon)
			}
		}
	})
}

func TestHighWaterMarkRates(t *testing.T) {
	// Resource 1 goes first and takes 80% of the shared type. Resource 0 gets the other 20 and needs 60 of its own 200.
	forecast := &engine.Forecast{}
	forecast.Add([]int32{0, 1}, 100)
	forecast.Add([]int32{0}, 200)
	rate := mustPrepare(t, "hwm", newCatalog(t, 80, 80, 5), forecast).New(1).rule.(highWaterMark).rate
	if !slices.EqualFunc(rate, []float64{0.3, 0.8, 1}, func(a, b float64) bool { return math.Abs(a-b) < 1e-9 }) {
		t.Errorf("rates %v", rate)
	}
}

func TestMatcherFindsTheOptimum(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		catalog, forecast := drawMarket(t)
		counts, room := make([]int64, forecast.Len()), capacities(catalog)
		for kind := range counts {
			counts[kind] = int64(forecast.Count(int32(kind)))
		}
		m := newMatcher(forecast, capacities(catalog), rand.New(rand.NewPCG(1, 2)))
		m.solve(counts)
		var matched int64
		for e, units := range m.flow {
			matched = matched + units
			counts[m.owner[e]] = counts[m.owner[e]] - units
			room[m.resource[e]] = room[m.resource[e]] - units
		}
		optimum, err := engine.Optimum(catalog, forecast)
		if err != nil || matched != optimum || slices.Min(slices.Concat(counts, room, m.flow)) < 0 {
			t.Fatalf("flow %v matches %d of %d (%v)", m.flow, matched, optimum, err)
		}
	})
}
