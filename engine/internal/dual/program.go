// Package dual finds the prices at which expected arrivals fit their limits.
//
// A Program has rows of arrivals. Each row has offers, and an offer is a value
// with a list of charges, each against one limit (program.go). At given prices an
// arrival takes the offer with the most surplus, which is its value less the
// price of its charges, or else nothing. That choice is smoothed, so the dual of
// the linear program has a slope and a curvature everywhere (split.go, limit.go, point.go).
//
// A Solver minimises that dual by Newton's method (solver.go). Each step moves
// all prices together, along a direction found by conjugate gradients
// (direction.go), so limits that share their arrivals are no harder than limits
// that do not. It works in small pieces, and the same program and starting prices
// always give the same pieces. Program.Guess finds starting prices where there are
// none (guess.go), and Program.Bracket says what the last ones prove (bracket.go).
package dual

import "slices"

// A Charge is what an offer takes of one limit.
type Charge struct {
	Limit int32
	Cost  float32
}

// A Program is limits, and the arrivals that compete for them. The zero value is empty.
type Program struct {
	Limits []Limit

	rows    []row
	offers  []offer
	charges []Charge
}

// A row is count arrivals with the offers from first up to end.
type row struct {
	first, end   int32
	count, width float32
	refusal      float32 // the surplus that taking no offer counts as
}

// An offer has the charges from first up to end.
type offer struct {
	first, end int32
	value      float32
}

// Reset empties the program. It keeps its memory, and makes room for so many rows and offers.
func (p *Program) Reset(rows, offers int) {
	p.Limits = p.Limits[:0]
	p.rows = slices.Grow(p.rows[:0], rows)
	p.offers = slices.Grow(p.offers[:0], offers)
	p.charges = slices.Grow(p.charges[:0], offers)
}

// AddOffer adds an offer to the row that the next EndRow ends. An arrival that
// takes it pays all of its charges.
func (p *Program) AddOffer(value float32, charges ...Charge) {
	first := int32(len(p.charges))
	if len(charges) == 1 { // by far the commonest, and much faster than a copy
		p.charges = append(p.charges, charges[0])
	} else {
		p.charges = append(p.charges, charges...)
	}
	p.offers = append(p.offers, offer{first: first, end: int32(len(p.charges)), value: value})
}

// EndRow expects count arrivals with the offers added since the last row. They
// are split among the offers whose surplus is within width of the best, so width
// must be above 0. Taking none counts as a surplus of refusal, which can make up for Bonus.
func (p *Program) EndRow(count, width, refusal float32) {
	var first int32
	if len(p.rows) > 0 {
		first = p.rows[len(p.rows)-1].end
	}
	p.rows = append(p.rows, row{first: first, end: int32(len(p.offers)), count: count, width: width, refusal: refusal})
}

func (p *Program) chargesOf(o *offer) []Charge { return p.charges[o.first:o.end] }

// breadth returns how many charges a row has.
func (p *Program) breadth(r *row) int {
	if r.first == r.end {
		return 0
	}
	return int(p.offers[r.end-1].end - p.offers[r.first].first)
}

// paid returns what the charges cost at these prices.
func paid(charges []Charge, prices []float64) (sum float64) {
	for _, c := range charges {
		sum += float64(c.Cost) * prices[c.Limit]
	}
	return sum
}
