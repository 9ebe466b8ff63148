package lp

import (
	"cmp"
	"math"
	"slices"
)

// upperBound is weak duality. Take any prices that are not negative and do not
// rise with time. No assignment earns more than all capacity at those prices,
// plus what each arrival's best option has left after paying for its own.
func (p *Program) upperBound(prices []float64) float64 {
	var total float64
	for k, price := range prices {
		total += price * p.added(k)
	}
	for g, count := range p.count {
		var best float64
		for i := p.start[g]; i < p.start[g+1]; i++ {
			if left := p.leftAtMost(i, prices); left > best {
				best = left
			}
		}
		total += count * best
	}
	return total * (1 + roundingMargin)
}

// leftAtMost returns an option's value less what it pays. The terms can nearly
// cancel, so it adds more than their rounding can have taken.
func (p *Program) leftAtMost(option int, prices []float64) float64 {
	left := p.values[option]
	var rounding float64
	for _, charge := range p.chargesOf(option) {
		paid := charge.cost * prices[charge.stage]
		rounding += math.Abs(left) + math.Abs(paid)
		left -= paid
	}
	return left + 1e-15*rounding
}

// A loan is a cost that an option takes in one stage and gives back in another.
type loan struct {
	option      int
	cost        float64
	from, until int32
}

// loans returns them in the order of their first stages.
func (p *Program) loans() (loans []loan) {
	for i := range p.options() {
		var from int32
		for _, charge := range p.chargesOf(i) {
			if charge.cost > 0 {
				from = charge.stage
			} else {
				loans = append(loans, loan{option: i, cost: -charge.cost, from: from, until: charge.stage})
			}
		}
	}
	slices.SortStableFunc(loans, func(a, b loan) int { return cmp.Compare(a.from, b.from) })
	return loans
}

// lowerBound returns the value of an assignment, after cutting it down wherever
// it gives out more arrivals than came or passes a limit.
func (p *Program) lowerBound(amount []float64, loans []loan) float64 {
	amount = p.withinCounts(amount)
	fitting := p.fittingShares(amount, loans)
	var total float64
	for i, x := range amount {
		kept := 1.0
		for _, charge := range p.chargesOf(i) {
			if charge.cost > 0 {
				kept = min(kept, fitting[charge.stage])
			}
		}
		total += kept * x * p.values[i]
	}
	return total * (1 - roundingMargin)
}

// withinCounts returns the options' amounts, cut down to their groups' counts.
func (p *Program) withinCounts(amount []float64) []float64 {
	amount = slices.Clone(amount[:p.options()])
	for g, count := range p.count {
		group := amount[p.start[g]:p.start[g+1]]
		var given float64
		for _, x := range group {
			given += x
		}
		for i := range group {
			group[i] *= math.Min(1, count/given)
		}
	}
	return amount
}

// fittingShares returns, for each stage, the share of what is taken in it that there is room for.
func (p *Program) fittingShares(amount []float64, loans []loan) []float64 {
	taken, returned := make([]float64, len(p.stages)), make([]float64, len(p.stages))
	for i, x := range amount {
		for _, charge := range p.chargesOf(i) {
			taken[charge.stage] += x * max(0, charge.cost)
		}
	}
	fitting := make([]float64, len(p.stages))
	var room float64
	for k := range p.stages {
		if !p.follows(k) {
			room = 0
		}
		room += p.added(k) + returned[k]
		fitting[k] = 1
		if taken[k] > room {
			fitting[k] = room / taken[k]
		}
		room = max(0, room-taken[k])
		for ; len(loans) > 0 && int(loans[0].from) == k; loans = loans[1:] {
			returned[loans[0].until] += fitting[k] * amount[loans[0].option] * loans[0].cost
		}
	}
	return fitting
}
