package dual

import "math"

const (
	// Guess cools from firstHeat to lastHeat over so many passes. A heat is a share of a row's best value.
	guessPasses = 40
	firstHeat   = 0.5
	lastHeat    = 0.01
	// An offer that is this many heats behind the best gets nothing.
	reach = 20
	// A pass moves no price by more than this many heats.
	longestMove = 3
)

// Guess moves prices near their solution, from however far.
//
// Newton's method sees only the offers that arrivals take. Where a thousand limits
// are ranked alike by every row, it would find a few more with each step. So this
// uses a softmax, under which every offer draws a little, and scales each limit's
// demand to its room as Sinkhorn's method does. It leaves chains and margins aside.
func (p *Program) Guess(prices []float64) {
	demand, slope := make([]float64, len(prices)), make([]float64, len(prices))
	var appeals []float64
	for pass := range guessPasses {
		heat := firstHeat * math.Pow(lastHeat/firstHeat, float64(pass)/(guessPasses-1))
		clear(demand)
		clear(slope)
		for i := range p.rows {
			appeals = p.spread(&p.rows[i], prices, heat, appeals, demand, slope)
		}
		for k := range prices {
			room := p.Limits[k].Room
			if p.follows(k) {
				room -= p.Limits[k-1].Room
			}
			if slope[k] > 0 {
				excess := min(max(math.Log(demand[k]/max(room, 0)), -longestMove), longestMove)
				prices[k] = max(0, prices[k]+excess*demand[k]/slope[k])
			}
		}
	}
}

// spread adds a row's demand under the softmax, and its slope if the row's other shares stood still.
func (p *Program) spread(r *row, prices []float64, heat float64, appeals, demand, slope []float64) []float64 {
	offers := p.offers[r.first:r.end]
	appeals = appeals[:0]
	var best, highest float64
	for i := range offers {
		value := float64(offers[i].value)
		surplus := value - paid(p.chargesOf(&offers[i]), prices)
		appeals = append(appeals, surplus)
		best, highest = max(best, surplus), max(highest, value)
	}
	if highest == 0 {
		return appeals
	}
	cold := 1 / (heat * highest)
	sum := math.Exp(-best * cold) // the refusal's
	for i, surplus := range appeals {
		appeals[i] = 0
		if behind := (best - surplus) * cold; behind < reach {
			appeals[i] = math.Exp(-behind)
			sum += appeals[i]
		}
	}
	for i, appeal := range appeals {
		// All of an offer's prices move at once, so each takes only its part of the step.
		charges := p.chargesOf(&offers[i])
		for _, c := range charges {
			taken := float64(r.count) * appeal / sum * float64(c.Cost)
			demand[c.Limit] += taken
			slope[c.Limit] += taken * float64(c.Cost) * cold * float64(len(charges))
		}
	}
	return appeals
}
