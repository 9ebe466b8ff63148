package lp

import "context"

const (
	// MaxGap is the largest gap, as a share of the bound, that counts as closed.
	MaxGap = 0.001

	maxIterations = 200
	// Each step aims at this share of the gap that is proven so far.
	shrink = 0.2
	// roundingMargin is more than the relative error of the sums in a proof.
	roundingMargin = 1e-9
)

// A Solution brackets a program's optimum.
type Solution struct {
	// Upper is a value that no assignment passes, and Lower is the value of one
	// that keeps every limit.
	Upper, Lower float64

	resources []Limit
	prices    []float64 // by stage: those that prove Upper
}

// Gap returns the share of Upper by which the optimum may be less.
func (s Solution) Gap() float64 {
	if s.Upper == 0 {
		return 0
	}
	return 1 - s.Lower/s.Upper
}

// Price returns what one more unit of resource r would earn during a step.
func (s Solution) Price(r int32, step int) float64 {
	return s.prices[s.resources[r].stageAt(step)]
}

// Solve narrows the gap to a goal, and much further where that costs little. If
// it cannot, or if the context ends, the solution is still true and its gap is wider.
func (p *Program) Solve(ctx context.Context, goal float64) Solution {
	best := Solution{resources: p.resources, prices: make([]float64, len(p.stages))}
	best.Upper = p.upperBound(best.prices)
	if best.Upper == 0 {
		return best
	}
	pairs := float64(p.pairs())
	loans := p.loans()
	point := newPoint(p, best.Upper/pairs)
	for range maxIterations {
		point.advance(min(point.product, shrink*(best.Upper-best.Lower)/pairs))
		// A comparison with NaN is false, so a breakdown cannot spoil the proof.
		prices := point.prices()
		prices[noStage] = 0
		if upper := p.upperBound(prices); upper < best.Upper {
			best.Upper = upper
			best.prices = prices
		}
		if lower := p.lowerBound(point.amount, loans); lower > best.Lower {
			best.Lower = lower
		}
		cheap := point.system.passes*p.visits() < p.Polishing
		if best.Gap() <= 10*roundingMargin || best.Gap() <= goal && !cheap || ctx.Err() != nil {
			break
		}
	}
	return best
}

// visits returns the work of one pass over the program.
func (p *Program) visits() int { return len(p.count) + len(p.charges) + len(p.stages) }
