package draft

import (
	"slices"

	"earmark/engine"
)

// Phases cuts a period wherever a flight starts or ends. So the same resources are in flight throughout a phase.
type Phases struct {
	period Span
	edges  []int64 // rising Unix nanoseconds
}

// NewPhases takes the terms of resources. An unknown period is one phase.
func NewPhases(period Span, resources []engine.Terms) Phases {
	p := Phases{period: period}
	if period.Start.IsZero() {
		return p
	}
	for _, terms := range resources {
		for _, edge := range []int64{terms.Start, terms.End} {
			if edge > period.Start.UnixNano() && edge <= period.End.UnixNano() {
				p.edges = append(p.edges, edge)
			}
		}
	}
	slices.Sort(p.edges)
	p.edges = slices.Compact(p.edges)
	return p
}

// Len returns the number of phases.
func (p Phases) Len() int { return len(p.edges) + 1 }

// Of numbers the phase that holds a share of the period. Rows without a time have one of their own.
func (p Phases) Of(at float64) int {
	if at == engine.NoTime {
		return -1
	}
	moment := p.period.Start.Add(elapsed(at, p.period.length()))
	passedEdges, _ := slices.BinarySearch(p.edges, moment.UnixNano()+1)
	return passedEdges
}
