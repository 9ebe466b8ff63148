package alpha

import "math"

// part is one Dulmage–Mendelsohn part with its own numbering. An overloaded part has one
// more resource, the last: it has infinite capacity, is eligible for every type and takes
// what is left unserved. Every constraint is then an equality, and its α is the zero.
type part struct {
	start      []int32
	resource   []int32
	byAlpha    []int32 // resource again, each type's kept sorted from one step to the next
	count      []float64
	capacity   []float64
	target     []float64
	overloaded bool
}

func newPart(p *Problem, types, resources, local []int32, inside func(int32) bool) *part {
	g := &part{start: make([]int32, 1, len(types)+1), overloaded: p.Overloaded[resources[0]]}
	var unserved Value
	for _, r := range resources {
		g.capacity = append(g.capacity, p.Capacity[r])
		g.target = append(g.target, p.Target[r])
		unserved = unserved.Plus(-p.Capacity[r])
	}
	for _, i := range types {
		for _, r := range p.eligible(i) {
			if inside(r) {
				g.resource = append(g.resource, local[r])
			}
		}
		if g.overloaded {
			g.resource = append(g.resource, int32(len(resources)))
		}
		g.start = append(g.start, int32(len(g.resource)))
		g.count = append(g.count, p.Count[i])
		unserved = unserved.Plus(p.Count[i])
	}
	if g.overloaded {
		g.capacity = append(g.capacity, math.Inf(1))
		g.target = append(g.target, unserved.Hi)
	}
	g.byAlpha = append([]int32(nil), g.resource...)
	return g
}

func (g *part) slackEdges() int {
	if g.overloaded {
		return len(g.count)
	}
	return 0
}

// floor is the lowest that a cut may go. A part that serves every type in full has
// none while it is being solved, because it is lifted afterwards.
func (g *part) floor(alpha []Value) Value {
	if g.overloaded {
		return alpha[len(alpha)-1]
	}
	return Value{Hi: -1e200}
}

func (g *part) cut(i int, alpha []Value) ([]int32, Cut) {
	eligible := g.byAlpha[g.start[i]:g.start[i+1]]
	if g.overloaded {
		eligible = eligible[:len(eligible)-1]
	}
	return cutAbove(g.floor(alpha), eligible, alpha, g.capacity)
}

// residual is Problem.residual within the part. It overwrites load.
func (g *part) residual(alpha []Value, load []float64) float64 {
	clear(load)
	for i, count := range g.count {
		above, cut := g.cut(i, alpha)
		for _, r := range above {
			load[r] += count * cut.Share(alpha[r], g.capacity[r])
		}
	}
	if g.overloaded {
		load = load[:len(load)-1]
	}
	var worst float64
	for r := range load {
		worst = max(worst, miss(load[r], g.target[r]))
	}
	return worst
}

// solve returns the α with the least residual among those it came across.
func (g *part) solve(maxSteps int, progress func(fraction float64)) []Value {
	const defaultSteps = 200
	// Aiming lower leaves room for the rounding that stacking the parts adds.
	const aim = maxResidual / 2
	// A small part goes on while it gains, since that is cheap and leaves tidier shares.
	const small, tidy = 10_000, 1e-10
	if maxSteps == 0 {
		maxSteps = defaultSteps
	}
	best := make([]Value, len(g.target))
	load := make([]float64, len(g.target))
	least := g.residual(best, load)
	if least <= tidy {
		return best
	}
	method := newInterior(g)
	for range maxSteps {
		if !method.step() {
			break
		}
		residual := g.residual(method.alpha, load)
		polishing := len(g.resource) <= small && residual > tidy && residual < least/2
		if residual < least {
			least = residual
			copy(best, method.alpha)
		}
		if least <= aim && !polishing {
			break
		}
		progress(min(max(0, math.Log(least)/math.Log(aim)), 1))
	}
	return best
}
