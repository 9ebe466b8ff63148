package engine

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/rand/v2"
	"os"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/cespare/xxhash/v2"
	"pgregory.net/rapid"
)

func near(got, want, tolerance float64) bool { return math.Abs(got-want) <= tolerance*max(1, want) }

func TestPlansReportTheLinearProgram(t *testing.T) {
	day := slices.Concat(orders(10, 0, 12, 2, 0), orders(10, 12, 24, 5, 0))
	for _, c := range []struct {
		capacity          int64
		value, use, price float64
	}{{4, 20, 4, 5}, {10, 50, 10, 2}, {15, 60, 15, 2}, {20, 70, 20, 0}, {50, 70, 20, 0}} {
		p := reopened(t, planDay(t, catalogOf(t, plainStock(c.capacity)), day))
		value, _ := p.ExpectedValue()
		if !near(value, c.value, 0.01) || !near(p.Planned(0), c.use, 0.01) || !near(p.Price(0), c.price, 0.03) {
			t.Errorf("value %g, use %g and price %g, want %+v", value, p.Planned(0), p.Price(0), c)
		}
	}
}

// Any prices bound the optimum from above, so the value is right if it meets their bound.
func TestPlansMeetTheirDualBound(t *testing.T) {
	history := auction(1, 1500, 12, 3, 10)
	p := planDay(t, catalogOf(t, slices.Repeat([]stock{plainStock(20), plainStock(150)}, 6)...), history)
	var bound float64
	for r := range int32(12) {
		bound += p.Price(r) * p.Catalog().Capacity(r).Float64()
	}
	for _, a := range history {
		var best float64
		for i, r := range a.Eligible {
			best = max(best, units(a.Offers[i].Value)-p.Price(r))
		}
		bound += best
	}
	if value, _ := p.ExpectedValue(); !near(value, bound, 0.005) {
		t.Errorf("value %g, bound %g", value, bound)
	}
}

func TestAPlanInThePeriodTakesWhatIsLeft(t *testing.T) {
	day := slices.Concat(orders(100, 0, 12, 9, 0), auction(1, 200, 1, 1, 4)[100:])
	config := PlanConfig{Start: dayStart, End: dayEnd, Now: dayStart.Add(12 * time.Hour), Left: []Amount{{Units: 30}}}
	p, err := NewPlan(catalogOf(t, plainStock(130)), forecastOf(day), config)
	if err != nil {
		t.Fatal(err)
	}
	m := NewMarket(reopened(t, p))
	m.SetUsed(0, Amount{Units: 100})
	best := bestWithHindsight(day[100:], 30)
	value, _ := p.ExpectedValue()
	if got := earn(m, day[100:]); !near(value, best, 0.01) || got < 0.93*best {
		t.Errorf("expected %g and earned %g of %g", value, got, best)
	}
}

func TestAPlanCountsOnTheDecimalsThatAreLeft(t *testing.T) {
	budget := plainStock(2)
	budget.Fraction = Unit / 2
	c := catalogOf(t, budget)
	bids := forecastOf(slices.Repeat([]Arrival{order(18, 0.01, 0.01, 0)}, 500))
	for _, left := range []Amount{{0, Unit / 10 * 9}, {1, Unit / 4}, {1, 0}, {}} {
		p, err := NewPlan(c, bids, PlanConfig{Start: dayStart, End: dayEnd, Now: dayStart.Add(12 * time.Hour), Left: []Amount{left}})
		if err != nil {
			t.Fatal(err)
		}
		if value, _ := reopened(t, p).ExpectedValue(); !near(value, left.Float64(), 0.01) {
			t.Errorf("%v left is worth %g", left, value)
		}
	}
	for _, left := range [][]Amount{{}, {{1, 0}, {1, 0}}, {{-1, 0}}, {{0, -1}}, {{0, Unit}}} {
		if _, err := NewPlan(c, bids, PlanConfig{Left: left}); err == nil {
			t.Errorf("%v passes", left)
		}
	}
}

