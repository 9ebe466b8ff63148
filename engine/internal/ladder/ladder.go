package ladder

import (
	"cmp"
	"slices"
)

const (
	// Steps is how many equal steps the time that is left is cut into.
	Steps = 32
	// Rungs is the most that a ladder has. With more units, each rung stands for several.
	Rungs = 24

	// A step is cut into ticks, in each of which a rung is taken with at most this chance.
	tickChance = 0.25
	// Fares within this factor of each other count as one.
	sameFare = 1.03
	// Of a step's demand, only the best counts that would fill the room so many times.
	mostFillings = 8
)

// Marks are the steps whose prices a ladder keeps. It should be made anew long before the last.
var Marks = [...]int{0, 2, 4, 8}

// A Ladder has the prices of one resource.
type Ladder struct {
	// Height is the number of its rungs, and Unit the room that each stands for.
	Height int
	Unit   float64
	// Prices has those for a unit of cost at each mark. Rung 0 is the last to be taken.
	Prices [len(Marks)][Rungs]float32
}

// A fare is demand that pays so much for each unit of cost.
type fare struct{ density, demand float64 }

// solve works back from the end, where no room is worth anything. It returns the work.
func (l *Ladder) solve(room, lump float64, fares *[Steps][]fare) (work int) {
	const rounding = 0.01
	l.Height = int(min(max(room/lump+rounding, 1), Rungs))
	l.Unit = room / float64(l.Height)
	// Demand that came in whole large rungs would vary more than that in small lumps
	// does. Making each tick's rung more certain takes the excess out again.
	chance := max(tickChance, 1-lump/l.Unit)

	var rungs [Rungs]float64
	prices := rungs[:l.Height]
	mark := len(Marks) - 1
	for step := Steps - 1; step >= 0; step-- {
		best := condense(fares[step], mostFillings*room)
		for left := 1.0; left > 0; {
			accepted := demandAbove(best, prices[l.Height-1])
			if accepted == 0 {
				break
			}
			length := min(left, chance*l.Unit/accepted)
			tick(prices, best, length/l.Unit)
			left -= length
			work += l.Height + len(best)
		}
		if step == Marks[mark] {
			for rung, price := range prices {
				l.Prices[mark][rung] = float32(price)
			}
			mark--
		}
	}
	return work + len(Marks)*Rungs
}

// tick takes the prices one tick back in time. Whoever holds a number of rungs gains
// the surplus of the fares above the top one's price. That price is the difference
// between holding the rung and not, so it rises by the difference between two such gains.
func tick(prices []float64, fares []fare, rate float64) {
	var demand, value, below float64
	for rung, price := range prices {
		for ; len(fares) > 0 && fares[0].density > price; fares = fares[1:] {
			demand += fares[0].demand
			value += fares[0].demand * fares[0].density
		}
		gain := value - demand*price
		prices[rung] = max(0, price+rate*(gain-below))
		below = gain
	}
}

// condense sorts fares from the highest down, joins those that are alike, and keeps
// at most so much demand. That bounds the number of ticks, and the work of each.
func condense(fares []fare, most float64) []fare {
	slices.SortFunc(fares, func(a, b fare) int { return cmp.Compare(b.density, a.density) })
	kept := fares[:0]
	for _, f := range fares {
		f.demand = min(f.demand, most)
		if f.demand <= 0 {
			continue
		}
		most -= f.demand
		if len(kept) == 0 || kept[len(kept)-1].density > sameFare*f.density {
			kept = append(kept, f)
			continue
		}
		last := &kept[len(kept)-1]
		last.demand += f.demand
		last.density += (f.density - last.density) * f.demand / last.demand
	}
	return kept
}

func demandAbove(fares []fare, price float64) (demand float64) {
	for _, f := range fares {
		if f.density <= price {
			break
		}
		demand += f.demand
	}
	return demand
}
