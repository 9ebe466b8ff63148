package dual

import "math"

// A Limit is the most that may be charged to something.
//
// Limits can form a chain, for the stages of one resource. The room of each then
// bounds the charges to it and to all before it. The *rent* of a limit is by how
// much its price exceeds the next one's, and that of a chain's last is its price.
type Limit struct {
	Room float64
	// Chained means that the next limit continues this one.
	Chained bool
	// Margin is left unused at a rent of 0, and half of it at a rent of Ease. It
	// makes room count before it is all gone. A chained limit needs one, since
	// nothing else keeps its rent from falling without end.
	Margin, Ease float64
	// Scale is a typical value for each unit of cost. It sizes the solver's steps.
	Scale float64
}

// lowestBend is the rent, in eases, below which the margin grows along a straight
// line. The hyperbola that it follows until there has its pole at −1.
const lowestBend = -0.75

// Spare returns the room to leave unused at a rent, and how fast that shrinks as the rent grows.
func (l *Limit) Spare(rent float64) (spare, give float64) {
	if l.Margin == 0 {
		return 0, 0
	}
	bend := max(rent/l.Ease, lowestBend)
	give = l.Margin / (l.Ease * (1 + bend) * (1 + bend))
	return l.Margin/(1+bend) + give*(bend*l.Ease-rent), give
}

// cost returns the limit's term of the dual. Its slope is the room less the spare.
func (l *Limit) cost(rent float64) float64 {
	if l.Margin == 0 {
		return l.Room * rent
	}
	bend := max(rent/l.Ease, lowestBend)
	atBend, give := l.Spare(bend * l.Ease)
	beyond := rent - bend*l.Ease
	return l.Room*rent - l.Margin*l.Ease*math.Log1p(bend) - beyond*(atBend-give*beyond/2)
}

// rent returns that of limit k.
func (p *Program) rent(k int, prices []float64) float64 {
	if p.Limits[k].Chained {
		return prices[k] - prices[k+1]
	}
	return prices[k]
}

// follows reports whether limit k continues the one before.
func (p *Program) follows(k int) bool { return k > 0 && p.Limits[k-1].Chained }
