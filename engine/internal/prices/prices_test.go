package prices

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"earmark/engine/internal/cells"
)

// fixture is a board whose resources never fill.
type fixture struct {
	*Board
	roomCalls int
}

func newFixture(o *Outlook, room int64, sliceWork int) *fixture {
	store, f := &cells.Store{}, &fixture{}
	f.Board = newBoard(o, store, store.Reserve(len(o.Counts)), Ledger{
		Room: func(int32) int64 {
			f.roomCalls++
			return room
		},
		Capacity: func(int32) int64 { return room },
	}, sliceWork)
	return f
}

func (f *fixture) arrive(t int32, unixNano int64) {
	f.cells.Add(f.seenAt+int(t), 1)
	f.Observe(Arrival{f.outlook.Eligible[f.outlook.First[t]:f.outlook.First[t+1]], t, unixNano})
}

func randomOutlook(resources, types int, count float64) *Outlook {
	random := rand.New(rand.NewPCG(1, 2))
	o := &Outlook{First: []int32{0}, Resources: resources, Total: count * float64(types), Capacity: count * float64(types)}
	for range types {
		for _, r := range slices.Sorted(slices.Values(random.Perm(resources)[:random.IntN(5)])) {
			o.Eligible = append(o.Eligible, int32(r))
		}
		o.First, o.Counts = append(o.First, int32(len(o.Eligible))), append(o.Counts, count)
	}
	return o
}

func TestSlicedSweepsEqualWholeOnes(t *testing.T) {
	o := randomOutlook(20, 300, 3)
	whole, sliced := newFixture(o, 40, defaultSliceWork), newFixture(o, 40, 100)
	var slicesRun int
	for sweep := range int64(4) {
		whole.slice()
		for ; sliced.get(sweepsCell) == sweep; slicesRun++ {
			sliced.slice()
		}
	}
	if slicesRun < 40 {
		t.Errorf("four sweeps took only %d slices", slicesRun)
	}
	for r := range int32(o.Resources) {
		if got, want := sliced.Demand(r), whole.Demand(r); !(math.Abs(got-want) <= 1e-5*want) {
			t.Errorf("resource %d: demand %g, want %g", r, got, want)
		}
	}
}

func TestAnArrivalRunsOneSliceOfALargeSweep(t *testing.T) {
	o := randomOutlook(20, 3000, 3)
	f := newFixture(o, 400, 500)
	for i := range int32(3000) {
		f.roomCalls = 0
		f.arrive(i, 0)
		if f.roomCalls > 4*o.Resources {
			t.Fatalf("arrival %d read the ledger %d times", i, f.roomCalls)
		}
	}
	if sweeps := f.get(sweepsCell); sweeps <= maxWarmSweeps {
		t.Errorf("only %d sweeps finished", sweeps)
	}
}

func TestSweepsAccountForAllDemand(t *testing.T) {
	o := &Outlook{First: []int32{0, 2, 4}, Eligible: []int32{0, 1, 1, 2}, Counts: []float64{100, 100}, Total: 200, Resources: 3}
	f := newFixture(o, 100, defaultSliceWork)
	for range 200 {
		f.slice()
	}
	m := f.blend()
	c := f.newCurve(&m)
	ends := f.Demand(0) + f.Demand(2)
	middle := f.Demand(1)
	want := m.remaining + 3*c.unforeseen(100)
	if math.Abs(ends+middle-want) > 0.01 || middle < want/3 || middle > 0.4*want {
		t.Errorf("of %g arrivals, %g fall to the middle resource and %g to the ends", want, middle, ends)
	}
}

func TestPricesStayFiniteAtTheLimits(t *testing.T) {
	for _, count := range []float64{0, 1e-9, 1e15} {
		for _, room := range []int64{0, 1, 1e15} {
			f := newFixture(randomOutlook(8, 30, count), room, defaultSliceWork)
			for i := range int32(300) {
				f.arrive(i%30, 0)
			}
			for r := range int32(8) {
				if demand := f.Demand(r); !(demand > 0 && demand < math.MaxFloat32) {
					t.Errorf("count %g, room %d: demand %g", count, room, demand)
				}
			}
		}
	}
}

