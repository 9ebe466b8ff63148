package convoy

import (
	"sync"
	"time"
)

// A Queue gathers what a convoy's partitions bring, for each destination. The
// first to bring something must Take it all. The zero Queue is ready.
type Queue[Destination comparable, Item any] struct {
	Convoy

	mu      sync.Mutex
	waiting map[Destination][]Item
}

// Bring adds a partition's item, and reports whether it is the first for its destination.
func (q *Queue[Destination, Item]) Bring(partition int, to Destination, item Item) (first bool) {
	// The item must be there before its partition's arrival lets the convoy leave.
	defer q.Arrive(partition)
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.waiting == nil {
		q.waiting = map[Destination][]Item{}
	}
	q.waiting[to] = append(q.waiting[to], item)
	return len(q.waiting[to]) == 1
}

// Take waits for the convoy, and returns the items for a destination in the order in which they came.
func (q *Queue[Destination, Item]) Take(to Destination, patience time.Duration) []Item {
	q.Wait(patience)
	q.mu.Lock()
	defer q.mu.Unlock()
	items := q.waiting[to]
	delete(q.waiting, to)
	return items
}
