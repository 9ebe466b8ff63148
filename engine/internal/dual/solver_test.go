package dual

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/optimize/convex/lp"
)

// drawProgram returns one whose offers have up to three charges, and often tie.
// Some of its limits form chains.
func drawProgram(seed uint64, limits, rows int) *Program {
	random := rand.New(rand.NewPCG(seed, 0))
	unit := math.Pow(10, float64(random.IntN(13)-6))
	spread, noise := 1.5*random.Float64(), []float64{0, 0.05, 0.6}[random.IntN(3)]
	longest, supply := 1+random.IntN(3), 0.1+random.Float64()
	p := new(Program)
	for k := range limits {
		limit := Limit{Room: supply * (0.2 + random.Float64()) * float64(2*longest*rows) / float64(limits), Scale: unit}
		if p.follows(k) {
			limit.Room += p.Limits[k-1].Room
		}
		if seed%3 == 0 && k < limits-1 && random.IntN(3) > 0 {
			limit.Chained = true
			limit.Margin, limit.Ease = 0.05*limit.Room, 0.01*unit
		}
		p.Limits = append(p.Limits, limit)
	}
	for range rows {
		cost := float32(1 + random.IntN(3))
		value := unit * float64(cost) * math.Exp(spread*random.NormFloat64())
		for range 1 + random.IntN(4) {
			var charges []Charge
			for _, k := range random.Perm(limits)[:min(limits, 1+random.IntN(longest))] {
				charges = append(charges, Charge{int32(k), cost})
			}
			p.AddOffer(float32(value*float64(len(charges))*math.Exp(noise*random.NormFloat64())), charges...)
		}
		p.EndRow(float32(0.5+random.Float64()), float32(0.1*value), 0)
	}
	return p
}

// sharpen solves ever sharper forms of the program, each from the last one's prices.
func sharpen(p *Program, rounds int) Bracket {
	var s Solver
	prices := make([]float64, len(p.Limits))
	for range rounds {
		s.Start(p, prices, Goal{Gap: 1e-4, Passes: 50})
		s.Solve()
		prices = slices.Clone(s.Prices())
		for i := range p.rows {
			p.rows[i].width /= 3
		}
		for k := range p.Limits {
			p.Limits[k].Ease /= 3
		}
	}
	for i := range p.rows {
		p.rows[i].width *= 3
	}
	return p.Bracket(prices)
}

// simplex returns the optimum of the linear program, written out in full.
func simplex(t *testing.T, p *Program) float64 {
	constraints := len(p.rows) + len(p.Limits)
	a := mat.NewDense(constraints, len(p.offers)+constraints, nil)
	costs, bounds := make([]float64, len(p.offers)+constraints), make([]float64, constraints)
	unit := p.Limits[0].Scale
	for i, r := range p.rows {
		bounds[i] = float64(r.count)
		for o := int(r.first); o < int(r.end); o++ {
			costs[o] = -float64(p.offers[o].value) / unit
			a.Set(i, o, 1)
			for _, c := range p.chargesOf(&p.offers[o]) {
				for k := int(c.Limit); k == int(c.Limit) || p.follows(k); k++ {
					a.Set(len(p.rows)+k, o, a.At(len(p.rows)+k, o)+float64(c.Cost))
				}
			}
		}
	}
	slacks := make([]int, constraints)
	for i := range slacks {
		slacks[i] = len(p.offers) + i
		a.Set(i, slacks[i], 1)
	}
	for k, limit := range p.Limits {
		bounds[len(p.rows)+k] = limit.Room
	}
	least, _, err := lp.Simplex(costs, a, bounds, 1e-9, slacks)
	if err != nil {
		t.Fatal(err)
	}
	return -least * unit
}

func TestTheBracketClosesOnTheSimplexOptimum(t *testing.T) {
	for seed := range uint64(150) {
		p := drawProgram(seed, 1+int(seed%7), 5+int(seed%20))
		want := simplex(t, p)
		b := sharpen(p, 5)
		if b.Lower > want*(1+1e-6) || b.Upper < want*(1-1e-6) || b.Lower < 0.995*b.Upper {
			t.Errorf("seed %d: %g is bracketed by %g and %g", seed, want, b.Lower, b.Upper)
		}
	}
}

func TestABracketHoldsAtAnyPrices(t *testing.T) {
	for seed := range uint64(100) {
		p := drawProgram(seed, 1+int(seed%7), 5+int(seed%20))
		random := rand.New(rand.NewPCG(seed, 1))
		var prices []float64
		for _, limit := range p.Limits {
			prices = append(prices, limit.Scale*(2*random.Float64()-0.5))
		}
		want, b := simplex(t, p), p.Bracket(prices)
		if b.Lower > want*(1+1e-6) || b.Upper < want*(1-1e-6) {
			t.Errorf("seed %d: %g is bracketed by %g and %g", seed, want, b.Lower, b.Upper)
		}
	}
}

func TestTheGapClosesFromAnyStart(t *testing.T) {
	for seed := range uint64(120) {
		p := drawProgram(seed, 2+int(seed%40), 600)
		random := rand.New(rand.NewPCG(seed, 1))
		prices := make([]float64, len(p.Limits))
		for k := range prices {
			prices[k] = []float64{0, 3, 100}[seed/3%3] * random.Float64() * p.Limits[k].Scale
		}
		var s Solver
		s.Start(p, prices, Goal{Gap: 0.005, Passes: 100})
		s.Solve()
		if s.Gap() > 0.005 {
			t.Errorf("seed %d: a gap of %g is left", seed, s.Gap())
		}
	}
}

// Every row ranks the limits alike, which Newton's method alone learns a few at a time.
func TestAGuessCrossesALongLadder(t *testing.T) {
	const limits, rows = 400, 100
	p := &Program{Limits: slices.Repeat([]Limit{{Room: 1, Scale: 1}}, limits)}
	for i := range rows {
		value := math.Exp(3 * float64(i) / rows)
		for k := range int32(limits) {
			p.AddOffer(float32(value*(1+float64(k)/limits)), Charge{k, 1})
		}
		p.EndRow(8, float32(0.1*value), 0)
	}
	prices := make([]float64, limits)
	p.Guess(prices)
	var s Solver
	s.Start(p, prices, Goal{Gap: 0.005, Passes: 30})
	s.Solve()
	if s.Gap() > 0.005 {
		t.Errorf("a gap of %g is left", s.Gap())
	}
}

func TestAJackpotHidesNoGap(t *testing.T) {
	p := drawProgram(1, 5, 600)
	p.AddOffer(float32(1e12*p.Limits[0].Scale), Charge{0, 1})
	p.EndRow(1, float32(1e11*p.Limits[0].Scale), 0)
	for k := range p.Limits {
		p.Limits[k].Room /= 4
	}
	var s Solver
	s.Start(p, make([]float64, len(p.Limits)), Goal{Gap: 0.001, Passes: 50})
	s.Solve()
	for k, limit := range p.Limits {
		if demand, _ := s.Demand(k); math.Abs(demand/limit.Room-1) > 0.01 {
			t.Errorf("limit %d has %g for a room of %g", k, demand, limit.Room)
		}
	}
}
