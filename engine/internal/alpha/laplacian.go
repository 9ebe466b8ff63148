package alpha

import "math"

// laplacian is Newton's system: the part as an electrical network with its types
// eliminated. Conjugate gradients solve it. Scaling by the diagonal is enough for a
// well-connected graph; a chain would need as many rounds as it is long, so once
// rounds run out an approximate Cholesky factor takes over.
type laplacian struct {
	*part
	weight   []float64 // for each edge; set by the caller before prepare
	heaviest []int32   // for each type, its heaviest edge
	total    []float64 // for each type, the sum of its weights

	diagonal []float64
	factor   *cholesky // nil while the diagonal is enough
	patience int       // rounds before a new factor is computed

	residual, scaled, search, image []float64
}

const mostRounds = 100

func newLaplacian(g *part) *laplacian {
	n := len(g.target)
	return &laplacian{
		part: g, patience: mostRounds, weight: make([]float64, len(g.resource)),
		heaviest: make([]int32, len(g.count)), total: make([]float64, len(g.count)),
		diagonal: make([]float64, n), residual: make([]float64, n),
		scaled: make([]float64, n), search: make([]float64, n), image: make([]float64, n),
	}
}

func (l *laplacian) prepare() {
	clear(l.diagonal)
	for i := range l.count {
		heaviest, others := l.start[i], 0.0
		for e := heaviest + 1; e < l.start[i+1]; e++ {
			others += min(l.weight[e], l.weight[heaviest])
			if l.weight[e] > l.weight[heaviest] {
				heaviest = e
			}
		}
		total := others + l.weight[heaviest]
		l.heaviest[i], l.total[i] = heaviest, total
		for e := l.start[i]; e < l.start[i+1]; e++ {
			rest := total - l.weight[e]
			if e == heaviest {
				rest = others
			}
			l.diagonal[l.resource[e]] += l.weight[e] * rest / total
		}
	}
}

// spread turns the potentials at the ends of type i's edges into the flows along them,
// which sum to supply. Measuring from the heaviest edge keeps its weight from
// magnifying rounding errors.
func (l *laplacian) spread(i int, edges []float64, supply float64) {
	base := edges[l.heaviest[i]]
	values, weights := edges[l.start[i]:l.start[i+1]], l.weight[l.start[i]:l.start[i+1]]
	for k, w := range weights {
		supply -= w * (values[k] - base)
	}
	rise := supply / l.total[i]
	for k, w := range weights {
		values[k] = w * (values[k] - base + rise)
	}
}

// multiply gives the flow into each resource under the given potentials.
func (l *laplacian) multiply(out, potential []float64) {
	clear(out)
	for i, heaviest := range l.heaviest {
		base := potential[l.resource[heaviest]]
		resources, weights := l.resource[l.start[i]:l.start[i+1]], l.weight[l.start[i]:l.start[i+1]]
		var mean float64
		for k, r := range resources {
			mean += weights[k] * (potential[r] - base)
		}
		mean /= l.total[i]
		for k, r := range resources {
			out[r] += weights[k] * (potential[r] - base - mean)
		}
	}
}

// solve improves x until the flows it causes are within tolerance of want.
func (l *laplacian) solve(x, want []float64, tolerance float64) {
	l.balance(want)
	if l.iterate(x, want, tolerance, l.patience) < l.patience {
		return
	}
	if l.factor == nil {
		l.factor = newCholesky(l.part)
	}
	l.factor.compute(l)
	// Later steps keep this factor until it takes a few times the rounds it does now.
	l.patience = min(3*l.iterate(x, want, tolerance, mostRounds)+1, mostRounds)
}

// iterate runs conjugate gradients and returns the rounds it took: all, if it failed.
func (l *laplacian) iterate(x, want []float64, tolerance float64, rounds int) int {
	goal := tolerance * l.size(want)
	l.multiply(l.image, x)
	for r := range want {
		l.residual[r] = want[r] - l.image[r]
	}
	clear(l.search)
	previous := 1.0
	for round := range rounds {
		l.balance(l.residual)
		if l.size(l.residual) <= goal {
			return round
		}
		l.precondition()
		energy := dot(l.residual, l.scaled)
		for r, s := range l.scaled {
			l.search[r] = s + energy/previous*l.search[r]
		}
		previous = energy
		l.multiply(l.image, l.search)
		length := energy / dot(l.search, l.image)
		if !(length > 0) || math.IsInf(length, 0) {
			return rounds
		}
		for r := range x {
			x[r] += length * l.search[r]
			l.residual[r] -= length * l.image[r]
		}
	}
	return rounds
}

func (l *laplacian) precondition() {
	if l.factor != nil {
		copy(l.scaled, l.residual)
		l.factor.solve(l.scaled)
		return
	}
	for r, d := range l.diagonal {
		l.scaled[r] = l.residual[r] / d
	}
}

// balance makes flows sum to zero, as any that potentials can cause do. What rounding
// left over goes to the resources in proportion to their targets.
func (l *laplacian) balance(flows []float64) {
	var sum, targets float64
	for r, f := range flows {
		sum += f
		targets += l.target[r]
	}
	for r := range flows {
		flows[r] -= sum / targets * l.target[r]
	}
}

// size is the length of flows, each taken as a share of its resource's target.
func (l *laplacian) size(flows []float64) float64 {
	var sum float64
	for r, f := range flows {
		share := f / l.target[r]
		sum += share * share
	}
	return math.Sqrt(sum)
}

func dot(a, b []float64) float64 {
	var sum float64
	for k := range a {
		sum += a[k] * b[k]
	}
	return sum
}
