package dual

import (
	"math"
	"slices"
)

// A tie is a row that is split. Only such rows give the dual its curvature.
type tie struct {
	end int32 // its offers are the point's tied ones up to here
	// choices counts those offers, and refusal if that has a share too.
	choices float32
	// stiffness is the arrivals that change their choice for each unit of surplus.
	stiffness float64
}

// A point is the dual at one set of prices.
type point struct {
	prices []float64
	next   int // the rows before this one have been added

	objective float64
	// unused is the gradient: the room that neither demand nor the margin takes.
	unused []float64
	demand []float64
	// slope is the demand that each limit loses if its price alone rises by 1.
	slope []float64
	ties  []tie
	tied  []int32
	// further counts the charges of the tied offers, beyond one for each.
	further int

	scratch []Choice
}

func (t *point) begin(p *Program) {
	t.next = 0
	t.further = 0
	t.objective = 0
	t.demand = zeros(t.demand, len(p.Limits))
	t.slope = zeros(t.slope, len(p.Limits))
	t.ties = slices.Grow(t.ties[:0], cap(p.rows))
	t.tied = slices.Grow(t.tied[:0], cap(p.offers))
}

// addRows adds the next rows until the work reaches a budget, and returns the work.
func (t *point) addRows(p *Program, budget int) (work int) {
	for ; t.next < len(p.rows) && work < budget; t.next++ {
		r := &p.rows[t.next]
		t.scratch = roomForChoices(t.scratch, r)
		taken, best := p.choose(r, t.prices, t.scratch)
		work += rowWork + p.breadth(r)
		if len(taken) > 1 {
			further := t.further
			t.addTie(p, r, taken)
			work += tieWork * (len(taken) + t.further - further)
			continue
		}
		t.objective += float64(r.count) * best
		if taken[0].Offer != refusal {
			for _, c := range p.chargesOf(&p.offers[taken[0].Offer]) {
				t.demand[c.Limit] += float64(r.count) * float64(c.Cost)
			}
		}
	}
	return work
}

func (t *point) addTie(p *Program, r *row, taken []Choice) {
	count, width := float64(r.count), float64(r.width)
	stiffness := count / width
	own := stiffness * (1 - 1/float64(len(taken)))
	surplus := Bonus(taken, width)
	for _, choice := range taken {
		surplus += choice.Share * choice.Surplus
		if choice.Offer == refusal {
			continue
		}
		t.tied = append(t.tied, choice.Offer)
		charges := p.chargesOf(&p.offers[choice.Offer])
		t.further += len(charges) - 1
		for _, c := range charges {
			cost := float64(c.Cost)
			t.demand[c.Limit] += count * choice.Share * cost
			t.slope[c.Limit] += own * cost * cost
		}
	}
	t.objective += count * surplus
	t.ties = append(t.ties, tie{end: int32(len(t.tied)), choices: float32(len(taken)), stiffness: stiffness})
}

// addLimits completes a point whose rows have all been added.
func (t *point) addLimits(p *Program) {
	t.unused = zeros(t.unused, len(p.Limits))
	var before float64 // what the chain so far should take
	for k := range p.Limits {
		limit, rent := &p.Limits[k], p.rent(k, t.prices)
		t.objective += limit.cost(rent)
		spare, _ := limit.Spare(rent)
		if !p.follows(k) {
			before = 0
		}
		t.unused[k] = limit.Room - spare - before - t.demand[k]
		before = limit.Room - spare
	}
}

// gap is as in Solver.Gap. Arrivals count at their limit's scale, and not at
// their own values. Otherwise one jackpot would make any gap look small.
func (t *point) gap(p *Program) float64 {
	var lost, earned float64
	for k, unused := range t.unused {
		scale := max(p.Limits[k].Scale, t.prices[k])
		earned += scale * t.demand[k]
		if unused > 0 && !p.Limits[k].Chained {
			lost += t.prices[k] * unused
		} else {
			lost += scale * math.Abs(unused)
		}
	}
	if lost == 0 {
		return 0
	}
	return lost / max(lost, earned)
}

// lose adds the demand that each limit loses when prices move by so much.
func (t *point) lose(p *Program, move, lost []float64) {
	var first int32
	for _, tie := range t.ties {
		offers := t.tied[first:tie.end]
		first = tie.end
		var mean float64
		for _, i := range offers {
			mean += paid(p.chargesOf(&p.offers[i]), move)
		}
		mean /= float64(tie.choices)
		for _, i := range offers {
			charges := p.chargesOf(&p.offers[i])
			leaving := tie.stiffness * (paid(charges, move) - mean)
			for _, c := range charges {
				lost[c.Limit] += leaving * float64(c.Cost)
			}
		}
	}
}

// zeros returns n zeros, in the memory of v if they fit.
func zeros(v []float64, n int) []float64 {
	v = slices.Grow(v[:0], n)[:n]
	clear(v)
	return v
}