func TestProspectsForeseeAShortfall(t *testing.T) {
	history := orders(2400, 0, 24, 2, 0)
	for _, c := range []struct{ arrivals, want int }{{2400, 1500}, {800, 800}} {
		m := NewMarket(planDay(t, catalogOf(t, plainStock(1500)), history))
		earn(m, orders(c.arrivals, 0, 24, 2, 0)[:c.arrivals/2])
		prospect, _ := m.Prospect(0)
		if !near(prospect.Expected, float64(c.want), 0.05) || (prospect.Price > 0) != (c.want == 1500) {
			t.Errorf("halfway through %d arrivals: %+v", c.arrivals, prospect)
		}
	}
}

// drawValuedStep returns an arrival or an operator's change, to be done to any market of the plan.
func drawValuedStep(t *rapid.T, p *Plan) func(*Market) Decision {
	r := rapid.Int32Range(0, int32(p.Catalog().Len())-1).Draw(t, "resource")
	n := rapid.Int64Range(0, 8).Draw(t, "number")
	kind := rapid.IntRange(0, 15).Draw(t, "kind")
	a := drawArrival(t, p.Catalog().Len())
	return func(m *Market) Decision {
		switch kind {
		case 0:
			m.SetPaused(r, n%2 == 1)
		case 1:
			m.SetCapacity(r, Amount{n, n})
		case 2:
			m.Release(Share{r, n * Unit / 4})
		default:
			return decideChecked(t, m, a)
		}
		return Decision{Resource: -1}
	}
}

// decideChecked fails unless the arrival goes to the first tier that is open to it, or to none.
// That holds while a market has had too few arrivals for a tier to pass any on.
func decideChecked(t *rapid.T, m *Market, a Arrival) Decision {
	c := m.Plan().Catalog()
	d := decideOne(m, a)
	if d.Assigned() {
		m.ledger.charge(d.Resource, -d.Cost)
		defer m.ledger.charge(d.Resource, d.Cost)
		if m.Closed(d.Resource, d.Cost, a.Time) != 0 {
			t.Fatalf("%+v went to a closed resource: %+v", a, d)
		}
	}
	for _, r := range a.Eligible {
		open := m.Closed(r, c.Offer(a, slices.Index(a.Eligible, r)).Cost, a.Time) == 0
		if open && (d.Assigned() && c.Terms(r).Priority < c.Terms(d.Resource).Priority || !d.Assigned() && d.Reason != BelowPrice) {
			t.Fatalf("resource %d was open to %+v: %+v", r, a, d)
		}
		prospect, _ := m.Prospect(r)
		if sum := d.Price + prospect.Price + prospect.Expected + m.Held(r); !(sum >= 0) || math.IsInf(sum, 0) {
			t.Fatalf("decided %+v with the prospect %+v", d, prospect)
		}
	}
	return d
}

func TestWorkersWithTermsEqualOneSerialRun(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p := drawPlan(t)
		stored := reopened(t, p)
		if value, _ := p.ExpectedValue(); !(value >= 0) || !bytes.Equal(stored.encode(), p.encode()) {
			t.Fatalf("the plan is worth %g, and came back as %s from %s", value, stored.ID(), p.ID())
		}
		serial := NewMarket(p)
		workers := []*Market{NewMarket(p), NewMarket(stored)}
		for range 12 {
			w := rapid.IntRange(0, 1).Draw(t, "worker")
			m := workers[w]
			m.Begin()
			drawValuedStep(t, p)(m)
			m.Rollback()
			m.Begin()
			for range rapid.IntRange(0, 5).Draw(t, "steps") {
				step := drawValuedStep(t, p)
				if got, want := step(m), step(serial); !reflect.DeepEqual(got, want) {
					t.Fatalf("a worker decided %+v, the serial run %+v", got, want)
				}
			}
			mustApply(t, workers[1-w], m.AppendChanges(nil))
			m.Commit()
		}
	})
}

