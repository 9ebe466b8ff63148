package yield

import (
	"cmp"
	"math"

	"earmark/engine/internal/dual"
)

// Each row of a sweep is also offered to its resources at the last refresh's
// prices. What they draw tells how much a tier leaves to the next, and how large
// the margins should be.

// One offer counts for at most this many times its resource's worth, so that a jackpot does not set that.
const wildWorth = 5

// A draw is how one resource stands, and what it draws over all its stages.
type draw struct {
	room, capacity float64
	// Its stages that are still to come are from first up to end.
	first, end int32
	// fit is the share of what was on offer that the last quote had room for.
	fit float64

	// Sums over what it accepts for money: of costs, of their squares, and of values.
	demand, squares, value float64
	top                    float64 // as in quote

	// The worth is the last quote's until the sweep concludes, which also sets the others.
	worth, deviation float64
	// scale multiplies the demand of the rows, to give what will really need room.
	scale float64
}

// A bid is an offer that is open.
type bid struct {
	resource, stage int32
	cost, value     float64
}

// collect makes the bids of one tier and a choice for each, and returns the best surplus.
func (s *sweep) collect(l *lot) (best float64) {
	m := s.model
	s.bids, s.choices = s.bids[:0], s.choices[:0]
	best = math.Inf(-1)
	value := l.value * l.drift
	for _, o := range l.offers {
		r := o.Resource
		b := bid{resource: r, stage: r, cost: float64(o.Cost), value: value * float64(o.Value)}
		d := &s.draws[r]
		if b.cost > d.room {
			continue
		}
		if m.timed {
			if l.moved && (l.at < m.resources[r].From || l.at >= m.resources[r].To) {
				continue
			}
			b.stage = m.stageAt(r, l.at)
		}
		if d.worth == 0 && b.cost > 0 {
			d.worth = b.value / b.cost // any offer will do for a start
		}
		surplus := b.value - b.cost*s.prices[b.stage]
		best = max(best, surplus)
		s.choices = append(s.choices, dual.Choice{Offer: int32(len(s.bids)), Surplus: surplus})
		s.bids = append(s.bids, b)
	}
	return best
}

// offer adds the bids to the program, and returns the share of the arrivals that they accept.
func (s *sweep) offer(l *lot, best float64) (accepted float64) {
	var highest, winning float64
	for i := range s.bids {
		b := &s.bids[i]
		// An offer that pays nothing is no better than a refusal, so it changes no price.
		if b.value == 0 {
			continue
		}
		s.program.AddOffer(narrow(b.value), dual.Charge{Limit: b.stage, Cost: float32(b.cost)})
		highest = max(highest, b.value)
		if s.choices[i].Surplus == best {
			winning = b.value
		}
	}
	// A dear offer that loses must not blur the choice among much cheaper ones.
	width := s.blur*cmp.Or(winning, highest) + tiny
	taken := dual.Split(s.choices, best, width)
	if highest > 0 {
		// Refusal gets the bonus that tied offers do. Otherwise many equal resources
		// would outbid it together, and their prices would be higher than one's alone.
		s.program.EndRow(narrow(l.arrivals), narrow(width), narrow(dual.Bonus(taken, width)))
	}
	return s.draw(l, taken, best/width)
}

// draw shares arrivals among the choices taken, whose best surplus is so many widths.
func (s *sweep) draw(l *lot, taken []dual.Choice, widths float64) (accepted float64) {
	pays := min(max((1+widths)/2, 0), 1)
	var refused float64
	for _, choice := range taken {
		b := &s.bids[choice.Offer]
		d := &s.draws[b.resource]
		// No price holds back an offer that pays nothing, but only the room.
		if b.value == 0 {
			s.wanted[b.stage] += l.arrivals * choice.Share * b.cost
			accepted += choice.Share * d.fit
			continue
		}
		accepted += choice.Share * pays
		refused += choice.Share * (1 - pays)
		cost := l.arrivals * choice.Share * pays * b.cost
		if cost == 0 {
			continue
		}
		density := b.value / b.cost
		s.wanted[b.stage] += cost
		d.demand += cost
		// Resources that tie for an arrival even out each other's luck, so each bears
		// only its share of it. Two halves of a resource then keep the margin of the whole.
		d.squares += cost * choice.Share * b.cost
		d.value += cost * min(density, wildWorth*d.worth)
		// The drift is a rough line, and no reason to wait for more than was ever offered.
		d.top = max(d.top, density/l.drift)
	}
	// Whichever resource stopped refusing would get all that the others refuse.
	for i := 0; i < len(s.bids) && refused > 0; i++ {
		s.wanted[s.bids[i].stage] += l.arrivals * refused * s.bids[i].cost
	}
	return accepted
}
