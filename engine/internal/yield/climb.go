package yield

import (
	"earmark/engine/internal/dual"
	"earmark/engine/internal/ladder"
)

const (
	// A resource gets a ladder while it has room for at most so many of its usual
	// charges. Beyond that, chance is small beside the doubt about the volume.
	fewUnits = 200
	// A market with more resources has no ladders, since every worker must be sent them all.
	mostLadders = 5000
	// The linear program's prices give the first split of the values, so two rounds are enough.
	ladderRounds = 2
	// ladderWork is for replicating one.
	ladderWork = 8 * ladderSize
)

// A climb is the last part of a job, in which the resources that have few units get ladders.
// The solved program says which option each arrival prefers, and the ladders say whether it is worth taking.
type climb struct {
	network ladder.Network
	next    int // the program's rows before this one are in the network
	// resourceOf has that of each stage.
	resourceOf []int32

	// Scratch space.
	wishes  []dual.Wish
	charges []dual.Charge
}

// begin takes the resources from a sweep whose program has these prices. It reports whether any has few units.
func (c *climb) begin(s *sweep, prices []float64) (found bool) {
	m := s.model
	c.next = 0
	c.network.Reset(len(m.resources), ladderRounds)
	c.resourceOf = c.resourceOf[:0]
	for r := range s.draws {
		d := &s.draws[r]
		for range d.end - m.firstStage[r] {
			c.resourceOf = append(c.resourceOf, int32(r))
		}
		// A pace limits each stage, which a ladder knows nothing of.
		if d.demand > 0 && d.worth > 0 && d.room <= fewUnits*d.demand/d.arrivals && !m.resources[r].Paced {
			c.network.Resources[r] = ladder.Resource{Room: d.room, Price: prices[d.end-1], Worth: d.worth, Scale: d.scale}
			found = true
		}
	}
	return found
}

// advance does the next piece of work, and returns how much that was.
func (c *climb) advance(s *sweep, solver *dual.Solver) (work int) {
	if c.next == s.program.Rows() {
		return c.network.Advance()
	}
	m, now := s.model, s.outlook.now
	past, ahead := m.past(now), m.ahead(now)+tiny
	for ; c.next < s.program.Rows() && work < pieceWork; c.next++ {
		wishes, wishWork := solver.AppendWishes(c.wishes[:0], c.next)
		for _, wish := range wishes {
			c.request(wish, solver.Prices(), (m.past(s.times[c.next])-past)/ahead)
		}
		c.wishes = wishes
		work += sweepWork * wishWork
	}
	return work
}

// request adds a wish to the network. The resources without a ladder first take their prices out of its value.
func (c *climb) request(wish dual.Wish, prices []float64, after float64) {
	c.charges = c.charges[:0]
	for _, charge := range wish.Charges {
		r := c.resourceOf[charge.Limit]
		if c.network.Resources[r].Room > 0 && charge.Cost > 0 {
			c.charges = append(c.charges, dual.Charge{Limit: r, Cost: charge.Cost})
		} else {
			wish.Value -= float64(charge.Cost) * prices[charge.Limit]
		}
	}
	if wish.Value > 0 && len(c.charges) > 0 {
		c.network.Add(after, wish.Arrivals, wish.Value, c.charges)
	}
}
