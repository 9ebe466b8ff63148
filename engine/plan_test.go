package engine

import (
	"math"
	"math/big"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

// levelsBySubsets takes the densest set of resources, by trying them all, until none is left.
func levelsBySubsets(c smallCase) []*big.Rat {
	levels := make([]*big.Rat, len(c.capacity))
	var left int
	for r, capacity := range c.capacity {
		levels[r] = new(big.Rat)
		if capacity > 0 {
			left |= 1 << r
		}
	}
	for left != 0 {
		best, bestLevel := 0, big.NewRat(-1, 1)
		for subset := left; subset > 0; subset = (subset - 1) & left {
			var demand, capacity int64
			for i, set := range c.sets {
				var mask int
				for _, r := range set {
					mask |= 1 << r & left
				}
				if mask != 0 && mask&^subset == 0 {
					demand += int64(c.counts[i])
				}
			}
			for r, units := range c.capacity {
				capacity += units * int64(subset>>r&1)
			}
			if level := big.NewRat(demand, capacity); level.Cmp(bestLevel) > 0 {
				best, bestLevel = subset, level
			}
		}
		for r := range levels {
			if best>>r&1 == 1 {
				levels[r] = bestLevel
			}
		}
		left &^= best
	}
	return levels
}

func TestSkeletonEqualsDensestSubsets(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		c := drawSmallCase(t)
		if rapid.Bool().Draw(t, "products past 64 bits") {
			for r := range c.capacity {
				c.capacity[r] *= rapid.Int64Range(1e13, 1e14).Draw(t, "factor")
			}
			for i := range c.counts {
				c.counts[i] *= float64(rapid.Int64Range(1e12, 2e13).Draw(t, "factor"))
			}
		}
		p := c.plan(t, Structured, rapid.Uint64().Draw(t, "seed"))
		var planned int64
		for r, want := range levelsBySubsets(c) {
			if level, _ := p.Level(int32(r)); level.Cmp(want) != 0 {
				t.Fatalf("resource %d has level %v, want %v", r, level, want)
			}
			if want.Cmp(big.NewRat(1, 1)) > 0 {
				want = big.NewRat(1, 1)
			}
			units := int64(p.Planned(int32(r)))
			off := new(big.Rat).Mul(want, big.NewRat(c.capacity[r], 1))
			if off.Sub(off, big.NewRat(units, 1)).Abs(off).Cmp(big.NewRat(1, 1)) >= 0 {
				t.Fatalf("resource %d has %d planned at level %v", r, units, want)
			}
			planned += units
		}
		if best, err := Optimum(c.inputs(t)); err != nil || planned != best || p.Matched() != best {
			t.Fatalf("planned %d, matched %d, optimum %d, error %v", planned, p.Matched(), best, err)
		}
		blocks := p.Blocks()
		for i, block := range blocks {
			level, _ := p.Level(block.Resources[0])
			if i > 0 && level.Cmp(big.NewRat(blocks[i-1].Demand, blocks[i-1].Capacity)) >= 0 {
				t.Fatalf("levels do not fall: %v", blocks)
			}
		}
	})
}

func TestOptimumEqualsMatchingByUnits(t *testing.T) {
	for seed := range uint64(300) {
		c := seededCase(seed, 1+int(seed%60), 1+int(seed%97), 2+int64(seed%5))
		want := matchByUnits(c.forecastArrivals(), c.capacity)
		if got, err := Optimum(c.inputs(t)); err != nil || got != want {
			t.Fatalf("seed %d: optimum %d, error %v, want %d", seed, got, err, want)
		}
		for _, policy := range []Policy{Iterative, Structured} {
			if got := c.plan(t, policy, seed).Matched(); got != want {
				t.Fatalf("seed %d: %s matched %d, want %d", seed, policy, got, want)
			}
		}
	}
}

func TestIterativeEqualsRemovingUnitsOneByOne(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for seed := range uint64(4) {
		c := seededCase(seed, 6, 7, 4)
		var units []int
		for r := range c.capacity {
			c.capacity[r] += int64(r % 3)
			units = append(units, slices.Repeat([]int{r}, int(c.capacity[r]))...)
		}
		arrivals := c.forecastArrivals()
		best := matchByUnits(arrivals, c.capacity)
		differences := make([]sampleMean, len(c.capacity))
		for trial := range uint64(2000) {
			kept := slices.Clone(c.capacity)
			for _, i := range random.Perm(len(units)) {
				kept[units[i]]--
				if matchByUnits(arrivals, kept) < best {
					kept[units[i]]++
				}
			}
			p := c.plan(t, Iterative, trial)
			for r := range kept {
				// Squares test the spread as well as the mean.
				differences[r].add(math.Pow(p.Planned(int32(r)), 2) - float64(kept[r]*kept[r]))
			}
		}
		for r, difference := range differences {
			if !difference.near(0) {
				t.Errorf("seed %d: resource %d differs by %.3f", seed, r, difference.mean())
			}
		}
	}
}

func TestHugeCapacitiesCostNothing(t *testing.T) {
	c := smallCase{[]int64{MaxCapacity, MaxCapacity / 4, 1}, [][]int32{{0, 1}, {2}}, []float64{MaxCapacity / 2, 3}}
	eachPolicy(t, func(t *testing.T, policy Policy) {
		p := c.plan(t, policy, 1)
		if p.Matched() != MaxCapacity/2+1 || !decideSet(NewMarket(p), 0, 1).Assigned() {
			t.Errorf("matched %d, or refused a forecast arrival", p.Matched())
		}
	})
	if got := c.plan(t, Iterative, 1).Planned(1) / MaxCapacity; math.Abs(got-0.1) > 1e-6 {
		t.Errorf("iterative plans %g of the largest capacity on the smaller resource, want 0.1", got)
	}
}

