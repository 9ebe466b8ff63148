// Package skeleton computes the matching skeleton of Goel, Kapralov and Khanna
// exactly, with counts and capacities: the blocks that arise when demand is
// spread over capacity as evenly as eligibility allows.
package skeleton

import (
	"slices"
	"sync"

	"earmark/engine/internal/flow"
	"earmark/engine/internal/rounding"
	"earmark/engine/internal/wide"
)

// Level is the demand and capacity of a block. Their ratio is its level.
type Level struct{ Demand, Capacity int64 }

// Skeleton is a decomposition with its maximum fractional matching. In a block
// of level at most 1, every type is served and every resource filled to the
// level. Above 1, every resource is full and every type gets the same share.
type Skeleton struct {
	Levels  []Level // strictly falling; resources that no demand falls to come last
	LevelOf []int32 // each resource's index in Levels

	// Edge i carries Whole[i] plus the fraction in Edges[i]. Edges that carry
	// nothing are left out; the rest are ordered by type, then by resource.
	Edges []rounding.Edge
	Whole []int64
}

// Matched returns the size of a maximum matching.
func (s *Skeleton) Matched() (matched int64) {
	for _, level := range s.Levels {
		matched += min(level.Demand, level.Capacity)
	}
	return matched
}

// piece is a connected part of a block.
type piece struct {
	Level
	resources []int32
	edges     []rounding.Edge
	whole     []int64
}

// Decompose tests each part of g at its own mean level with one maximum flow.
// If the flow fits, the part lies in one block; otherwise the minimum cut
// separates the levels above the mean from those below.
func Decompose(g flow.Graph, counts, capacity []int64, progress func(done, total int64)) *Skeleton {
	var mutex sync.Mutex
	var pieces []*piece
	flow.Divide(flow.Components(g, counts, capacity), func(n *flow.Network, p *flow.Part) []*flow.Part {
		level := Level{flow.Sum(counts, p.Types), flow.Sum(capacity, p.Resources)}
		if !n.Solve(p, counts, level.Capacity, capacity, level.Demand) {
			return n.Cut()
		}
		found := newPiece(n, p, level)
		mutex.Lock()
		defer mutex.Unlock()
		pieces = append(pieces, found)
		return nil
	}, progress)

	s := &Skeleton{}
	s.gatherLevels(pieces, capacity)
	s.gatherEdges(pieces, len(counts))
	return s
}

func newPiece(n *flow.Network, p *flow.Part, level Level) *piece {
	room := len(p.Types) + len(p.Resources)
	found := &piece{
		Level: level, resources: slices.Clone(p.Resources),
		edges: make([]rounding.Edge, 0, room), whole: make([]int64, 0, room),
	}
	// Dividing by the larger scale leaves the scarcer side exactly used up.
	scale := max(level.Demand, level.Capacity)
	for t, number := range p.Types {
		for e := p.Start[t]; e < p.Start[t+1]; e++ {
			if amount := n.Flow(e); amount.Positive() {
				whole, rest := amount.DivMod(scale)
				found.whole = append(found.whole, whole)
				found.edges = append(found.edges, rounding.Edge{
					Type: number, Resource: p.Resources[p.To[e]], Numerator: rest, Denominator: scale,
				})
			}
		}
	}
	return found
}

// falling orders higher levels first.
func falling(a, b Level) int {
	switch difference := wide.Mul(a.Demand, b.Capacity).Sub(wide.Mul(b.Demand, a.Capacity)); {
	case difference.Positive():
		return -1
	case difference.Negative():
		return 1
	}
	return 0
}

func (s *Skeleton) gatherLevels(pieces []*piece, capacity []int64) {
	slices.SortFunc(pieces, func(a, b *piece) int { return falling(a.Level, b.Level) })
	s.LevelOf = slices.Repeat([]int32{-1}, len(capacity))
	for i, found := range pieces {
		if i == 0 || falling(pieces[i-1].Level, found.Level) != 0 {
			s.Levels = append(s.Levels, Level{})
		}
		last := len(s.Levels) - 1
		s.Levels[last].Demand += found.Demand
		s.Levels[last].Capacity += found.Capacity
		for _, r := range found.resources {
			s.LevelOf[r] = int32(last)
		}
	}
	idle := len(s.Levels)
	for r, level := range s.LevelOf {
		if level < 0 {
			if len(s.Levels) == idle {
				s.Levels = append(s.Levels, Level{})
			}
			s.LevelOf[r] = int32(idle)
			s.Levels[idle].Capacity += capacity[r]
		}
	}
}

// gatherEdges sorts by type. A type lies in one piece, so the order in which
// the pieces were found leaves no trace.
func (s *Skeleton) gatherEdges(pieces []*piece, types int) {
	next := make([]int32, types+1)
	for _, found := range pieces {
		for _, edge := range found.edges {
			next[edge.Type+1]++
		}
	}
	for t := range types {
		next[t+1] += next[t]
	}
	s.Edges, s.Whole = make([]rounding.Edge, next[types]), make([]int64, next[types])
	for _, found := range pieces {
		for i, edge := range found.edges {
			s.Edges[next[edge.Type]], s.Whole[next[edge.Type]] = edge, found.whole[i]
			next[edge.Type]++
		}
	}
}
