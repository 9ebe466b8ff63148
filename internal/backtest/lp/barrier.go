package lp

import (
	"math"
	"slices"
)

const (
	// One step leaves at least this share of any amount, and of any fall of a price.
	leastKept   = 0.1
	maxHalvings = 10
)

// A point is the state of a barrier method. It has a pair of positive numbers
// for each option, and then one for each stage:
//
//	        amount                  regret
//	option  arrivals that take it   how much less it leaves than its group's level
//	stage   capacity left after it  how much the price falls after it
//
// At the optimum one of each pair is 0. The method aims at equal products, and
// lets them shrink. The stages' regrets give the prices, and those give the
// options' regrets. So no single option can cut a step short, which among
// millions of them would take hundreds of steps.
type point struct {
	*Program
	product        float64
	amount, regret []float64
	step           []float64 // of the amounts
	system         system
}

// newPoint starts at prices at which a limit's options cannot fill it.
func newPoint(p *Program, product float64) *point {
	pt := &point{
		Program: p, product: product, system: newSystem(p),
		amount: make([]float64, p.pairs()), regret: make([]float64, p.pairs()), step: make([]float64, p.pairs()),
	}
	takers := make([]float64, len(p.stages))
	for _, charge := range p.charges {
		takers[charge.stage] += math.Copysign(1, charge.cost)
	}
	for k, s := range p.stages {
		if p.follows(k) {
			takers[k] += takers[k-1]
		}
		pt.falls()[k] = product * (takers[k] + 1) / s.limit
	}
	pt.falls()[noStage] = product
	pt.settle()
	for i, regret := range pt.regret {
		pt.amount[i] = product / regret
	}
	return pt
}

func (p *Program) pairs() int { return p.options() + len(p.stages) }

// falls returns the stages' regrets.
func (pt *point) falls() []float64 { return pt.regret[pt.options():] }

// prices returns each stage's price.
func (pt *point) prices() []float64 {
	prices := slices.Clone(pt.falls())
	for k := len(prices) - 1; k > 0; k-- {
		if pt.follows(k) {
			prices[k-1] += prices[k]
		}
	}
	return prices
}

// settle sets the options' regrets from the prices. It returns the barrier
// function, which is convex in the prices and least where all products are equal.
func (pt *point) settle() float64 {
	prices := pt.prices()
	var bound float64
	var logs logSum
	for k, fall := range pt.falls() {
		bound += fall * pt.stages[k].limit
		logs.add(fall)
	}
	for g, count := range pt.count {
		from := pt.start[g]
		regrets := pt.regret[from:pt.start[g+1]]
		var best float64
		for i := range regrets {
			regrets[i] = pt.values[from+i] - pt.pays(from+i, prices)
			best = max(best, regrets[i])
		}
		for i := range regrets {
			regrets[i] = best - regrets[i]
		}
		margin := marginOf(regrets, count/pt.product)
		for i := range regrets {
			regrets[i] += margin
			logs.add(regrets[i])
		}
		bound += count * (best + margin)
	}
	return bound - pt.product*logs.total()
}

// marginOf solves Σ 1/(margin + regret) = sum, where the least regret is 0. It
// is Newton's method on the reciprocal of both sides, which is nearly straight.
func marginOf(regrets []float64, sum float64) float64 {
	margin := 1 / sum
	for {
		var first, second float64
		for _, regret := range regrets {
			inverse := 1 / (margin + regret)
			first += inverse
			second += inverse * inverse
		}
		margin += (first - sum) * first / (sum * second)
		if first < 1.02*sum || math.IsNaN(margin) {
			return margin
		}
	}
}

// A logSum adds logarithms by multiplying, which is many times faster.
type logSum struct{ sum, factor float64 }

func (l *logSum) add(x float64) {
	if l.factor < 1e-150 || l.factor > 1e150 {
		*l = logSum{sum: l.total(), factor: 1}
	}
	l.factor *= x
}

func (l *logSum) total() float64 {
	if l.factor == 0 {
		return l.sum
	}
	return l.sum + math.Log(l.factor)
}

// advance takes one of Newton's steps towards products of a given size.
func (pt *point) advance(product float64) {
	pt.product = product
	pt.system.weigh(pt.amount, pt.regret, pt.prices(), product*float64(pt.pairs()))
	for i, x := range pt.amount {
		pt.step[i] = product/pt.regret[i] - x
	}
	fallStep := pt.system.direct(pt.amount, pt.step)

	before := pt.settle()
	start := slices.Clone(pt.falls())
	length := 1.0
	for range maxHalvings {
		for k, fall := range start {
			pt.falls()[k] = max(leastKept*fall, fall+length*fallStep[k])
		}
		if pt.settle() <= before {
			break
		}
		length /= 2
	}
	for i, x := range pt.amount {
		pt.amount[i] = max(leastKept*x, x+pt.step[i])
	}
}
