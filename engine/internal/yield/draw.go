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

	// Sums over what it accepts for money: of arrivals, of costs, of their squares, and of values.
	arrivals, demand, squares, value float64
	top                              float64 // as in quote
	// unpaid is the cost of the options that it accepts for no money.
	unpaid float64

	// The worth is the last quote's until the sweep concludes, which also sets the others.
	worth, deviation float64
	// scale multiplies the demand of the rows, to give what will really need room.
	scale float64
}

// A bid is an option that is open. It has the sweep's charges from first up to end.
type bid struct {
	first, end int32
	// paid is what those cost at the last refresh's prices.
	value, paid float64
}

// collect makes the bids of one tier and a choice for each, and returns the best surplus.
func (s *sweep) collect(l *lot) (best float64) {
	m := s.model
	s.bids, s.choices = s.bids[:0], s.choices[:0]
	s.charges, s.charged = s.charges[:0], s.charged[:0]
	best = math.Inf(-1)
	factor := l.value * l.drift
	var b bid
	open := true
	for i, o := range l.offers {
		r, stage := o.Resource, o.Resource
		cost, value := float64(o.Cost), factor*float64(o.Value)
		d := &s.draws[r]
		open = open && cost <= d.room
		if m.timed {
			open = open && (!l.moved || l.at >= m.resources[r].From && l.at < m.resources[r].To)
			stage = m.stageAt(r, l.at)
		}
		if open {
			if d.worth == 0 && cost > 0 {
				d.worth = value / cost // any offer will do for a start
			}
			b.value += value
			b.paid += cost * s.prices[stage]
			s.charges = append(s.charges, dual.Charge{Limit: stage, Cost: o.Cost})
			s.charged = append(s.charged, r)
		}
		if i+1 < len(l.offers) && l.offers[i+1].Joined {
			continue
		}
		b.end = int32(len(s.charges))
		if open {
			best = max(best, b.value-b.paid)
			s.choices = append(s.choices, dual.Choice{Offer: int32(len(s.bids)), Surplus: b.value - b.paid})
			s.bids = append(s.bids, b)
		}
		b, open = bid{first: b.end}, true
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
		s.program.AddOffer(narrow(b.value), s.charges[b.first:b.end]...)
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
		if s.model.laddered {
			s.times = append(s.times, l.at)
		}
	}
	return s.draw(l, taken, best, width)
}

// paying returns the share of arrivals that accept a surplus of so many widths.
func paying(widths float64) float64 { return min(max((1+widths)/2, 0), 1) }

// draw shares arrivals among the choices taken.
func (s *sweep) draw(l *lot, taken []dual.Choice, best, width float64) (accepted float64) {
	pays := paying(best / width)
	var refused float64
	for _, choice := range taken {
		b := &s.bids[choice.Offer]
		if b.value == 0 {
			accepted += choice.Share * s.drawUnpaid(b, l.arrivals*choice.Share)
			continue
		}
		accepted += choice.Share * pays
		refused += choice.Share * (1 - pays)
		if pays > 0 {
			s.drawPaid(b, l.arrivals*choice.Share*pays, choice.Share, l.drift)
		}
	}
	// Whichever resource stopped refusing would get all that the others refuse. But
	// it would get an option only if that covers the prices of its other resources.
	for i := 0; i < len(s.bids) && refused > 0; i++ {
		b := &s.bids[i]
		for _, c := range s.charges[b.first:b.end] {
			cost, share := float64(c.Cost), refused
			if b.end-b.first > 1 {
				share *= max(0, paying((b.value-b.paid+cost*s.prices[c.Limit])/width)-pays) / (1 - pays)
			}
			s.wanted[c.Limit] += l.arrivals * share * cost
		}
	}
	return accepted
}

// drawUnpaid follows a bid that pays nothing. No price holds that back, but only
// the room. It returns the share of the arrivals that fit.
func (s *sweep) drawUnpaid(b *bid, arrivals float64) (fit float64) {
	fit = 1
	for _, r := range s.charged[b.first:b.end] {
		fit = min(fit, s.draws[r].fit)
	}
	for i := b.first; i < b.end; i++ {
		c := s.charges[i]
		s.wanted[c.Limit] += arrivals * float64(c.Cost)
		s.draws[s.charged[i]].unpaid += fit * arrivals * float64(c.Cost)
	}
	return fit
}

// drawPaid follows arrivals that accept a bid, which has a share of their lot.
func (s *sweep) drawPaid(b *bid, arrivals, share, drift float64) {
	for i := b.first; i < b.end; i++ {
		c, d := s.charges[i], &s.draws[s.charged[i]]
		each := float64(c.Cost)
		cost := arrivals * each
		if cost == 0 {
			continue
		}
		density := b.value / each
		s.wanted[c.Limit] += cost
		d.arrivals += arrivals
		d.demand += cost
		// Resources that tie for an arrival even out each other's luck, so each bears
		// only its share of it. Two halves of a resource then keep the margin of the whole.
		d.squares += cost * share * each
		// The resources of an option have equal parts in its worth, though any one could ask it all.
		d.value += cost * min(density/float64(b.end-b.first), wildWorth*d.worth)
		// The drift is a rough line, and no reason to wait for more than was ever offered.
		d.top = max(d.top, density/drift)
	}
}
