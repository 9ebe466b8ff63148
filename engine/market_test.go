package engine

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func TestForecastArrivalsGetTheWholeMatching(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		c := drawSmallCase(t)
		policy := rapid.SampledFrom([]Policy{Iterative, Structured, Agnostic, Waterfill}).Draw(t, "policy")
		p := c.plan(t, policy, rapid.Uint64().Draw(t, "seed"))
		m := NewMarket(p)
		arrivals := c.forecastArrivals()
		for range rapid.IntRange(0, 10).Draw(t, "surprises") {
			arrivals = append(arrivals, drawSet(t, len(c.capacity)))
		}
		var nanos, surprises int64
		for _, set := range rapid.Permutation(arrivals).Draw(t, "order") {
			switch d := decideSet(m, set...); {
			case d.Assigned() && d.Surprise == (d.Reason == Planned), d.Assigned() && d.Surprise && policy == Agnostic:
				t.Fatalf("%v got %+v", set, d)
			case d.Surprise:
				surprises++
			default:
				nanos += nanosGiven(d)
			}
		}
		if want := matchByUnits(c.forecastArrivals(), c.capacity); nanos != want*Unit {
			t.Fatalf("the forecast got %d billionths, want %d whole", nanos, want)
		}
		if n, s := m.Counts(); int(n) != len(arrivals) || s != surprises || int(n-s) != len(c.forecastArrivals()) {
			t.Fatalf("counted %d arrivals and %d surprises", n, s)
		}
		for r := range int32(len(c.capacity)) {
			if m.Held(r) != 0 || math.Abs(m.Used(r).Float64()-p.Planned(r)-m.Surprises(r)) > 1e-12 {
				t.Fatalf("resource %d: held %g, used %v, planned %g, surprises %g", r, m.Held(r), m.Used(r), p.Planned(r), m.Surprises(r))
			}
		}
	})
}

func TestLazyRankingEqualsAPermutationOfUnits(t *testing.T) {
	c := smallCase{capacity: []int64{1, 2, 5}}
	units := []int32{0, 1, 1, 2, 2, 2, 2, 2}
	arrivals := [][]int32{{1, 2}, {0, 1}, {0, 2}, {0, 1, 2}, {1, 2}, {0, 1}}
	random := rand.New(rand.NewPCG(1, 2))
	const trials = 20000
	lazy, listed := map[[6]int32]float64{}, map[[6]int32]float64{}
	for seed := range uint64(trials) {
		m, order := NewMarket(c.plan(t, Structured, seed)), slices.Clone(units)
		random.Shuffle(len(order), func(i, j int) { order[i], order[j] = order[j], order[i] })
		var got, want [6]int32
		for i, set := range arrivals {
			got[i], want[i] = decideSet(m, set...).Resource, -1
			if first := slices.IndexFunc(order, func(r int32) bool { return slices.Contains(set, r) }); first >= 0 {
				want[i] = order[first]
				order = slices.Delete(order, first, first+1)
			}
		}
		lazy[got]++
		listed[want]++
	}
	for outcome, want := range listed {
		if got := lazy[outcome]; math.Abs(got-want) > 4.5*math.Sqrt(got+want) || len(lazy) != len(listed) {
			t.Errorf("outcome %v came %g times in %d, want about %g", outcome, got, trials, want)
		}
	}
}

func TestPlannedUnitsAreTakenInProportion(t *testing.T) {
	m := NewMarket(smallCase{[]int64{300, 100}, [][]int32{{0, 1}}, []float64{400}}.plan(t, Structured, 1))
	for range 40 {
		decideSet(m, 0, 1)
	}
	if m.Used(0).Units != 30 || m.Used(1).Units != 10 || m.Held(0) != 270 {
		t.Errorf("used %v and %v, held %g", m.Used(0), m.Used(1), m.Held(0))
	}
}

