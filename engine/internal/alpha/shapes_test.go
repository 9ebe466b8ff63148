package alpha

import (
	"math"
	"math/rand/v2"
	"slices"

	"earmark/engine/internal/flow"
	"earmark/engine/internal/skeleton"
)

type graph struct {
	sets             [][]int32
	counts, capacity []int64
}

func (g *graph) add(count int64, eligible ...int32) {
	slices.Sort(eligible)
	g.sets, g.counts = append(g.sets, slices.Compact(eligible)), append(g.counts, count)
}

func (g *graph) problem() *Problem {
	p := &Problem{Start: []int32{0}}
	for i, set := range g.sets {
		p.Resource = append(p.Resource, set...)
		p.Start, p.Count = append(p.Start, int32(len(p.Resource))), append(p.Count, float64(g.counts[i]))
	}
	s := skeleton.Decompose(flow.Graph{Start: p.Start, To: p.Resource}, g.counts, g.capacity, func(_, _ int64) {})
	p.Carries = make([]bool, len(p.Resource))
	for _, edge := range s.Edges {
		p.Carries[int(p.Start[edge.Type])+slices.Index(g.sets[edge.Type], edge.Resource)] = true
	}
	for r, capacity := range g.capacity {
		level := s.Levels[s.LevelOf[r]]
		p.Capacity = append(p.Capacity, float64(capacity))
		p.Target = append(p.Target, float64(capacity)*min(1, float64(level.Demand)/float64(max(1, level.Capacity))))
		p.Overloaded = append(p.Overloaded, level.Demand > level.Capacity)
	}
	return p
}

// amount draws counts and capacities.
type amount func(*rand.Rand) int64

func fixed(n int64) amount { return func(*rand.Rand) int64 { return n } }

func heavyTailed(scale float64) amount {
	return func(random *rand.Rand) int64 { return int64(scale * min(1e5, math.Exp(random.ExpFloat64()/1.2))) }
}

func anyDigits(most float64) amount {
	return func(random *rand.Rand) int64 { return int64(math.Pow(10, most*random.Float64())) }
}

// local has types that each pick their resources within a window; a narrow one makes a band.
func local(resources, typesEach, degree, window int, count, capacity amount) *graph {
	random := rand.New(rand.NewPCG(1, 2))
	g := &graph{}
	for r := range resources {
		g.capacity = append(g.capacity, capacity(random))
		for range typesEach {
			eligible := []int32{int32(r)}
			for range degree - 1 {
				eligible = append(eligible, int32((r+random.IntN(window))%resources))
			}
			g.add(count(random), eligible...)
		}
	}
	return g
}

// chain links neighbours, with extra arrivals that want only the first resource.
func chain(resources int, capacity, extra int64) *graph {
	g := &graph{capacity: slices.Repeat([]int64{capacity}, resources)}
	g.add(extra, 0)
	for r := range int32(resources - 1) {
		g.add(capacity, r, r+1)
	}
	return g
}

func grid(side int, count, capacity amount) *graph {
	random := rand.New(rand.NewPCG(1, 2))
	g := &graph{}
	for r := range side * side {
		g.capacity = append(g.capacity, capacity(random))
		g.add(count(random), int32(r), int32(r/side*side+(r+1)%side), int32((r+side)%(side*side)))
	}
	return g
}

func (g *graph) withHub(capacity int64) *graph {
	for i := range g.sets {
		g.sets[i] = append(g.sets[i], int32(len(g.capacity)))
	}
	g.capacity = append(g.capacity, capacity)
	return g
}

// shapes are graphs of about the given number of edges that each trouble some solver.
func shapes(edges int) map[string]func() *graph {
	wide, side := edges/100, int(math.Sqrt(float64(edges/3)))
	return map[string]func() *graph{
		"heavy tails":      func() *graph { return local(wide, 10, 10, wide, heavyTailed(1), heavyTailed(10)) },
		"overloaded":       func() *graph { return local(wide, 10, 10, wide, heavyTailed(2), heavyTailed(10)) },
		"underloaded":      func() *graph { return local(wide, 10, 10, wide, heavyTailed(1), heavyTailed(100)) },
		"perfect matching": func() *graph { return local(edges/4, 1, 4, edges/4, fixed(1), fixed(1)) },
		"billions":         func() *graph { return local(wide, 10, 10, wide, heavyTailed(1e8), heavyTailed(1e9)) },
		"mixed sizes":      func() *graph { return local(edges/8, 2, 4, edges/8, anyDigits(9), anyDigits(9.3)) },
		"hub": func() *graph {
			return local(edges/4, 1, 3, edges/4, heavyTailed(2), heavyTailed(1)).withHub(int64(edges))
		},
		"band":             func() *graph { return local(edges/10, 2, 5, 8, fixed(1), fixed(2)) },
		"uneven band":      func() *graph { return local(edges/10, 2, 5, 8, heavyTailed(10), heavyTailed(20)) },
		"grid":             func() *graph { return grid(side, heavyTailed(5), heavyTailed(5)) },
		"even grid":        func() *graph { return grid(side, anyDigits(1), fixed(4)) },
		"chain":            func() *graph { return chain(edges/2, 1, 0) },
		"chain of parts":   func() *graph { return chain(edges/2, 1e9, 1e9) },
		"overloaded chain": func() *graph { return chain(edges/2, 3, 4) },
	}
}
