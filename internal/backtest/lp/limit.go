package lp

// A stage is a run of steps during which a limit stays the same.
type stage struct {
	limit float64 // on the use in this stage and the limit's earlier ones
	last  bool    // of its limit
	pool  bool    // some of that use comes back
}

// noStage stands for a limit of 0. An option that is charged to it is closed.
const noStage = 0

// A Charge is what an option takes from a limit.
type Charge struct {
	cost  float64 // below 0 where a loan comes back
	stage int32
}

// A Limit bounds the sum of what is charged to it. The zero Limit bounds nothing.
type Limit struct{ stageOf []int32 }

// AddLimit adds a limit over time that passes in steps. It takes the most that may
// have been used by the end of each step. Those must not fall, and the last one
// holds for all later steps.
func (p *Program) AddLimit(rising ...float64) Limit {
	stageOf := make([]int32, len(rising))
	reached := 0.0
	for step, limit := range rising {
		if limit > reached {
			p.stages = append(p.stages, stage{limit: limit})
			reached = limit
		}
		if reached > 0 {
			stageOf[step] = int32(len(p.stages) - 1)
		}
	}
	p.stages[len(p.stages)-1].last = true
	return Limit{stageOf}
}

// Charge appends the charge for a cost that is taken during a step.
func (l Limit) Charge(charges []Charge, step int, cost float64) []Charge {
	if cost == 0 || l.stageOf == nil {
		return charges
	}
	return append(charges, Charge{cost, l.stageAt(step)})
}

func (l Limit) stageAt(step int) int32 { return l.stageOf[min(step, len(l.stageOf)-1)] }

// A Pool bounds what is out on loan at each of some moments, its checks. The zero Pool has none.
type Pool struct {
	first  int32
	checks int
}

// AddPool adds a pool whose size is above 0.
func (p *Program) AddPool(size float64, checks int) Pool {
	pool := Pool{first: int32(len(p.stages)), checks: checks}
	for check := range checks {
		p.stages = append(p.stages, stage{limit: size, last: check == checks-1, pool: checks > 1})
	}
	p.hasPools = p.hasPools || checks > 1
	return pool
}

// Lend appends the charges for a cost that is out from one check on, and back before
// another. An option's loans from one pool must all begin at the same check.
func (pool Pool) Lend(charges []Charge, from, until int, cost float64) []Charge {
	if cost == 0 || from >= min(until, pool.checks) {
		return charges
	}
	charges = append(charges, Charge{cost, pool.first + int32(from)})
	if until < pool.checks {
		charges = append(charges, Charge{-cost, pool.first + int32(until)})
	}
	return charges
}

// follows reports whether stage k continues the limit of the stage before it.
func (p *Program) follows(k int) bool { return k > 0 && !p.stages[k-1].last }

// added returns by how much stage k raises its limit.
func (p *Program) added(k int) float64 {
	if p.follows(k) {
		return p.stages[k].limit - p.stages[k-1].limit
	}
	return p.stages[k].limit
}