func TestOverloadIsSpreadOverTypes(t *testing.T) {
	c := smallCase{[]int64{20, 10}, [][]int32{{0}, {0, 1}, {1}}, []float64{30, 50, 20}}
	for _, policy := range []Policy{Structured, Iterative, Agnostic, Waterfill} {
		m := NewMarket(c.plan(t, policy, 1))
		for i, set := range c.sets {
			var nanos int64
			for range int(c.counts[i]) {
				nanos += nanosGiven(decideSet(m, set...))
			}
			if want := int64(c.counts[i]) * Unit * 3 / 10; nanos != want {
				t.Errorf("%s gives type %d %d billionths, want %d", policy, i, nanos, want)
			}
		}
	}
}

func TestPlansDoNotDependOnCores(t *testing.T) {
	c := seededCase(1, 9000, 12000, 50)
	for _, policy := range []Policy{Structured, Iterative, Waterfill} {
		before := runtime.GOMAXPROCS(1)
		alone := c.plan(t, policy, 7).ID()
		runtime.GOMAXPROCS(5)
		together := c.plan(t, policy, 7).ID()
		runtime.GOMAXPROCS(before)
		if alone != together {
			t.Errorf("%s: plan %s on one core, %s on five", policy, alone, together)
		}
	}
}

func TestFractionalCountsKeepTheirTotalInAnyOrder(t *testing.T) {
	c := seededCase(3, 40, 400, 2)
	for i := range c.counts {
		c.counts[i] = 0.3
	}
	first := c.plan(t, Structured, 1)
	var total int64
	for typ := range int32(first.Forecast().Len()) {
		total += first.Expected(typ)
		if math.Abs(float64(first.Expected(typ))-first.Forecast().Count(typ)) >= 1 {
			t.Errorf("count %g became %d", first.Forecast().Count(typ), first.Expected(typ))
		}
	}
	if total != 120 {
		t.Errorf("400 rows of 0.3 became %d arrivals", total)
	}
	slices.Reverse(c.sets)
	second := c.plan(t, Structured, 2)
	for _, set := range c.sets {
		a, b := first.Recognize(slices.Clone(set), 0), second.Recognize(slices.Clone(set), 0)
		if first.Expected(a.Type) != second.Expected(b.Type) {
			t.Errorf("the count of %v depends on the order of rows or the seed", set)
		}
	}
}

func TestPlanOnAvailableCapacity(t *testing.T) {
	catalog, forecast := smallCase{[]int64{10, 10}, [][]int32{{0, 1}}, []float64{6}}.inputs(t)
	var done, total int64
	p, err := NewPlan(catalog, forecast, PlanConfig{
		Policy: Structured, Left: []Amount{{}, {Units: 8}}, Progress: func(d, t int64) { done, total = d, t },
	})
	if err != nil {
		t.Fatal(err)
	}
	if p.Planned(0) != 0 || p.Planned(1) != 6 || p.Reserved(1) != 2 || done == 0 || done != total {
		t.Errorf("planned %g and %g, reserved %g, progress %d of %d", p.Planned(0), p.Planned(1), p.Reserved(1), done, total)
	}
	forecast.Add([]int32{0, 1}, 1)
	forecast.Add([]int32{0}, 1)
	if p.Forecast().Count(0) != 6 || p.Recognize([]int32{0}, 0).Type != -1 {
		t.Error("adding to the forecast changed the plan")
	}
}

func TestBadPlanInputIsRefused(t *testing.T) {
	noon := time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)
	for _, test := range []struct {
		set    []int32
		count  float64
		config PlanConfig
		want   string
	}{
		{count: -1, want: "count of -1"},
		{count: math.NaN(), want: "count of NaN"},
		{count: math.Inf(1), want: "count of +Inf"},
		{set: []int32{1}, want: "outside the catalog"},
		{set: []int32{-1}, want: "outside the catalog"},
		{config: PlanConfig{Policy: "best"}, want: `unknown policy "best"`},
		{config: PlanConfig{Left: []Amount{{Units: 1}, {Units: 2}}}, want: "2 capacities given for 1"},
		{config: PlanConfig{Left: []Amount{{Units: -1}}}, want: `"r0" has capacity -1`},
		{config: PlanConfig{Start: noon, End: noon}, want: "not after its start"},
		{config: PlanConfig{Start: noon, End: noon.AddDate(400, 0, 0)}, want: "within the years"},
	} {
		catalog, forecast := smallCase{[]int64{1}, [][]int32{test.set}, []float64{test.count}}.inputs(t)
		if test.config.Policy == "" {
			test.config.Policy = Structured
		}
		if _, err := NewPlan(catalog, forecast, test.config); err == nil || !strings.Contains(err.Error(), test.want) {
			t.Errorf("error %v, want %q", err, test.want)
		}
	}
	c := smallCase{capacity: make([]int64, 1001), counts: slices.Repeat([]float64{MaxCapacity}, 1001)}
	for r := range int32(1001) {
		c.sets = append(c.sets, []int32{r})
	}
	if _, err := Optimum(c.inputs(t)); err == nil || !strings.Contains(err.Error(), "add up to more") {
		t.Errorf("error %v for counts past the total limit", err)
	}
}
