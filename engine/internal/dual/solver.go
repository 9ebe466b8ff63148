package dual

import "math"

// Work is counted in charges visited.
const (
	rowWork   = 4
	tieWork   = 3 // for each charge of a tie
	limitWork = 8
	// pieceWork is about how much one call of Advance does.
	pieceWork = 1 << 13
)

const (
	// Where no arrival is near a change of mind, the dual is flat and Newton's step
	// endless. So a price moves by at most its scale over the damping. The damping
	// shrinks while steps succeed, and grows when they fail.
	firstDamping = 2
	dampingFall  = 0.4
	// A step must bring this share of what its slope promises.
	leastProgress = 1e-4
	// A failed step is cut to no less than this share.
	shortestCut = 0.01
)

// A Goal says when a solver stops.
type Goal struct {
	// Gap is as in Solver.Gap.
	Gap float64
	// Passes is the most times that it goes through the rows.
	Passes int
}

// A Solver minimises the dual of one program. The zero value is ready for Start.
type Solver struct {
	program *Program
	goal    Goal
	phase   phase
	passes  int

	// best has the lowest objective so far, and trial is a step away from it.
	best, trial point
	gap         float64
	damping     float64
	direction   direction
	length      float64 // of the step, as a share of the direction
}

type phase int

const (
	trying phase = iota
	aiming
	done
)

// Start begins at some prices, one for each limit. The program must not change until the solver is done.
func (s *Solver) Start(p *Program, prices []float64, goal Goal) {
	s.program = p
	s.goal = goal
	s.passes = 0
	s.damping = firstDamping
	s.trial.prices = append(s.trial.prices[:0], prices...)
	s.try()
}

// Done reports whether the goal is reached.
func (s *Solver) Done() bool { return s.phase == done }

// Advance does the next piece of work, and returns how much that was.
func (s *Solver) Advance() (work int) {
	p := s.program
	if s.phase == aiming {
		work = s.direction.improve(p, &s.best)
		if s.direction.found {
			s.step(1)
		}
		return work
	}
	work = s.trial.addRows(p, pieceWork)
	if s.trial.next < len(p.rows) {
		return work
	}
	s.judge()
	return work + limitWork*len(p.Limits)
}

// Solve advances until the solver is done.
func (s *Solver) Solve() {
	for !s.Done() {
		s.Advance()
	}
}

// Prices returns the best prices so far. That of a chain's last limit is never below 0.
func (s *Solver) Prices() []float64 { return s.best.prices }

// Demand returns what limit k is charged at those prices, and what it loses if
// its price alone rises by 1.
func (s *Solver) Demand(k int) (demand, slope float64) { return s.best.demand[k], s.best.slope[k] }

// Gap returns about how far the dual is above the value of its own split, as a
// share of that value. The two meet once no limit is passed, and none has both a
// price and room to spare.
func (s *Solver) Gap() float64 { return s.gap }

func (s *Solver) try() {
	s.phase = trying
	s.trial.begin(s.program)
}

// judge follows a pass over the rows. It takes the step or shortens it.
func (s *Solver) judge() {
	p := s.program
	s.passes++
	s.trial.addLimits(p)
	if s.passes > 1 {
		promised, brought := s.promise(&s.best), s.best.objective-s.trial.objective
		if !(brought > leastProgress*math.Abs(promised)) {
			s.shorten(promised, brought)
			return
		}
		if s.length == 1 {
			s.damping *= dampingFall
		}
	}
	s.best, s.trial = s.trial, s.best
	s.gap = s.best.gap(p)
	if s.gap <= s.goal.Gap || s.passes >= s.goal.Passes {
		s.phase = done
		return
	}
	s.phase = aiming
	s.direction.begin(p, &s.best, s.damping)
}

// promise returns how much the step would lower the dual if that had a point's slope throughout.
func (s *Solver) promise(at *point) (fall float64) {
	for k, unused := range at.unused {
		fall += unused * (s.best.prices[k] - s.trial.prices[k])
	}
	return fall
}

// shorten follows a failed step. The dual along it is like a parabola if many rows
// are split, and like a V if few are, so it tries the nearer of their lowest points.
func (s *Solver) shorten(promised, brought float64) {
	if s.passes >= s.goal.Passes {
		s.phase = done
		return
	}
	atEnd := s.promise(&s.trial)
	parabola := promised / (2 * (promised - brought))
	corner := (brought - atEnd) / (promised - atEnd)
	share := min(parabola, corner, 0.5)
	if !(promised > 0 && share > shortestCut) {
		share = shortestCut
	}
	s.damping *= min(1/share, 1/dampingFall/dampingFall)
	s.step(s.length * share)
}

// step tries the point that lies a share of the way along the direction.
func (s *Solver) step(length float64) {
	s.length = length
	s.trial.prices = zeros(s.trial.prices, len(s.best.prices))
	for k, price := range s.best.prices {
		price += length * s.direction.move[k]
		if !s.program.Limits[k].Chained {
			price = max(0, price)
		}
		s.trial.prices[k] = price
	}
	s.try()
}
