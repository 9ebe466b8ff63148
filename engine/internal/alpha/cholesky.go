package alpha

import (
	"cmp"
	"math/bits"
	"math/rand/v2"
	"slices"
	"sort"
)

// cholesky is an approximate factor of the laplacian (Kyng and Sachdeva). Eliminating a
// node joins all its neighbours to each other; a random tree with the same expected
// weights stands in for that clique, so the graph never grows. It is exact on chains.
type cholesky struct {
	order   []int32  // resources in the order of elimination
	rank    []int32  // the inverse of order
	columns [][]link // for each resource, its links to those eliminated later
	pivot   []float64

	random  *rand.Rand
	slot    []int32
	running []float64
}

type link struct {
	to     int32
	weight float64
}

func newCholesky(g *part) *cholesky {
	n := len(g.target)
	c := &cholesky{
		order: make([]int32, n), rank: make([]int32, n), columns: make([][]link, n),
		pivot: make([]float64, n), slot: make([]int32, n),
		random: rand.New(rand.NewPCG(1, 1)), // fixed, so that plans are repeatable
	}
	degree := make([]int32, n)
	for _, r := range g.resource {
		degree[r]++
	}
	// Low degrees go first. Among like degrees the order is random, but made of a few
	// sweeps that each take a part of what is left, which is far kinder to the cache.
	sweep := degree
	for r := range c.order {
		c.order[r] = int32(r)
		sweep[r] = int32(bits.Len32(uint32(degree[r]))/2)<<16 | int32(4*c.random.ExpFloat64())
	}
	slices.SortFunc(c.order, func(a, b int32) int { return int(cmp.Or(sweep[a]-sweep[b], a-b)) })
	for k, r := range c.order {
		c.rank[r] = int32(k)
	}
	return c
}

func (c *cholesky) compute(l *laplacian) {
	for r := range c.columns {
		c.columns[r] = c.columns[r][:0]
	}
	var star []link
	for i := range l.count {
		star = star[:0]
		for e := l.start[i]; e < l.start[i+1]; e++ {
			star = append(star, link{l.resource[e], l.weight[e]})
		}
		c.eliminate(star)
	}
	for _, r := range c.order {
		c.columns[r] = c.merge(c.columns[r])
		c.pivot[r] = c.eliminate(c.columns[r])
	}
}

// merge adds up links that go to the same resource.
func (c *cholesky) merge(links []link) []link {
	merged := links[:0]
	for _, l := range links {
		if k := int(c.slot[l.to]); k < len(merged) && merged[k].to == l.to {
			merged[k].weight += l.weight
			continue
		}
		c.slot[l.to] = int32(len(merged))
		merged = append(merged, l)
	}
	return merged
}

// eliminate links each of a node's neighbours to a heavier one, chosen by weight, and
// returns the node's total weight.
func (c *cholesky) eliminate(star []link) float64 {
	slices.SortFunc(star, func(a, b link) int { return cmp.Compare(b.weight, a.weight) })
	var total float64
	c.running = c.running[:0]
	for _, l := range star {
		total += l.weight
		c.running = append(c.running, total)
	}
	for k := 1; k < len(star); k++ {
		heavier := c.running[k-1]
		a, b := star[k].to, star[sort.SearchFloat64s(c.running[:k-1], heavier*c.random.Float64())].to
		if c.rank[a] > c.rank[b] {
			a, b = b, a
		}
		c.columns[a] = append(c.columns[a], link{b, star[k].weight * (heavier / total)})
	}
	return total
}

// solve replaces flows with the potentials that cause them.
func (c *cholesky) solve(x []float64) {
	for _, r := range c.order {
		if c.pivot[r] == 0 {
			x[r] = 0
			continue
		}
		x[r] /= c.pivot[r]
		for _, l := range c.columns[r] {
			x[l.to] += l.weight * x[r]
		}
	}
	for _, r := range slices.Backward(c.order) {
		var sum float64
		for _, l := range c.columns[r] {
			sum += l.weight * x[l.to]
		}
		if c.pivot[r] != 0 {
			x[r] += sum / c.pivot[r]
		}
	}
}
