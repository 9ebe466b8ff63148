package lp

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"
	simplex "gonum.org/v1/gonum/optimize/convex/lp"
)

// A twin is a program, and the same with every constraint written out.
type twin struct {
	*Program
	bounds    []float64
	columns   []map[int]float64
	objective []float64
}

func (w *twin) addRows(bounds ...float64) (first int) {
	w.bounds = append(w.bounds, bounds...)
	return len(w.bounds) - len(bounds)
}

func (w *twin) optimum() (float64, error) {
	a := mat.NewDense(len(w.bounds), len(w.columns)+len(w.bounds), nil)
	for i, column := range w.columns {
		for row, cost := range column {
			a.Set(row, i, cost)
		}
	}
	var slacks []int
	for row := range w.bounds {
		slacks = append(slacks, len(w.objective))
		a.Set(row, len(w.objective), 1)
		w.objective = append(w.objective, 0)
		w.bounds[row] += 1e-10 * float64(row+1) // the simplex method can cycle on ties
	}
	least, _, err := simplex.Simplex(w.objective, a, w.bounds, 1e-10, slacks)
	return -least, err
}

// drawTwin has options with several charges, some to one limit, and with loans from a pool.
func drawTwin(seed uint64) *twin {
	const steps, checks = 2, 5
	random := rand.New(rand.NewPCG(seed, 2))
	w := &twin{Program: Empty()}
	w.MergeEqualGroups()
	var limits [3]Limit
	for r := range limits {
		early := float64(random.IntN(4))
		late := early + float64(random.IntN(4))
		limits[r] = w.AddLimit(early, late)
		w.addRows(early, late)
	}
	size := float64(1 + random.IntN(3))
	pool, poolRow := w.AddPool(size, checks), w.addRows(size, size, size, size, size)
	for range 1 + random.IntN(12) {
		count := float64(1 + random.IntN(3))
		step, row := random.IntN(steps), w.addRows(count)
		for range 1 + random.IntN(3) {
			var charges []Charge
			column := map[int]float64{row: 1}
			for range random.IntN(4) {
				r, cost := random.IntN(len(limits)), float64(random.IntN(4))/2
				charges = limits[r].Charge(charges, step, cost)
				for later := step; later < steps; later++ {
					column[r*steps+later] += cost
				}
			}
			from, cost := random.IntN(checks+1), float64(random.IntN(3))
			until := from + random.IntN(4)
			charges = pool.Lend(charges, from, until, cost)
			for check := from; check < min(until, checks); check++ {
				column[poolRow+check] = cost
			}
			value := float64(random.IntN(6))
			w.AddOption(value, charges)
			w.columns, w.objective = append(w.columns, column), append(w.objective, -value)
		}
		w.EndGroup(count)
	}
	return w
}

func TestSeveralChargesAndLoansMeetTheSimplexOptimum(t *testing.T) {
	for seed := range uint64(400) {
		w := drawTwin(seed)
		want, err := w.optimum()
		if err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
		if got := w.Solve(t.Context(), MaxGap/2); got.Lower > want+1e-9 || got.Upper < want-1e-6 || got.Gap() > 1e-6 {
			t.Errorf("seed %d: %v to %v, and the optimum is %v", seed, got.Lower, got.Upper, want)
		}
	}
}

func TestOnlyEqualGroupsAreMerged(t *testing.T) {
	p := Empty()
	p.MergeEqualGroups()
	a, b := p.AddLimit(3), p.AddLimit(1)
	for _, limit := range []Limit{a, b, a, b, a, a} {
		p.AddOption(2, limit.Charge(nil, 0, 1))
		p.EndGroup(1)
	}
	if fmt.Sprint(p.count) != "[4 2]" {
		t.Errorf("the groups have %v", p.count)
	}
}

// drawHotel has stays of up to two weeks, each in its own class or one of the next two.
func drawHotel(nights, stays int) *Program {
	const classes = 5
	random := rand.New(rand.NewPCG(1, 3))
	p := Empty()
	rooms := make([]Limit, classes*nights)
	for r := range rooms {
		rooms[r] = p.AddLimit(float64(1 + 3*stays/len(rooms)))
	}
	for range stays {
		own, first, length := random.IntN(classes), random.IntN(nights), 1+random.IntN(1+random.IntN(14))
		value := float64(length*(own+2)) * (20 + 40*random.Float64())
		for class := own; class < min(own+3, classes); class++ {
			var charges []Charge
			for night := first; night < min(first+length, nights); night++ {
				charges = rooms[class*nights+night].Charge(charges, 0, 1)
			}
			p.AddOption(value, charges)
		}
		p.EndGroup(1)
	}
	return p
}

// drawCalls has two classes of caller, who offer a pool twice the work that it can do.
func drawCalls(agents, calls int) *Program {
	random := rand.New(rand.NewPCG(1, 4))
	p := Empty()
	pool := p.AddPool(float64(agents), calls/2)
	for call := range calls {
		end := call + int(2*float64(agents)*random.ExpFloat64())
		p.AddOption(float64(1+4*(random.IntN(5)/4)), pool.Lend(nil, call/2, end/2+1, 1))
		p.EndGroup(1)
	}
	return p
}

func TestGapClosesOnStaysAndCalls(t *testing.T) {
	for name, p := range map[string]*Program{"stays": drawHotel(60, 2000), "2 agents": drawCalls(2, 2000), "50 agents": drawCalls(50, 2000)} {
		if got := p.Solve(t.Context(), MaxGap/2); got.Gap() < 0 || got.Gap() > MaxGap/2 {
			t.Errorf("%s: %v to %v", name, got.Lower, got.Upper)
		}
	}
}

func BenchmarkLinked(b *testing.B) {
	for name, p := range map[string]*Program{
		"a year of stays": drawHotel(365, 100_000), "2 agents": drawCalls(2, 100_000), "50 agents": drawCalls(50, 100_000),
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				b.ReportMetric(p.Solve(b.Context(), MaxGap/2).Gap(), "gap")
			}
		})
	}
}
