package dual

import "math"

const (
	// The search for a direction ends once its residual is this share of the first,
	// or after so many rounds. A rough direction is enough, as the next step mends it.
	enoughResidual = 0.15
	maxRounds      = 40
	// A limit that is met exactly is damped as if it were missed by this share.
	restingShare = 0.02
)

// A direction is Newton's step from a point: the move of all prices at which
// demand would fit every limit, if the dual kept its curvature. It is found by
// conjugate gradients.
type direction struct {
	move  []float64
	found bool

	// The curvature is that of the point's ties, plus these two. Each limit's floor
	// is its own, and its link ties it to the next limit of its chain.
	floor, link []float64
	// pivot factors that curvature as if no two limits shared an arrival, which
	// preconditions the search. It is 0 for a price that must stay where it is.
	pivot []float64

	residual, eased, search, lost []float64
	size, firstSize               float64 // of the residual
	rounds                        int
}

func (d *direction) begin(p *Program, at *point, damping float64) {
	n := len(p.Limits)
	for _, v := range []*[]float64{&d.move, &d.floor, &d.link, &d.pivot, &d.residual, &d.eased, &d.search, &d.lost} {
		*v = zeros(*v, n)
	}
	var carried float64 // the curvature that the chain so far adds to its next limit
	for k := range p.Limits {
		limit := &p.Limits[k]
		d.residual[k] = -at.unused[k]
		d.floor[k] = damping * (math.Abs(at.unused[k]) + restingShare*at.demand[k]) / max(limit.Scale, at.prices[k])
		_, give := limit.Spare(p.rent(k, at.prices))
		if limit.Chained {
			d.link[k] = give
		} else {
			d.floor[k] += give
		}
		own := at.slope[k] + d.floor[k] + carried
		d.pivot[k] = own + d.link[k]
		carried = 0
		if limit.Chained {
			carried = own * d.link[k] / d.pivot[k]
		} else if at.prices[k] == 0 && at.unused[k] >= 0 {
			d.pivot[k] = 0
		}
	}
	d.ease()
	copy(d.search, d.eased)
	d.firstSize = d.size
	d.rounds = 0
	d.found = false
}

// improve runs one round, and returns its work.
func (d *direction) improve(p *Program, at *point) (work int) {
	work = 2*(len(at.tied)+at.further) + len(at.ties) + limitWork*len(d.move)
	d.curve(p, at)
	curvature := dot(d.search, d.lost)
	if !(curvature > 0) {
		d.found = true
		return work
	}
	length := d.size / curvature
	for k := range d.move {
		d.move[k] += length * d.search[k]
		d.residual[k] -= length * d.lost[k]
	}
	before := d.size
	d.ease()
	for k := range d.search {
		d.search[k] = d.eased[k] + d.size/before*d.search[k]
	}
	d.rounds++
	d.found = d.size <= enoughResidual*enoughResidual*d.firstSize || d.rounds == maxRounds
	return work
}

// curve sets lost to the curvature times the search direction.
func (d *direction) curve(p *Program, at *point) {
	for k, floor := range d.floor {
		d.lost[k] = floor * d.search[k]
	}
	for k, link := range d.link {
		if link > 0 {
			pull := link * (d.search[k] - d.search[k+1])
			d.lost[k] += pull
			d.lost[k+1] -= pull
		}
	}
	at.lose(p, d.search, d.lost)
}

// ease sets eased to the move that would clear the residual if no two limits
// shared an arrival, by elimination along each chain.
func (d *direction) ease() {
	var carried float64
	for k, pivot := range d.pivot {
		d.eased[k] = 0
		if pivot > 0 {
			d.eased[k] = (d.residual[k] + carried) / pivot
		}
		carried = d.link[k] * d.eased[k]
	}
	for k := len(d.pivot) - 2; k >= 0; k-- {
		if d.link[k] > 0 {
			d.eased[k] += d.link[k] / d.pivot[k] * d.eased[k+1]
		}
	}
	d.size = dot(d.residual, d.eased)
}

// dot adds in a fixed order, since every worker must get the same bits.
func dot(v, w []float64) (sum float64) {
	for k := range v {
		sum += v[k] * w[k]
	}
	return sum
}