func TestRefusalsSayWhy(t *testing.T) {
	c := smallCase{[]int64{1, 0, 1, 1}, [][]int32{{0, 1}}, []float64{1}}
	for _, test := range []struct {
		policy Policy
		set    []int32
		want   Reason
	}{
		{Structured, nil, NoEligible},
		{Structured, []int32{1}, Full},
		{Structured, []int32{1, 2}, Paused},
		{Structured, []int32{0, 2}, Held},
		{Waterfill, []int32{0}, Held},
		{Agnostic, []int32{3}, Unrecognized},
	} {
		m := NewMarket(c.plan(t, test.policy, 1))
		m.SetPaused(2, true)
		if d := decideSet(m, test.set...); d.Assigned() || d.Reason != test.want {
			t.Errorf("%s gives %v %+v, want %s", test.policy, test.set, d, test.want)
		}
	}
}

func TestChangedCapacityIsUsed(t *testing.T) {
	c := smallCase{[]int64{2}, [][]int32{{0}}, []float64{2}}
	for _, policy := range []Policy{Iterative, Structured, Agnostic, Waterfill} {
		m := NewMarket(c.plan(t, policy, 1))
		expect := func(after string, want int64) {
			t.Helper()
			var nanos int64
			for range 5 {
				nanos += nanosGiven(decideSet(m, 0))
			}
			if nanos != want*Unit {
				t.Errorf("%s gives %d billionths after %s, want %d whole", policy, nanos, after, want)
			}
		}
		m.SetPaused(0, true)
		expect("a pause", 0)
		m.SetPaused(0, false)
		expect("resuming", 2)
		m.Release(Share{0, Unit})
		expect("a release", 1)
		m.SetCapacity(0, Amount{Units: 5})
		expect("a raise", 3)
		m.SetCapacity(0, Amount{Units: 3})
		m.Release(Share{0, Unit})
		expect("a cut below what is used", 0)
	}
}

func TestForecastArrivalsGoAroundAPause(t *testing.T) {
	m := NewMarket(smallCase{[]int64{2, 2}, [][]int32{{0, 1}}, []float64{4}}.plan(t, Structured, 1))
	var got []int32
	for i := range 4 {
		m.SetPaused(0, i < 2)
		got = append(got, decideSet(m, 0, 1).Resource)
	}
	if !slices.Equal(got, []int32{1, 1, 0, 0}) {
		t.Errorf("arrivals went to %v", got)
	}
}

// drawStep returns an arrival or an operator's change, to be done to any market of the case.
func drawStep(t *rapid.T, c smallCase) func(*Market) Decision {
	r := rapid.Int32Range(0, int32(len(c.capacity))-1).Draw(t, "resource")
	n := rapid.Int64Range(0, 8).Draw(t, "number")
	changes := []func(*Market){
		func(m *Market) { m.SetPaused(r, n%2 == 1) },
		func(m *Market) { m.SetCapacity(r, Amount{Units: n}) },
		func(m *Market) { m.SetUsed(r, Amount{n / 2, n % 2 * Unit / 3}) },
		func(m *Market) { m.Release(Share{r, Unit / (1 + n%2)}) },
	}
	kind := rapid.IntRange(0, 15).Draw(t, "kind")
	if kind >= 12 {
		return func(m *Market) Decision {
			changes[kind-12](m)
			return Decision{Resource: -1}
		}
	}
	set := drawSet(t, len(c.capacity))
	if kind < len(c.sets) {
		set = c.sets[kind]
	}
	return func(m *Market) Decision {
		d := decideSet(m, set...)
		for _, share := range sharesGiven(d) {
			used := m.Used(share.Resource)
			if share.Nanos <= 0 || nanosGiven(d) > Unit || !slices.Contains(set, share.Resource) ||
				m.Paused(share.Resource) || used.Units*Unit+used.Nanos > m.Capacity(share.Resource).Units*Unit {
				t.Fatalf("%v got %+v: used %v of %d, paused %t", set, d, used, m.Capacity(share.Resource).Units, m.Paused(share.Resource))
			}
		}
		return d
	}
}

func TestChangesNeverOverspend(t *testing.T) {
	eachPolicy(t, func(t *testing.T, policy Policy) {
		rapid.Check(t, func(t *rapid.T) {
			c := drawSmallCase(t)
			m := NewMarket(c.plan(t, policy, 1))
			for range 80 {
				drawStep(t, c)(m)
				for r := range int32(len(c.capacity)) {
					if held := m.Held(r); held < 0 || held > max(0, float64(m.Capacity(r).Units)-m.Used(r).Float64())+1e-9 {
						t.Fatalf("resource %d holds %g with %v of %d used", r, held, m.Used(r), m.Capacity(r).Units)
					}
				}
			}
		})
	})
}

