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
// weights stands in for that clique, so the graph stays sparse.
type cholesky struct {
	order []int32 // resources in the order of elimination
	rank  []int32 // the inverse of order

	// The factor, packed in the order of elimination so that solving reads it straight through.
	pivot []float64
	start []int
	links []link

	columns [][]link // for each resource, its links so far to those eliminated later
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
		pivot: make([]float64, n), start: make([]int, n+1), slot: make([]int32, n),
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
	c.links = c.links[:0]
	for k, r := range c.order {
		column := c.merge(c.columns[r])
		c.pivot[k] = c.eliminate(column)
		c.links = append(c.links, column...)
		c.start[k+1] = len(c.links)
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

// exactStar is the most neighbours that are still joined in full. That costs a bounded
// number of links, and spares narrow bands the noise of sampling.
const exactStar = 8

// eliminate joins a node's neighbours to each other and returns the node's total weight.
func (c *cholesky) eliminate(star []link) float64 {
	slices.SortFunc(star, func(a, b link) int { return cmp.Compare(b.weight, a.weight) })
	var total float64
	c.running = c.running[:0]
	for _, l := range star {
		total += l.weight
		c.running = append(c.running, total)
	}
	for k := 1; k < len(star); k++ {
		if len(star) <= exactStar {
			for _, other := range star[:k] {
				c.join(star[k].to, other.to, star[k].weight*(other.weight/total))
			}
			continue
		}
		// One heavier neighbour, chosen by weight, stands in for them all.
		heavier := c.running[k-1]
		other := star[sort.SearchFloat64s(c.running[:k-1], heavier*c.random.Float64())]
		c.join(star[k].to, other.to, star[k].weight*(heavier/total))
	}
	return total
}

func (c *cholesky) join(a, b int32, weight float64) {
	if c.rank[a] > c.rank[b] {
		a, b = b, a
	}
	c.columns[a] = append(c.columns[a], link{b, weight})
}

// solve replaces flows with the potentials that cause them.
func (c *cholesky) solve(x []float64) {
	for k, r := range c.order {
		var own float64
		if c.pivot[k] != 0 {
			own = x[r] / c.pivot[k]
		}
		x[r] = own
		for _, l := range c.links[c.start[k]:c.start[k+1]] {
			x[l.to] += l.weight * own
		}
	}
	for k := len(c.order) - 1; k >= 0; k-- {
		var sum float64
		for _, l := range c.links[c.start[k]:c.start[k+1]] {
			sum += l.weight * x[l.to]
		}
		if c.pivot[k] != 0 {
			x[c.order[k]] += sum / c.pivot[k]
		}
	}
}