// storedDay has every term. Cheap arrivals come in the morning, and dear ones after.
func storedDay(t *testing.T) (*Plan, []Arrival) {
	budget, contract := plainStock(10), plainStock(12)
	filler := plainStock(100)
	budget.Fraction, budget.Targeting = Unit/2, `country == "DE"`
	contract.Even = true
	contract.Start, contract.End = atHour(2), atHour(22)
	filler.Priority, filler.Value = 1, Unit/10
	var day []Arrival
	for i := range 40 {
		hour := 0.6 * float64(i)
		day = append(day, order(hour, 0.5, float64(1+i/20*9), 0), order(hour, 1, 2, 1, 2))
	}
	return planDay(t, catalogOf(t, budget, contract, filler), day), day
}

func TestDamagedPlansWithTermsAreRefused(t *testing.T) {
	p, _ := storedDay(t)
	data, err := p.MarshalBinary()
	if err != nil {
		t.Fatal(err)
	}
	for i := range len(data) - checksumSize {
		damaged := slices.Clone(data)
		damaged[i] ^= 1 << (i % 8)
		if _, err := UnmarshalPlan(damaged); err == nil {
			t.Errorf("damage to byte %d passes", i)
		}
		// With the checksum mended it may be another plan, but never a panic.
		body := damaged[:len(damaged)-checksumSize]
		if p, err := UnmarshalPlan(binary.LittleEndian.AppendUint64(body, xxhash.Sum64(body))); err == nil {
			NewMarket(p)
		}
	}
}

// The files in testdata/format2 are never written again. The plan is that of
// storedDay, and the state is the changes made by its morning.
func TestFormat2KeepsOpening(t *testing.T) {
	fresh, day := storedDay(t)
	read := func(name string) []byte {
		data, err := os.ReadFile("testdata/format2/" + name)
		if err != nil {
			t.Fatal(err)
		}
		return data
	}
	p, err := UnmarshalPlan(read("yield.plan"))
	if err != nil {
		t.Fatal(err)
	}
	m := NewMarket(p)
	mustApply(t, m, read("yield.state"))
	prospect, _ := m.Prospect(0)
	if !slices.Equal(p.catalog.terms, fresh.catalog.terms) || m.Clock() != day[39].Time || !near(prospect.Expected, 10.22, 0.001) {
		t.Errorf("terms %+v, clock %d and prospect %+v", p.catalog.terms, m.Clock(), prospect)
	}
	if _, _, applies := p.Convergence(); applies {
		t.Error("format 2 stored no gap, yet the plan reports one")
	}
	earn(m, day[40:])
	decided, _ := m.Counts()
	if decided != 80 || m.Used(0).Units != 10 || m.Used(1).Units != 12 || m.Used(2).Units != 28 {
		t.Errorf("%d arrivals used %v, %v and %v", decided, m.Used(0), m.Used(1), m.Used(2))
	}
}

// With one kind of arrival, the best plan fills the dearest resources first.
func TestPlansOfOneHeavyRowFillTheDearestFirst(t *testing.T) {
	const arrivals = 9000
	for seed := range uint64(40) {
		random := rand.New(rand.NewPCG(seed, 0))
		var stocks []stock
		row := Row{At: NoTime, Count: arrivals}
		var want float64
		left, value := float64(arrivals), 2.0
		for r := range 2 + random.Int32N(5) {
			capacity := 10 + random.Int64N(500)
			if value *= 0.1 + 0.8*random.Float64(); r > 0 && random.IntN(3) == 0 {
				capacity = 100_000
			}
			stocks = append(stocks, plainStock(capacity))
			row.Eligible = append(row.Eligible, r)
			row.Offers = append(row.Offers, Offer{Cost: Unit, Value: int64(value * Unit)})
			served := min(left, float64(capacity))
			want += served * value
			left -= served
		}
		forecast := new(Forecast)
		forecast.AddRow(row)
		p, err := NewPlan(catalogOf(t, stocks...), forecast, PlanConfig{Start: dayStart, End: dayEnd})
		if err != nil {
			t.Fatal(err)
		}
		if got, _ := p.ExpectedValue(); math.Abs(got/want-1) > 0.01 {
			t.Errorf("seed %d: worth %g, want %g", seed, got, want)
		}
	}
}
