package engine_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
)

func TestYieldNearsTheLinearProgramOnDrawnMarkets(t *testing.T) {
	t.Parallel()
	const markets = 24
	var meanLoss float64
	for seed := range uint64(markets) {
		m := drawMarket(seed)
		p := m.plan(t)
		loss := 1 - m.earnedOn(p)/m.optimum(t, m.traffic)
		meanLoss += loss / markets
		if loss > 0.025 {
			t.Errorf("seed %d: loses %.4f", seed, loss)
		}
		best := m.optimum(t, m.history)
		value, _ := p.ExpectedValue()
		gap, closed, known := p.Convergence()
		if !known || !closed || value > 1.0001*best || value < 0.998*best || value/(1-gap) < 0.9998*best {
			t.Errorf("seed %d: the plan expects %g with a gap of %g, and the optimum is %g", seed, value, gap, best)
		}
	}
	if meanLoss > 0.007 {
		t.Errorf("loses %.4f on average", meanLoss)
	}
}

// earnedUnchanged spares each test of sameValue half of its runs.
var earnedUnchanged sync.Map

// sameValue fails unless a change leaves what Yield earns on drawn markets as it was,
// times a factor. Close decisions may fall the other way, but not to one side.
func sameValue(t *testing.T, factor float64, change func(m market, random *rand.Rand) market) {
	t.Parallel()
	const markets = 6
	var meanChange float64
	for seed := range uint64(markets) {
		m := drawMarket(100 + seed)
		other := change(m, rand.New(rand.NewPCG(seed, 2)))
		before, known := earnedUnchanged.Load(seed)
		if !known {
			before = m.earned(t)
			earnedUnchanged.Store(seed, before)
		}
		difference := other.earned(t)/(factor*before.(float64)) - 1
		meanChange += difference / markets
		if math.Abs(difference) > 0.005 {
			t.Errorf("seed %d: the value changes by %+.4f", seed, difference)
		}
	}
	if math.Abs(meanChange) > 0.001 {
		t.Errorf("the value changes by %+.4f on average", meanChange)
	}
}

func TestYieldDoesNotDependOnUnits(t *testing.T) {
	for name, unit := range map[string]struct{ money, size float64 }{"mills": {1e-4, 1}, "millions": {1e6, 1}, "grams": {1, 1000}} {
		t.Run(name, func(t *testing.T) {
			sameValue(t, unit.money, func(m market, _ *rand.Rand) market {
				convert := func(_ int, r *request) {
					r.size *= unit.size
					for i := range r.values {
						r.values[i] *= unit.money
					}
				}
				other := market{history: changed(m.history, convert), traffic: changed(m.traffic, convert)}
				for _, capacity := range m.capacities {
					other.capacities = append(other.capacities, capacity*int64(unit.size))
				}
				return other
			})
		})
	}
}

func TestYieldDoesNotDependOnSplittingResources(t *testing.T) {
	for name, firstShare := range map[string]float64{"in halves": 0.5, "unevenly": 0.1} {
		t.Run(name, func(t *testing.T) {
			sameValue(t, 1, func(m market, _ *rand.Rand) market {
				split := func(_ int, r *request) {
					for i, resource := range slices.Clone(r.resources) {
						r.resources = append(r.resources, resource+int32(len(m.capacities)))
						r.values = append(r.values, r.values[i])
					}
				}
				other := market{capacities: slices.Clone(m.capacities), history: changed(m.history, split), traffic: changed(m.traffic, split)}
				for r, capacity := range m.capacities {
					other.capacities[r] = int64(firstShare * float64(capacity))
					other.capacities = append(other.capacities, capacity-other.capacities[r])
				}
				return other
			})
		})
	}
}

// withFree puts a copy that pays nothing after every nth request of a day.
func withFree(day []request, nth int, size float64) (more []request) {
	for i, r := range day {
		more = append(more, r)
		if i%nth == 0 {
			more = append(more, request{at: r.at, size: size, resources: r.resources, values: make([]float64, len(r.values))})
		}
	}
	return more
}

func TestYieldDoesNotDependOnFreeArrivals(t *testing.T) {
	const never = math.MaxInt
	for name, c := range map[string]struct {
		inHistory, inTraffic int
		size                 float64
	}{
		"one of each":       {never, never, 1},
		"only forecast":     {1, never, 1},
		"not forecast":      {never, 1, 1},
		"as forecast":       {1, 1, 1},
		"that cost nothing": {3, 1, 0},
	} {
		t.Run(name, func(t *testing.T) {
			sameValue(t, 1, func(m market, _ *rand.Rand) market {
				m.history, m.traffic = withFree(m.history, c.inHistory, c.size), withFree(m.traffic, c.inTraffic, c.size)
				return m
			})
		})
	}
}

