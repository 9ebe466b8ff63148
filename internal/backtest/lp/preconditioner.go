package lp

// A preconditioner guesses the change of the prices that removes an excess, as if
// limits did not compete. Of the system it keeps the diagonal, and the links between
// a limit's stages.
type preconditioner struct {
	*Program
	link  []float64
	pivot []float64
	// spanning is the diagonal as a pool's checks have it: that of the loans which span each.
	spanning []float64

	// Scratch space for one group.
	moments []moments // by stage
	touched []int32
}

// moments sum a group's costs at one stage, less its heaviest option's, by their options' weights.
type moments struct {
	base                  float64 // the heaviest option's cost
	weight, first, second float64
	touched, returns      bool
}

func newPreconditioner(p *Program) preconditioner {
	n := len(p.stages)
	return preconditioner{Program: p, pivot: make([]float64, n), spanning: make([]float64, n), moments: make([]moments, n)}
}

func (c *preconditioner) reset() {
	clear(c.pivot)
	clear(c.spanning)
}

// addGroup adds the weighted variance of a group's costs at each stage. rest is the
// weight of its options without the heaviest.
func (c *preconditioner) addGroup(g, heaviest int, rest float64, weight []float64) {
	for _, charge := range c.chargesOf(heaviest) {
		c.touch(charge).base = charge.cost
	}
	for i := c.start[g]; i < c.start[g+1]; i++ {
		if i == heaviest {
			continue
		}
		for _, charge := range c.chargesOf(i) {
			m := c.touch(charge)
			more := charge.cost - m.base
			m.weight += weight[i]
			m.first += weight[i] * more
			m.second += weight[i] * more * more
		}
	}
	for _, k := range c.touched {
		m := &c.moments[k]
		without := max(0, rest-m.weight) // the options that cost this stage nothing
		first := m.first - without*m.base
		variance := m.second + without*m.base*m.base - first*first/(rest+weight[heaviest])
		c.pivot[k] += variance
		if m.returns {
			variance = -variance
		}
		c.spanning[k] += variance
		*m = moments{}
	}
	c.touched = c.touched[:0]
}

func (c *preconditioner) touch(charge Charge) *moments {
	m := &c.moments[charge.stage]
	if !m.touched {
		m.touched, m.returns = true, charge.cost < 0
		c.touched = append(c.touched, charge.stage)
	}
	return m
}

// factor follows the last addGroup. It takes the stages' weights.
func (c *preconditioner) factor(link []float64) {
	c.link = link
	var inherited float64
	for k := range link {
		own := c.pivot[k]
		if c.follows(k) {
			own += inherited
			c.spanning[k] = max(0, c.spanning[k]+c.spanning[k-1])
		}
		c.pivot[k] = own + link[k]
		inherited = own * link[k] / c.pivot[k]
	}
}

func (c *preconditioner) guess(change, excess []float64) {
	for k := range change {
		change[k] = excess[k]
		if c.follows(k) {
			change[k] += c.link[k-1] * change[k-1]
		}
		change[k] /= c.pivot[k]
	}
	for k := len(change) - 1; k > 0; k-- {
		if c.follows(k) {
			change[k-1] += c.link[k-1] * change[k] / c.pivot[k-1]
		}
	}
	if c.hasPools {
		c.guessChecks(change, excess)
	}
}

// guessChecks adds what each of a pool's checks would do about its own excess. A loan
// pays only for the checks that it spans, which the stages' diagonal cannot show.
func (c *preconditioner) guessChecks(change, excess []float64) {
	falls := make([]float64, len(change))
	var soFar float64
	for k, s := range c.stages {
		if !c.follows(k) {
			soFar = 0
		}
		soFar += excess[k]
		if s.pool {
			falls[k] = soFar / (c.spanning[k] + c.link[k])
		}
	}
	for k := len(change) - 1; k > 0; k-- {
		change[k] += falls[k]
		if c.follows(k) {
			falls[k-1] += falls[k]
		}
	}
}
