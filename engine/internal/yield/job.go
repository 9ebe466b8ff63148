package yield

import (
	"cmp"
	"math"
	"sync"

	"earmark/engine/internal/dual"
)

// If traffic comes short, capacity that was saved for it earns nothing, whereas
// capacity sold too cheaply still earns most of its worth. So prices are found for
// two scenarios, and an arrival pays their weighted mean.
const (
	slump  = iota
	likely // last, as the quotes are made from the solver's last solution
	scenarios
)

// slumpShare is the weight of the slump's prices.
const slumpShare = 0.09

// depths says by how many doubts each scenario's volume is below the outlook's.
var depths = [scenarios]float64{slump: 5, likely: 0.5}

// share returns the share of the outlook's volume that comes in a scenario.
func (s *sweep) share(scenario int) float64 {
	// Only a volume that the clock and a forecast gave together is taken low.
	// Otherwise the slump alone allows for a shortfall.
	if scenario == likely && (s.outlook.clock == 0 || s.model.total == 0) {
		return 1
	}
	return math.Exp(-depths[scenario] * s.outlook.doubt)
}

// A brief says how exactly a job solves its program.
type brief struct {
	// blur is the share of an arrival's value within which its choices count as tied.
	blur float64
	// caution multiplies the margins.
	caution float64
	// everyRow keeps the rows from being thinned.
	everyRow bool
	// ladders asks for them, where the model has any.
	ladders bool
	goals   [scenarios]dual.Goal
}

// A job is the work of one refresh: a sweep, the solver for each scenario, and then any ladders.
// It lives outside the cells, and depends only on those that its ticket stands
// for. So any worker can do it again, piece by piece, and get the same prices.
type job struct {
	brief
	ticket int64
	work   int // so far

	sweep  sweep
	solver dual.Solver
	climb  climb
	// climbs means that the scenarios are solved, and that some resource gets a ladder.
	climbs bool
	// scenario is the one being solved, or −1 during the sweep.
	scenario int
	// prices has each stage's: first as the last refresh left it, and then as solved.
	prices [scenarios][]float64
}

// jobs are shared, so that only the markets within a refresh hold a program's memory.
var jobs = sync.Pool{New: func() any { return new(job) }}

// newJob starts on the frozen refresh. It reads all the cells that it needs at once.
func (b *Board) newJob(brief brief) *job {
	m := b.model
	j := jobs.Get().(*job)
	j.brief = brief
	j.ticket = b.get(ticketCell)
	j.scenario, j.climbs = -1, false
	for scenario := range j.prices {
		j.prices[scenario] = j.prices[scenario][:0]
		for stage := range int32(m.stages()) {
			j.prices[scenario] = append(j.prices[scenario], b.price(scenario, stage))
		}
	}

	s := &j.sweep
	s.begin(m, b.frozenOutlook(), brief, j.prices[likely])
	for r := range int32(len(s.draws)) {
		d, last := &s.draws[r], b.quote(r)
		d.room, d.capacity = b.pair(b.roomsAt + int(r))
		d.worth = cmp.Or(last.worth, float64(m.usual[r]))
		d.fit = 1 - last.unfit
	}
	j.work = freezeWork + stageWork*m.stages() + s.addSample(&b.sample, b.get(sampleEndCell))
	return j
}

func (j *job) solved() bool { return j.scenario == scenarios }

func (j *job) done() bool { return j.solved() && (!j.climbs || j.climb.network.Done()) }

// advance does the next piece of work.
func (j *job) advance() {
	switch {
	case !j.sweep.finished():
		j.work += j.sweep.addTable(pieceWork)
	case j.scenario < 0:
		j.sweep.conclude()
		j.solveNext()
	case j.climbs:
		j.work += j.climb.advance(&j.sweep, &j.solver)
	case !j.solver.Done():
		j.work += j.solver.Advance()
	default:
		copy(j.prices[j.scenario], j.solver.Prices())
		j.solveNext()
	}
}

func (j *job) solveNext() {
	j.scenario++
	// A scenario without a goal keeps its prices.
	for !j.solved() && j.goals[j.scenario] == (dual.Goal{}) {
		j.scenario++
	}
	if j.solved() {
		j.climbs = j.ladders && j.sweep.model.laddered && j.climb.begin(&j.sweep, j.prices[likely])
		if j.climbs {
			j.work += ladderWork * len(j.sweep.draws)
		}
		return
	}
	j.sweep.setLimits(j.sweep.share(j.scenario), j.caution, j.prices[j.scenario])
	j.solver.Start(&j.sweep.program, j.prices[j.scenario], j.goals[j.scenario])
}
