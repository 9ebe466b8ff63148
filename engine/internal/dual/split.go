package dual

import "slices"

// refusal stands in for an offer: the choice of taking none.
const refusal = -1

// A Choice is an offer that an arrival may take.
type Choice struct {
	Offer   int32
	Surplus float64
	Share   float64 // set by Split
}

// Split shares an arrival among its choices, given the best surplus of them all.
// A choice's share falls in a straight line with its surplus, by 1 for each width,
// and the shares add up to 1. It returns those that get any, in place.
//
// Unlike a softmax this gives most choices exactly nothing, so few rows have any curvature.
func Split(choices []Choice, best, width float64) []Choice {
	// The best's share is this depth, in widths. Each round drops the choices that lie deeper.
	depth := width
	for {
		kept := 0
		var sum, deepest float64
		for _, c := range choices {
			if below := best - c.Surplus; below < depth {
				choices[kept] = c
				kept++
				sum += below
				deepest = max(deepest, below)
			}
		}
		choices = choices[:kept]
		if kept == 1 {
			choices[0].Share = 1
			return choices
		}
		depth = (width + sum) / float64(kept)
		if deepest < depth {
			break
		}
	}
	perWidth := 1 / width
	for i := range choices {
		choices[i].Share = (depth - (best - choices[i].Surplus)) * perWidth
	}
	return choices
}

// Bonus returns how much the smoothing pays an arrival for being split so. It is
// below half a width, and 0 for one that is not split.
func Bonus(taken []Choice, width float64) float64 {
	spread := 1.0
	for _, c := range taken {
		spread -= c.Share * c.Share
	}
	return max(0, spread) * width / 2
}

// choose returns how the arrivals of a row split at these prices, and their best surplus.
func (p *Program) choose(r *row, prices []float64, scratch []Choice) (taken []Choice, best float64) {
	width := float64(r.width)
	choices := scratch[:r.end-r.first+1]
	best = float64(r.refusal)
	choices[0] = Choice{Offer: refusal, Surplus: best}
	near := 1
	for i := r.first; i < r.end; i++ {
		o := &p.offers[i]
		surplus := float64(o.value) - paid(p.chargesOf(o), prices)
		// Which offers are near the best cannot be predicted, so each is written
		// first and kept after. That needs no branch.
		choices[near] = Choice{Offer: i, Surplus: surplus}
		if surplus >= best-width {
			near++
		}
		best = max(best, surplus)
	}
	return Split(choices[:near], best, width), best
}

// roomForChoices returns scratch space that is large enough for a row.
func roomForChoices(scratch []Choice, r *row) []Choice {
	return slices.Grow(scratch[:0], int(r.end-r.first)+1)
}
