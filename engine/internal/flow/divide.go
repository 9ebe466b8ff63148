package flow

import (
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

	"earmark/engine/internal/wide"
)

// Parts with fewer edges are not worth handing to another goroutine.
const sharedEdges = 4096

// Divide calls step on each part, and on each part that a step returns, using
// every core. Steps run at the same time on parts that share no node, so the
// outcome does not depend on their order. Progress counts resolved edges.
func Divide(parts []*Part, step func(*Network, *Part) []*Part, progress func(done, total int64)) {
	d := &division{step: step, progress: progress, waiting: parts, total: countEdges(parts)}
	d.changed.L = &d.mutex
	var workers sync.WaitGroup
	for range min(int64(runtime.GOMAXPROCS(0))-1, d.total/sharedEdges) {
		workers.Go(d.work)
	}
	d.work()
	workers.Wait()
}

type division struct {
	step     func(*Network, *Part) []*Part
	progress func(done, total int64)

	mutex       sync.Mutex
	changed     sync.Cond
	waiting     []*Part
	networks    []*Network // idle, kept for their memory
	made, busy  int
	done, total int64
}

func (d *division) work() {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	for len(d.waiting) > 0 || d.busy > 0 {
		if len(d.waiting) == 0 {
			d.changed.Wait()
			continue
		}
		var batch []*Part
		var edges int64
		for len(d.waiting) > 0 && edges < sharedEdges {
			part := pop(&d.waiting)
			batch, edges = append(batch, part), edges+int64(len(part.To))
		}
		d.busy++
		d.mutex.Unlock()
		large := d.resolve(batch)
		d.mutex.Lock()
		d.busy--
		d.waiting = append(d.waiting, large...)
		d.done += edges - countEdges(large)
		d.progress(d.done, d.total)
		d.changed.Broadcast()
	}
}

// resolve steps through the batch and its small descendants, and returns the large ones.
func (d *division) resolve(batch []*Part) (large []*Part) {
	network := d.borrow(countEdges(batch))
	for len(batch) > 0 {
		for _, piece := range d.step(network, pop(&batch)) {
			if len(piece.To) < sharedEdges {
				batch = append(batch, piece)
			} else {
				large = append(large, piece)
			}
		}
	}
	d.mutex.Lock()
	defer d.mutex.Unlock()
	d.networks = append(d.networks, network)
	return large
}

// borrow returns an idle network: the largest for a large batch and otherwise
// the smallest, so that the memory for a giant part is allocated only once.
func (d *division) borrow(edges int64) *Network {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	slices.SortFunc(d.networks, func(a, b *Network) int { return cap(a.flow) - cap(b.flow) })
	switch {
	case len(d.networks) > 0 && 4*edges >= int64(cap(d.networks[len(d.networks)-1].flow)):
		return pop(&d.networks)
	case len(d.networks) > 1 || len(d.networks) == 1 && d.made > 1:
		slices.Reverse(d.networks)
		return pop(&d.networks)
	}
	d.made++
	return &Network{}
}

func pop[T any](stack *[]*T) *T {
	last := len(*stack) - 1
	top := (*stack)[last]
	(*stack)[last], *stack = nil, (*stack)[:last]
	return top
}

func countEdges(parts []*Part) (edges int64) {
	for _, part := range parts {
		edges += int64(len(part.To))
	}
	return edges
}

// MaxMatching returns the size of a maximum matching, where type t stands for
// counts[t] nodes and resource r for capacity[r].
func MaxMatching(g Graph, counts, capacity []int64) int64 {
	var matched atomic.Int64
	Divide(Components(g, counts, capacity), func(n *Network, p *Part) []*Part {
		n.Solve(p, counts, 1, capacity, 1)
		var stuck wide.Int
		for _, excess := range n.excess {
			if excess.Positive() {
				stuck = stuck.Add(excess)
			}
		}
		matched.Add(Sum(counts, p.Types) - stuck.Int64())
		return nil
	}, func(_, _ int64) {})
	return matched.Load()
}

// Sum adds up the amounts of the given nodes.
func Sum(amounts []int64, nodes []int32) (sum int64) {
	for _, node := range nodes {
		sum += amounts[node]
	}
	return sum
}
