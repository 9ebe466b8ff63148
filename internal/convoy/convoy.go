// Package convoy lets a worker's partitions wait for each other, so that they
// can share a step whose cost is mostly fixed, such as a fetch or a commit.
package convoy

import (
	"sync"
	"time"
)

// Moment is the patience of partitions that keep up with their arrivals. A
// shorter one parts them whenever the system pauses one of their threads.
const Moment = 5 * time.Millisecond

// A Convoy knows which partitions are on their way to one step. The zero Convoy is ready.
type Convoy struct {
	mu       sync.Mutex
	expected map[int]bool  // partitions that will come shortly
	complete chan struct{} // closed when none is expected any more
}

// Expect says that a partition is on its way.
func (c *Convoy) Expect(partition int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.expected == nil {
		c.expected = map[int]bool{}
		c.complete = make(chan struct{})
	}
	c.expected[partition] = true
}

// Arrive says that a partition need not be waited for any more.
func (c *Convoy) Arrive(partition int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.expected, partition)
	if len(c.expected) == 0 {
		c.depart()
	}
}

// Wait returns once no partition is expected. Those that outlast its patience
// are given up, so that each can hold the others back only once.
func (c *Convoy) Wait(patience time.Duration) {
	c.mu.Lock()
	complete := c.complete
	c.mu.Unlock()
	if complete == nil {
		return
	}
	select {
	case <-complete:
	case <-time.After(patience):
		c.mu.Lock()
		defer c.mu.Unlock()
		if c.complete == complete {
			c.depart()
		}
	}
}

func (c *Convoy) depart() {
	if c.complete != nil {
		close(c.complete)
	}
	c.expected = nil
	c.complete = nil
}