func TestTrustGoesToThePredictorThatIsRight(t *testing.T) {
	o := randomOutlook(20, 200, 10)
	random := rand.New(rand.NewPCG(3, 4))
	exact := random.Perm(2000)
	for predictor, next := range map[int]func(i int) int{
		byRemainder: func(i int) int { return exact[i] % 200 },
		byHistory:   func(int) int { return random.IntN(40) },
		byRecency:   func(i int) int { return i / 10 },
	} {
		f := newFixture(o, 100, defaultSliceWork)
		for i := range 1900 {
			f.arrive(int32(next(i)), 0)
		}
		if trust := f.trust(); trust[predictor] != slices.Max(trust[:]) {
			t.Errorf("predictor %d should lead: %.3f", predictor, trust)
		}
	}
}

func TestRemainingArrivals(t *testing.T) {
	const start, length = 1_000_000, 1000
	for name, c := range map[string]struct {
		arrivals    int
		first, last int64 // times
		low, high   float64
	}{
		"no clock":                 {300, 0, 0, 700, 730},
		"past the forecast":        {3000, 0, 0, 300, 400},
		"on pace":                  {500, start, start + 500, 499, 501},
		"slow":                     {100, start, start + 800, 90, 95},
		"fast":                     {900, start, start + 250, 1390, 1410},
		"planned mid-period":       {500, start + 600, start + 800, 499, 501},
		"times before the period":  {300, 5, start - 1, 700, 730},
		"times after the period":   {300, start + length, math.MaxInt64, 700, 730},
		"the last of them outside": {300, start, math.MinInt64, 1590, 1610},
	} {
		o := randomOutlook(5, 10, 100)
		o.Start, o.End = start, start+length
		f := newFixture(o, 200, defaultSliceWork)
		for i := range c.arrivals - 1 {
			f.arrive(int32(i%10), c.first)
		}
		f.arrive(0, c.last)
		if got := f.remaining(0); got < c.low || got > c.high {
			t.Errorf("%s: %g to come, want %g to %g", name, got, c.low, c.high)
		}
	}
}

func TestAfterWarmingUpTheFirstArrivalsRunNoSweep(t *testing.T) {
	for _, sliceWork := range []int{defaultSliceWork, 500} {
		f := newFixture(randomOutlook(200, 3000, 300), 4000, sliceWork)
		f.WarmUp()
		f.roomCalls = 0
		for i := range int32(3) {
			f.arrive(i, 0)
		}
		if sweeps := f.get(sweepsCell); sweeps != maxWarmSweeps || f.roomCalls != 0 {
			t.Errorf("slices of %d: %d sweeps ran, and the first arrivals read the ledger %d times", sliceWork, sweeps, f.roomCalls)
		}
	}
}

func TestASmallMarketRefreshesLessOftenIfThrifty(t *testing.T) {
	for _, c := range []struct {
		arrivals    int
		thrifty     bool
		least, most int64
	}{
		{200, false, 100, 200},
		{200, true, usefulRefreshes, 2 * usefulRefreshes},
		{4000, false, 150, 200},
		{4000, true, 50, 100},
	} {
		o := randomOutlook(100, 1000, float64(c.arrivals)/1000)
		o.Thrifty = c.thrifty
		f := newFixture(o, 100, defaultSliceWork)
		f.WarmUp()
		warm := f.get(sweepsCell)
		for n := range c.arrivals {
			f.arrive(int32(n%1000), 0)
		}
		if sweeps := f.get(sweepsCell) - warm; sweeps < c.least || sweeps > c.most {
			t.Errorf("%+v: %d sweeps", c, sweeps)
		}
	}
}
