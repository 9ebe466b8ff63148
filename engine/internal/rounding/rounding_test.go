package rounding

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func randomEdges(random *rand.Rand, nodes, edges int, denominator int64) []Edge {
	list := make([]Edge, edges)
	for e := range list {
		list[e] = Edge{random.Int32N(int32(nodes)), random.Int32N(int32(nodes)), random.Int64N(denominator), denominator}
	}
	return list
}

func TestSumsGoToFloorOrCeiling(t *testing.T) {
	for seed := range uint64(400) {
		random := rand.New(rand.NewPCG(seed, 0))
		nodes, denominator := 1+random.IntN(200), []int64{2, 3, 10, 1e9 + 7, 1e15}[seed%5]
		edges := randomEdges(random, nodes, random.IntN(5*nodes), denominator)
		off := make([]int64, 2*nodes)
		for e, up := range Round(slices.Clone(edges), nodes, nodes, random) {
			change := -edges[e].Numerator
			if up {
				change += denominator
			}
			off[edges[e].Type] += change
			off[nodes+int(edges[e].Resource)] += change
		}
		if slices.Max(off) >= denominator || slices.Min(off) <= -denominator {
			t.Fatalf("seed %d: sums moved by %d to %d in %d", seed, slices.Min(off), slices.Max(off), denominator)
		}
	}
}

func TestEdgesKeepTheirMarginals(t *testing.T) {
	const nodes, trials = 8, 8000
	for seed, denominator := range []int64{3, 7, 1e18} {
		random := rand.New(rand.NewPCG(uint64(seed), 0))
		edges := randomEdges(random, nodes, 30, denominator)
		ups := make([]float64, len(edges))
		for range trials {
			for e, up := range Round(slices.Clone(edges), nodes, nodes, random) {
				if up {
					ups[e]++
				}
			}
		}
		for e, edge := range edges {
			want := float64(edge.Numerator) / float64(denominator)
			if got := ups[e] / trials; math.Abs(got-want) > 4.5*math.Sqrt(want*(1-want)/trials) {
				t.Errorf("edge %+v went up at a rate of %.4f, want %.4f", edge, got, want)
			}
		}
	}
}
