package alpha

import "math"

// interior is Mehrotra's predictor-corrector method on one part. With flow = n·x on each
// edge, the optimum has flow/(n·c) = α − z + slack and flow·slack = 0. Each type's z is
// free, so it is eliminated rather than stored.
type interior struct {
	*part
	system *laplacian

	alpha       []Value
	flow, slack []float64
	most        []float64 // the most an edge can carry; it scales the edge's barrier

	dAlpha        []float64
	dFlow, dSlack []float64
	aim           []float64 // what the step should make of flow·slack
	shortfall     []float64
}

func newInterior(g *part) *interior {
	edges, resources := len(g.resource), len(g.target)
	m := &interior{
		part: g, system: newLaplacian(g), alpha: make([]Value, resources),
		flow: make([]float64, edges), slack: make([]float64, edges), most: make([]float64, edges),
		dFlow: make([]float64, edges), dSlack: make([]float64, edges), aim: make([]float64, edges),
		dAlpha: make([]float64, resources), shortfall: make([]float64, resources),
	}
	// The method is quickest from a start that is above the solution in every variable.
	var steepest float64
	for i, count := range g.count {
		for e := g.start[i]; e < g.start[i+1]; e++ {
			r := g.resource[e]
			m.most[e] = min(count, g.target[r])
			steepest = max(steepest, m.most[e]/(count*g.capacity[r]))
		}
	}
	copy(m.flow, m.most)
	for e := range m.slack {
		m.slack[e] = steepest
	}
	return m
}

// step moves towards the optimum, and reports false if it no longer can.
func (m *interior) step() bool {
	for i, count := range m.count {
		for e := m.start[i]; e < m.start[i+1]; e++ {
			m.system.weight[e] = 1 / (1/(count*m.capacity[m.resource[e]]) + m.slack[e]/m.flow[e])
		}
	}
	m.system.prepare()

	clear(m.aim)
	clear(m.dAlpha)
	length := min(1, m.direction(1e-2))
	gap := m.gap(0)
	progress := m.gap(length) / gap
	// The cap keeps a few blocked edges from holding up all the others.
	centre := gap * min(max(progress*progress*progress, 1e-4), 0.2)
	for e := range m.aim {
		m.aim[e] = centre*m.most[e] - length*m.dFlow[e]*m.dSlack[e]
	}
	length = min(1, 0.99*m.direction(1e-3))
	if math.IsNaN(length) || length < 1e-12 {
		return false
	}
	for e := range m.flow {
		m.flow[e] += length * m.dFlow[e]
		m.slack[e] += length * m.dSlack[e]
	}
	for r := range m.alpha {
		m.alpha[r] = m.alpha[r].Plus(length * m.dAlpha[r])
	}
	return true
}

// gap is the mean of flow·slack/most after a step of the given length. Every edge counts
// alike, so that small resources are not lost beside large ones.
func (m *interior) gap(length float64) float64 {
	var sum float64
	for e, most := range m.most {
		sum += (m.flow[e] + length*m.dFlow[e]) * (m.slack[e] + length*m.dSlack[e]) / most
	}
	return sum / float64(len(m.most))
}

// direction finds Newton's step towards aim, and returns the longest multiple of it
// that keeps flow and slack positive.
func (m *interior) direction(tolerance float64) float64 {
	// First the change in flow if α stood still, then the α that makes up the shortfall.
	copy(m.shortfall, m.target)
	for i, count := range m.count {
		from, to := m.start[i], m.start[i+1]
		base := m.alpha[m.resource[m.system.heaviest[i]]]
		unsent := count
		for e := from; e < to; e++ {
			r := m.resource[e]
			m.dFlow[e] = m.alpha[r].Minus(base) - m.flow[e]/(count*m.capacity[r]) + m.aim[e]/m.flow[e]
			unsent -= m.flow[e]
		}
		m.system.spread(i, m.dFlow, unsent)
		for e := from; e < to; e++ {
			m.shortfall[m.resource[e]] -= m.flow[e] + m.dFlow[e]
		}
	}
	m.system.solve(m.dAlpha, m.shortfall, tolerance)

	var steepest float64
	for i := range m.count {
		from, to := m.start[i], m.start[i+1]
		for e := from; e < to; e++ {
			m.dSlack[e] = m.dAlpha[m.resource[e]]
		}
		m.system.spread(i, m.dSlack, 0)
		for e := from; e < to; e++ {
			m.dFlow[e] += m.dSlack[e]
			growth := m.dFlow[e] / m.flow[e]
			m.dSlack[e] = m.aim[e]/m.flow[e] - m.slack[e]*(1+growth)
			steepest = max(steepest, -growth, -m.dSlack[e]/m.slack[e])
		}
	}
	return 1 / steepest
}
