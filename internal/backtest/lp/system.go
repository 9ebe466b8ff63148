package lp

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

const (
	maxGradientSteps = 300
	// A direction may miss the limits by capacity worth this share of the gap.
	// The next one makes up for it.
	missShare = 0.5
)

// A system is Newton's equations at one point. Each group's unknowns follow
// from the changes of the prices, which leaves one equation for each stage.
// Conjugate gradients solve those without forming a matrix, so a step costs one
// pass over the options however many resources there are.
type system struct {
	*Program
	weight []float64 // of each pair: amount ÷ regret
	// A group's heaviest option can outweigh the rest by more than a float's
	// precision. Sums are taken relative to it, so that they do not cancel.
	heaviest []int
	total    []float64 // of each group's weights

	guesser   preconditioner
	rises     []float64 // scratch space, for one group's options
	prices    []float64
	tolerance float64
	passes    int // over the options, so far
}

func newSystem(p *Program) system {
	return system{
		Program: p, weight: make([]float64, p.pairs()),
		heaviest: make([]int, len(p.count)), total: make([]float64, len(p.count)), guesser: newPreconditioner(p),
	}
}

// weigh sets the system up at a point.
func (s *system) weigh(amount, regret, prices []float64, gap float64) {
	s.prices = prices
	s.tolerance = missShare * gap
	floats.DivTo(s.weight, amount, regret)
	s.guesser.reset()
	for g := range s.count {
		from, to := s.start[g], s.start[g+1]
		heaviest, rest := from, 0.0
		for i := from + 1; i < to; i++ {
			if s.weight[i] > s.weight[heaviest] {
				rest += s.weight[heaviest]
				heaviest = i
			} else {
				rest += s.weight[i]
			}
		}
		s.heaviest[g], s.total[g] = heaviest, rest+s.weight[heaviest]
		s.guesser.addGroup(g, heaviest, rest, s.weight)
	}
	s.guesser.factor(s.weight[s.options():])
}

// direct finds the step of the amounts and that of the stages' regrets. amountStep
// comes with the change that each amount would make if no regret changed.
func (s *system) direct(amount, amountStep []float64) (fallStep []float64) {
	// First each group's regrets move together, so that its amounts keep their sum.
	excess := make([]float64, len(s.stages))
	for g, count := range s.count {
		from, to := s.start[g], s.start[g+1]
		over := -count
		for i := from; i < to; i++ {
			over += amount[i] + amountStep[i]
		}
		rise := over / s.total[g]
		for i := from; i < to; i++ {
			amountStep[i] -= s.weight[i] * rise
			s.spread(excess, i, amount[i]+amountStep[i])
		}
	}
	var carried float64
	for k := range s.stages {
		left := amount[s.options()+k] + amountStep[s.options()+k]
		excess[k] += left - s.added(k)
		if s.follows(k) {
			excess[k] -= carried
		}
		carried = left
	}

	// Then the prices move, so that no stage has an excess.
	change := s.solve(excess)
	for g := range s.count {
		for n, rise := range s.risesOf(g, change) {
			amountStep[s.start[g]+n] -= s.weight[s.start[g]+n] * rise
		}
	}
	fallStep = make([]float64, len(s.stages))
	for k := range s.stages {
		fallStep[k] = s.fall(k, change)
		amountStep[s.options()+k] -= s.weight[s.options()+k] * fallStep[k]
	}
	return fallStep
}

// risesOf returns how much more each of a group's options pays at some prices than
// they do on a weighted average. The slice is valid until the next call.
func (s *system) risesOf(g int, prices []float64) []float64 {
	from, to := s.start[g], s.start[g+1]
	rises := slices.Grow(s.rises[:0], to-from)[:to-from]
	s.rises = rises
	base := s.pays(s.heaviest[g], prices)
	var mean float64
	for n, weight := range s.weight[from:to] {
		rises[n] = s.pays(from+n, prices) - base
		mean += weight * rises[n]
	}
	mean /= s.total[g]
	for n := range rises {
		rises[n] -= mean
	}
	return rises
}

// fall returns how much higher a price is in stage k than after it.
func (s *system) fall(k int, prices []float64) float64 {
	if s.stages[k].last {
		return prices[k]
	}
	return prices[k] - prices[k+1]
}

// relief sets by how much a change of the prices lowers each stage's excess.
func (s *system) relief(relief, change []float64) {
	clear(relief)
	for g := range s.count {
		for n, rise := range s.risesOf(g, change) {
			s.spread(relief, s.start[g]+n, s.weight[s.start[g]+n]*rise)
		}
	}
	for k, link := range s.weight[s.options():] {
		moved := link * s.fall(k, change)
		relief[k] += moved
		if !s.stages[k].last {
			relief[k+1] -= moved
		}
	}
}

// solve returns the change of the prices that removes an excess, which it uses up.
func (s *system) solve(excess []float64) []float64 {
	n := len(excess)
	change, guess := make([]float64, n), make([]float64, n)
	heading, relief := make([]float64, n), make([]float64, n)
	before := math.Inf(1)
	for range maxGradientSteps {
		s.guesser.guess(guess, excess)
		size := floats.Dot(guess, excess)
		if size <= 0 {
			break
		}
		floats.AddScaledTo(heading, guess, size/before, heading)
		before = size
		s.relief(relief, heading)
		s.passes++
		length := size / floats.Dot(heading, relief)
		floats.AddScaled(change, length, heading)
		floats.AddScaled(excess, -length, relief)
		if s.worth(excess) <= s.tolerance && size*length <= s.tolerance {
			break
		}
	}
	return change
}

// worth returns the value of the capacity by which the limits are missed.
func (s *system) worth(excess []float64) float64 {
	var sum, soFar float64
	for k, price := range s.prices {
		if !s.stages[k].pool {
			sum += price * math.Abs(excess[k])
			continue
		}
		// A pool's price is that of all its later checks, which no loan lasts for.
		if !s.follows(k) {
			soFar = 0
		}
		soFar += excess[k]
		sum += s.fall(k, s.prices) * math.Abs(soFar)
	}
	return sum
}
