// Package alpha finds the values from which the reconstruction function rebuilds a
// fractional matching, one arrival at a time. They are the duals of
//
//	minimise Σ n_i x_iu² / (2 c_u)  with  Σ_i n_i x_iu = target_u,  Σ_u x_iu ≤ 1,  x ≥ 0
//
// for types i of count n_i and resources u of capacity c_u. The graph is cut into its
// Dulmage–Mendelsohn parts, each part is solved by an interior point method, and the
// parts are then stacked so that no edge between two of them gets a share.
package alpha

import "math"

// maxResidual is the residual at which a solution counts as converged.
const maxResidual = 1e-6

// Problem is a forecast with the facts of its matching skeleton.
type Problem struct {
	Start    []int32 // type i has the edges Start[i] to Start[i+1]
	Resource []int32 // for each edge
	Carries  []bool  // for each edge: the skeleton's fractional matching uses it
	Count    []float64
	Capacity []float64 // whole numbers; a resource with none takes no part
	Target   []float64 // for each resource, its capacity times min(1, level)
	// Overloaded marks the resources whose level is above 1.
	Overloaded []bool

	MaxSteps int                     // for each part; 0 means a default that is rarely reached
	Progress func(done, total int64) // optional
}

// Solution is the α values and how well they reconstruct the forecast.
type Solution struct {
	Alpha []Value
	// Residual is the largest gap between a resource's reconstructed load and its
	// target, as a share of the target, or in arrivals where the target is below 1.
	Residual float64
}

// Converged reports whether the residual is within maxResidual.
func (s Solution) Converged() bool { return s.Residual <= maxResidual }

// Solve returns the best α it finds. The same problem always gives the same solution.
func Solve(p *Problem) Solution {
	alpha := make([]Value, len(p.Capacity))
	local := make([]int32, len(p.Capacity))
	var done int64
	partOf := make([]int32, len(p.Capacity)) // from 1, once the resource's part is reached
	var parts int32
	p.eachPart(func(types, resources []int32) {
		parts++
		for k, r := range resources {
			partOf[r], local[r] = parts, int32(k)
		}
		if len(types) == 0 {
			// The forecast has no use for it: just high enough to serve an arrival alone.
			alpha[resources[0]] = Value{Hi: 1 / p.Capacity[resources[0]]}
			return
		}
		inside := func(r int32) bool { return partOf[r] == parts }
		part := newPart(p, types, resources, local, inside)
		edges := int64(len(part.resource) - part.slackEdges())
		solved := part.solve(p.MaxSteps, func(fraction float64) {
			if p.Progress != nil {
				p.Progress(done+int64(fraction*float64(edges)), int64(len(p.Resource)))
			}
		})
		done += edges
		from, to := part.floor(solved), Value{}
		if !part.overloaded {
			from, to = p.tightestCut(part, types, solved, alpha, inside)
		}
		for k, r := range resources {
			alpha[r] = solved[k].rebase(from, to)
		}
	})
	return Solution{Alpha: alpha, Residual: p.residual(alpha)}
}

// tightestCut finds the least lift of a part that puts each of its types' cuts above
// zero and above the α of every eligible resource in an earlier part.
func (p *Problem) tightestCut(part *part, types []int32, solved, alpha []Value, inside func(int32) bool) (cut, ceiling Value) {
	for k, i := range types {
		var highest Value
		for _, r := range p.eligible(i) {
			if !inside(r) && alpha[r].Minus(highest) > 0 {
				highest = alpha[r]
			}
		}
		_, c := part.cut(k, solved)
		// The margin keeps rounding from giving a share to a very large resource.
		z := c.anchor.Plus(-c.depth * (1 + 1e-9))
		if k == 0 || highest.Minus(z.rebase(cut, ceiling)) > 0 {
			cut, ceiling = z, highest
		}
	}
	return cut, ceiling
}

// residual measures alpha as the online phase will use it, on whole eligible sets.
func (p *Problem) residual(alpha []Value) float64 {
	load := make([]float64, len(alpha))
	var usable []int32
	for i, count := range p.Count {
		usable = usable[:0]
		for _, r := range p.eligible(int32(i)) {
			if p.Capacity[r] > 0 {
				usable = append(usable, r)
			}
		}
		above, cut := Reconstruct(usable, alpha, p.Capacity)
		for _, r := range above {
			load[r] += count * cut.Share(alpha[r], p.Capacity[r])
		}
	}
	var worst float64
	for r := range load {
		worst = max(worst, miss(load[r], p.Target[r]))
	}
	return worst
}

func miss(load, target float64) float64 { return math.Abs(load-target) / max(1, target) }

func (p *Problem) eligible(i int32) []int32 { return p.Resource[p.Start[i]:p.Start[i+1]] }