func TestDecideDoesNotAllocate(t *testing.T) {
	c, strangers := seededCase(1, 50, 300, 400), seededCase(2, 50, 30, 1)
	eachPolicy(t, func(t *testing.T, policy Policy) {
		p := c.plan(t, policy, 1)
		m, sets := NewMarket(p), slices.Concat(c.sets, strangers.sets)
		var changes []byte
		// AllocsPerRun runs once beforehand, which lets buffers grow.
		allocations := testing.AllocsPerRun(20, func() {
			m.Begin()
			for range 5 {
				for _, set := range sets {
					m.Decide(p.Recognize(set, 0))
				}
			}
			changes = m.AppendChanges(changes[:0])
			m.Commit()
		})
		if allocations > 0 {
			t.Errorf("%g allocations a batch", allocations)
		}
	})
}

func TestFractionalSumsStayExact(t *testing.T) {
	c, strangers := seededCase(1, 7, 12, 140_000), seededCase(2, 7, 5, 1)
	sets := slices.Concat(c.sets, strangers.sets)
	for _, policy := range slices.DeleteFunc(Policies(), func(p Policy) bool { return !p.Fractional() }) {
		p := c.plan(t, policy, 1)
		m, sums := NewMarket(p), make([]int64, len(c.capacity))
		for i := range 1_000_000 {
			for _, share := range m.Decide(p.Recognize(sets[i%len(sets)], 0)).Shares {
				sums[share.Resource] += share.Nanos
			}
		}
		for r, sum := range sums {
			if sum == 0 || sum > c.capacity[r]*Unit || m.Used(int32(r)) != (Amount{}).Add(sum) {
				t.Errorf("%s gave resource %d %d billionths of %d whole, and counted %v", policy, r, sum, c.capacity[r], m.Used(int32(r)))
			}
		}
	}
}

func TestPouringEqualsDripping(t *testing.T) {
	const drops = 2000
	rapid.Check(t, func(t *rapid.T) {
		c := smallCase{capacity: rapid.SliceOfN(rapid.Int64Range(1, 4), 1, 5).Draw(t, "capacity")}
		m := NewMarket(c.plan(t, Waterfill, 0))
		for range 8 {
			set, loads := drawSet(t, len(c.capacity)), make([]float64, len(c.capacity))
			for r := range loads {
				loads[r] = m.Used(int32(r)).Float64()
			}
			for range drops {
				lowest, level := int32(-1), 1.0
				for _, r := range set {
					if own := loads[r] / float64(c.capacity[r]); own < level {
						lowest, level = r, own
					}
				}
				if lowest >= 0 {
					loads[lowest] += 1.0 / drops
				}
			}
			decideSet(m, set...)
			for r, want := range loads {
				if got := m.Used(int32(r)).Float64(); math.Abs(got-want) > 5.0/drops {
					t.Fatalf("resource %d has %g, want %g", r, got, want)
				}
			}
		}
	})
}

func BenchmarkRecognizeAndDecide(b *testing.B) {
	random := rand.New(rand.NewPCG(1, 2))
	c := smallCase{capacity: slices.Repeat([]int64{1100}, 2000), counts: slices.Repeat([]float64{100}, 20000)}
	sets := make([][]int32, 22000)
	for i := range sets {
		for range 10 {
			sets[i] = append(sets[i], random.Int32N(2000))
		}
	}
	c.sets = sets[:20000]
	for _, policy := range Policies() {
		b.Run(string(policy), func(b *testing.B) {
			p := c.plan(b, policy, 1)
			var m *Market
			var set [10]int32
			for i := 0; b.Loop(); i++ {
				if i%2_200_000 == 0 {
					m = NewMarket(p)
				}
				copy(set[:], sets[random.IntN(len(sets))])
				m.Decide(p.Recognize(set[:], 0))
			}
		})
	}
}
