package gateway

import (
	"container/list"
	"sync"
	"time"
)

const (
	// So few waiting messages are no overload, however long they have waited: a worker is away.
	leastBacklog = 512
	// A request is turned away once the oldest has waited for this part of its time-out.
	// At twice the rate that is served, the last one admitted then waits twice as long.
	backlogShare = 3
)

// A backlog is the requests that wait for answers through one lane. With only a limit on
// their number, slow workers would reach each just after its time-out, and decide none.
type backlog struct {
	mu       sync.Mutex
	waits    list.List // of wait, the oldest first
	messages int
}

type wait struct {
	since    time.Time
	messages int
}

// join returns nil for a request that is unlikely to be answered in time.
func (b *backlog) join(messages int, timeout time.Duration, now time.Time) *list.Element {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.messages > leastBacklog && now.Sub(b.waits.Front().Value.(wait).since) > timeout/backlogShare {
		return nil
	}
	b.messages += messages
	return b.waits.PushBack(wait{since: now, messages: messages})
}

func (b *backlog) leave(place *list.Element) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.messages -= b.waits.Remove(place).(wait).messages
}
