package dual

import "math"

// A Wish is the arrivals of a row that would take one of its offers, if they had to take any.
type Wish struct {
	Arrivals, Value float64
	Charges         []Charge
}

// Rows returns how many rows have been ended.
func (p *Program) Rows() int { return len(p.rows) }

// AppendWishes appends those of row i at the solver's prices. The row must have an offer.
func (s *Solver) AppendWishes(wishes []Wish, i int) (_ []Wish, work int) {
	p := s.program
	forced := p.rows[i]
	forced.refusal = -math.MaxFloat32
	s.trial.scratch = roomForChoices(s.trial.scratch, &forced)
	taken, _ := p.choose(&forced, s.best.prices, s.trial.scratch)
	for _, choice := range taken {
		if choice.Offer != refusal {
			o := &p.offers[choice.Offer]
			wishes = append(wishes, Wish{float64(forced.count) * choice.Share, float64(o.value), p.chargesOf(o)})
		}
	}
	return wishes, rowWork + p.breadth(&forced)
}
