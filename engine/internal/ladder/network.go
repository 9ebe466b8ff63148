// Package ladder prices the last few units of resources that share their requests.
//
// With few units left, chance decides which of them will be needed, and the last
// is worth far more than the first. A resource's ladder has a rung for each unit,
// with what that unit can expect to earn. It comes from a dynamic program over time
// and units left (ladder.go), which is small because it is for one resource alone.
//
// A request that needs several resources splits its value among them, in proportion
// to their prices. New ladders give new prices, and so a new split. A Network goes
// round its resources a few times, one resource in each piece of work (network.go).
package ladder

import (
	"slices"

	"earmark/engine/internal/dual"
)

const (
	// A resource weighs this share of its worth more than its price. At a price of 0
	// it would otherwise get no part of any value, and so stay at 0.
	leastWeight = 0.05

	// Work is counted as in package dual. A claim is visited twice, and sorted.
	claimWork = 12
)

// A Resource is how one resource stands. The zero value is one without a ladder.
type Resource struct {
	Room float64
	// Price is a first guess, and Worth a typical value above 0. Both are for a unit of cost.
	Price, Worth float64
	// Scale multiplies its demand.
	Scale float64
}

func (r *Resource) weight() float64 { return r.Price + leastWeight*r.Worth }

// A request is arrivals of one kind, in one step of time.
type request struct {
	step         int
	count, value float64
	// weight is the sum of its costs, each times its resource's weight.
	weight float64
}

// A claim is what a request costs one resource.
type claim struct {
	request int32
	cost    float32
}

// A Network is resources and the requests that are expected for them. The zero value is ready for Reset.
type Network struct {
	Resources []Resource
	// Ladders has one for each resource, once the network is done.
	Ladders []Ladder

	requests []request
	claims   [][]claim // of each resource
	// The pieces of work that are done, and all of them.
	next, pieces int

	fares [Steps][]fare // scratch space
}

// Reset empties the network, which will go round so many resources so many times.
// The caller then fills in the resources, and after that adds the requests.
func (n *Network) Reset(resources, rounds int) {
	n.Resources = slices.Grow(n.Resources[:0], resources)[:resources]
	n.Ladders = slices.Grow(n.Ladders[:0], resources)[:resources]
	n.claims = slices.Grow(n.claims[:0], resources)[:resources]
	clear(n.Resources)
	clear(n.Ladders)
	for r := range n.claims {
		n.claims[r] = n.claims[r][:0]
	}
	n.requests = n.requests[:0]
	n.next, n.pieces = 0, rounds*resources
}

// Add expects count arrivals, after a share of the time that is left. Each of their
// charges names a resource with room for it, and costs more than 0.
func (n *Network) Add(after, count, value float64, charges []dual.Charge) {
	q := request{step: int(min(max(after*Steps, 0), Steps-1)), count: count, value: value}
	for _, c := range charges {
		q.weight += float64(c.Cost) * n.Resources[c.Limit].weight()
		n.claims[c.Limit] = append(n.claims[c.Limit], claim{int32(len(n.requests)), c.Cost})
	}
	n.requests = append(n.requests, q)
}

// Done reports whether all rounds are over.
func (n *Network) Done() bool { return n.next == n.pieces }

// Advance makes the ladder of the next resource, and returns the work.
func (n *Network) Advance() (work int) {
	r := n.next % len(n.Resources)
	n.next++
	resource, ladder := &n.Resources[r], &n.Ladders[r]
	lump := n.split(r)
	if lump == 0 {
		return 1
	}
	work = ladder.solve(resource.Room, lump, &n.fares)

	before := resource.weight()
	resource.Price = float64(ladder.Prices[0][ladder.Height-1])
	for _, c := range n.claims[r] {
		n.requests[c.request].weight += float64(c.cost) * (resource.weight() - before)
	}
	return work + claimWork*len(n.claims[r])
}

// split sets the fares to resource r's parts of its requests. It returns their
// mean cost, weighted by cost, or 0 if there are none.
func (n *Network) split(r int) (lump float64) {
	resource := &n.Resources[r]
	for step := range n.fares {
		n.fares[step] = n.fares[step][:0]
	}
	var demand, squares float64
	for _, c := range n.claims[r] {
		q, cost := &n.requests[c.request], float64(c.cost)
		// Rounding can leave the sum of the weights below one of them.
		part := cost * resource.weight() / max(q.weight, cost*resource.weight())
		f := fare{density: part * q.value / cost, demand: resource.Scale * q.count * cost}
		n.fares[q.step] = append(n.fares[q.step], f)
		demand += f.demand
		squares += f.demand * cost
	}
	if demand == 0 {
		return 0
	}
	return squares / demand
}