func TestYieldDoesNotDependOnAJackpotInTheHistory(t *testing.T) {
	for name, c := range map[string]struct{ value, size float64 }{"a thousandfold": {1e3, 1}, "vast": {1e8, 1}, "too large to fit": {1e6, 1e6}} {
		t.Run(name, func(t *testing.T) {
			sameValue(t, 1, func(m market, random *rand.Rand) market {
				lucky := random.IntN(len(m.history))
				m.history = changed(m.history, func(i int, r *request) {
					if i != lucky {
						return
					}
					r.size *= c.size
					for k := range r.values {
						r.values[k] *= c.value
					}
				})
				return m
			})
		})
	}
}

func TestYieldDoesNotDependOnAFewWildTimes(t *testing.T) {
	for name, c := range map[string]struct {
		first, n int
		shift    float64
	}{
		"two far ahead":    {250, 2, 0.8},
		"twelve far ahead": {250, 12, 0.8},
		"the first three":  {0, 3, 0.8},
		"five far behind":  {2000, 5, -0.7},
		"five next year":   {1000, 5, 365},
	} {
		t.Run(name, func(t *testing.T) {
			sameValue(t, 1, func(m market, _ *rand.Rand) market {
				m.traffic = changed(m.traffic, func(i int, r *request) {
					if i >= c.first && i < c.first+c.n {
						r.at += c.shift
					}
				})
				return m
			})
		})
	}
}

// openToAll returns a market in which each request may go to any resource, for its value times the resource's worth.
func openToAll(n int, capacity int64, worths []float64, value func(*rand.Rand) float64) market {
	random := rand.New(rand.NewPCG(uint64(n), 3))
	draw := func(float64) request {
		r, offered := request{size: 1}, value(random)
		for resource, worth := range worths {
			r.resources = append(r.resources, int32(resource))
			r.values = append(r.values, offered*worth)
		}
		return r
	}
	return market{capacities: slices.Repeat([]int64{capacity}, len(worths)), history: requests(n, draw), traffic: requests(n, draw)}
}

func TestYieldSolvesTheSimplestMarkets(t *testing.T) {
	t.Parallel()
	logNormal := func(random *rand.Rand) float64 { return math.Exp(random.NormFloat64()) }
	cents := func(random *rand.Rand) float64 { return math.Round(50*random.ExpFloat64()) / 100 }
	ladder := []float64{1, 0.8, 0.6, 0.4, 0.2}
	for name, m := range map[string]market{
		"one resource":                openToAll(4000, 1000, []float64{1}, logNormal),
		"two equal resources":         openToAll(4000, 500, []float64{1, 1}, logNormal),
		"forty equal resources":       openToAll(4000, 25, slices.Repeat([]float64{1}, 40), logNormal),
		"five of falling value":       openToAll(4000, 400, ladder, logNormal),
		"the same, ten times as busy": openToAll(40_000, 4000, ladder, logNormal),
		"values in cents, a few of 0": openToAll(9000, 300, []float64{1}, cents),
	} {
		if ratio := m.ratio(t); ratio < 0.99 {
			t.Errorf("%s: %.4f of the optimum", name, ratio)
		}
	}
}

func TestARowWorthNothingLeavesThePriceAlone(t *testing.T) {
	t.Parallel()
	m := openToAll(9000, 300, []float64{1}, func(random *rand.Rand) float64 { return float64(1 + random.IntN(20)) })
	m.history = append(slices.Clone(m.traffic), request{at: -1, size: 1, resources: []int32{0}, values: []float64{0}})
	if price, ratio := m.plan(t).Price(0), m.ratio(t); math.Abs(price-20) > 0.05 || ratio < 0.999 {
		t.Errorf("the price is %g, for %.4f of the optimum", price, ratio)
	}
}

// Every row ranks the resources alike, and the plan keeps only a few hundred rows.
func TestYieldOnRowsOpenToAThousandResources(t *testing.T) {
	t.Parallel()
	const resources, capacity, arrivals = 1000, 2, 4000
	var worths []float64
	for r := range resources {
		worths = append(worths, 1+float64(r)/resources)
	}
	m := openToAll(arrivals, capacity, worths, func(random *rand.Rand) float64 { return math.Exp(random.NormFloat64()) })
	// The best assignment gives the highest values to the resources of the highest worth.
	optimum := func(day []request) (best float64) {
		var values []float64
		for _, r := range day {
			values = append(values, r.values[0])
		}
		slices.Sort(values)
		for unit, value := range values[arrivals-resources*capacity:] {
			best += value * worths[unit/capacity]
		}
		return best
	}
	p := m.plan(t)
	if value, _ := p.ExpectedValue(); math.Abs(value/optimum(m.history)-1) > 0.03 {
		t.Errorf("the plan expects %g, and the optimum is %g", value, optimum(m.history))
	}
	if rows := p.SampledRows(); rows == 0 || rows > 250 {
		t.Errorf("the plan has a sample of %d rows", rows)
	}
	if ratio := m.earnedOn(p) / optimum(m.traffic); ratio < 0.985 {
		t.Errorf("%.4f of the optimum", ratio)
	}
}
