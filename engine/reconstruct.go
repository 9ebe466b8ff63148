package engine

import (
	"math"
	"slices"

	"earmark/engine/internal/alpha"
	"earmark/engine/internal/skeleton"
	"earmark/engine/internal/wire"
)

// Reconstruct splits each arrival by one stored value per resource.
const Reconstruct Policy = "reconstruct"

// reconstructPlan is one α for each resource. Deciding needs nothing else of the forecast.
type reconstructPlan struct {
	plan *Plan
	alpha.Solution
	capacity []float64 // as planned on
}

func newReconstructPlan(p *Plan) *reconstructPlan {
	return &reconstructPlan{plan: p, capacity: asFloats(p.capacity)}
}

func asFloats(whole []int64) []float64 {
	floats := make([]float64, len(whole))
	for i, n := range whole {
		floats[i] = float64(n)
	}
	return floats
}

func buildReconstruct(p *Plan, progress func(done, total int64)) (policyPlan, error) {
	// The skeleton takes about a tenth of the time.
	const scale, skeletonPart = 1000, 100
	s := p.solveSkeleton(func(done, total int64) { progress(skeletonPart*done/max(1, total), scale) })
	plan := newReconstructPlan(p)
	problem := plan.problem(s)
	problem.Progress = func(done, total int64) { progress(skeletonPart+(scale-skeletonPart)*done/total, scale) }
	plan.Solution = alpha.Solve(problem)
	progress(scale, scale)
	return plan, nil
}

func (p *reconstructPlan) problem(s *skeleton.Skeleton) *alpha.Problem {
	forecast := p.plan.forecast
	problem := &alpha.Problem{
		Start: forecast.start, Resource: forecast.eligible, Carries: make([]bool, len(forecast.eligible)),
		Count: asFloats(p.plan.counts), Capacity: p.capacity,
		Target: make([]float64, len(p.capacity)), Overloaded: make([]bool, len(p.capacity)),
	}
	for _, edge := range s.Edges {
		place, _ := slices.BinarySearch(forecast.Eligible(edge.Type), edge.Resource)
		problem.Carries[int(forecast.start[edge.Type])+place] = true
	}
	for r, l := range s.LevelOf {
		problem.Target[r], problem.Overloaded[r] = p.planned(int32(r)), s.Levels[l].Demand > s.Levels[l].Capacity
	}
	return problem
}

func (p *reconstructPlan) planned(r int32) float64 {
	level := p.plan.levels[p.plan.levelOf[r]]
	return p.capacity[r] * min(1, float64(level.Demand)/float64(max(1, level.Capacity)))
}

func (p *reconstructPlan) convergence() (residual float64, converged, known bool) {
	return p.Residual, p.Converged(), true
}

func (p *reconstructPlan) write(w *wire.Writer) {
	w.Float(p.Residual)
	for _, value := range p.Alpha {
		w.Float(value.Hi)
		w.Float(value.Lo)
	}
}

func readReconstruct(p *Plan, r *wire.Reader) policyPlan {
	if len(p.levelOf) != len(p.capacity) {
		r.Fail("no skeleton")
	}
	plan := newReconstructPlan(p)
	plan.Residual, plan.Alpha = r.Float(), make([]alpha.Value, len(p.capacity))
	for i := range plan.Alpha {
		hi, lo := r.Float(), r.Float()
		if math.IsNaN(hi+lo) || math.IsInf(hi+lo, 0) {
			r.Fail("an α that is not a number")
		}
		plan.Alpha[i] = alpha.Value{Hi: hi, Lo: lo}
	}
	return plan
}

func (p *reconstructPlan) start(m *Market) decider {
	d := &reconstructor{plan: p, waterfill: waterfill{market: m, heldAt: m.cells.Reserve(2 * len(p.capacity))}}
	for r, capacity := range p.plan.capacity {
		storeAmount(&m.cells, d.heldAt+2*r, Amount{Units: capacity})
	}
	return d
}

// reconstructor splits every arrival by the α values, forecast or not. What they leave
// unserved may only use capacity that was added or released after the plan was made.
type reconstructor struct {
	// The water level pours that rest. What it holds back is all of the planned-on
	// capacity that the α values have not given out yet.
	waterfill
	plan   *reconstructPlan
	usable []int32
}

func (d *reconstructor) held(r int32) float64 {
	return max(0, d.holding(r).Float64()-d.market.plan.Reserved(r))
}

func (d *reconstructor) decide(a *Arrival, decision *Decision) {
	d.usable = d.usable[:0]
	for _, r := range a.Eligible {
		// A paused resource is an edge that went missing, which the others make up for.
		if d.plan.capacity[r] > 0 && !d.market.ledger.paused(r) {
			d.usable = append(d.usable, r)
		}
	}
	d.begin(a)
	d.finish(a, decision, d.split(a.Eligible), Reconstructed)
}

// split fills in the reconstruction function's shares, each cut to what its resource has
// left, and returns their sum.
func (d *reconstructor) split(eligible []int32) (given int64) {
	above, cut := alpha.Reconstruct(d.usable, d.plan.Alpha, d.plan.capacity)
	// Rounding the running sum makes the shares of a served arrival add up to exactly Unit.
	var sum float64
	var rounded int64
	for _, r := range above {
		sum += cut.Share(d.plan.Alpha[r], d.plan.capacity[r])
		before := rounded
		rounded = min(int64(math.Round(sum*Unit)), Unit)
		nanos := min(rounded-before, d.market.ledger.roomNanos(r))
		if nanos <= 0 {
			continue
		}
		place, _ := slices.BinarySearch(eligible, r)
		d.shares[place].Nanos = nanos
		storeAmount(&d.market.cells, d.heldAt+2*int(r), d.holding(r).Add(-nanos))
		given += nanos
	}
	return given
}
