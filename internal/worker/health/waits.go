package health

import (
	"maps"
	"slices"
	"sync"
	"time"

	"earmark/internal/format/notice"
)

// wait is what is known of one partition.
type wait struct {
	// well is when the partition last made progress or was seen to be empty. Only
	// good news moves it, so a hang that nobody reports becomes a stall too.
	well time.Time
	// queued is how much of the time since then went in waiting for other partitions.
	queued  time.Duration
	records int64
	lost    time.Time // when it went to another worker; zero while it is owned

	handling   bool
	publishing string // the topic that the batch in hand is being sent to
	// lookingAhead means that its batch waits for a reading of the arrivals topic.
	lookingAhead bool
	failure      *holdup  // of the last attempt
	unread       *holdup  // why the partition cannot be fetched
	failures     reminder // for the failed attempts at the records in hand
}

// getWell takes good news.
func (p *wait) getWell() {
	p.well = time.Now()
	p.queued = 0
	p.failure = nil
}

// ownSince is when the wait would have begun if the partition had waited for no other.
func (p *wait) ownSince() time.Time { return p.well.Add(p.queued) }

// failedPublish is a producer's latest failure, which all partitions share.
type failedPublish struct {
	*holdup
	at time.Time
}

// waits follows for how long, and why, records go without an answer. progress.go
// brings the news, and stalls.go draws the conclusions.
type waits struct {
	stallAfter time.Duration

	mu         sync.Mutex
	partitions map[int]*wait
	publishes  map[string]failedPublish // by topic
	lastAnswer time.Time
	lastStuck  time.Time
	// unlooked is why the reading that finds the confirms of holds must wait.
	unlooked *holdup
	// outside is why the worker has not started, is not in its group or cannot
	// commit offsets.
	outside      *holdup
	outsideSince time.Time
}

func newWaits(stallAfter time.Duration) *waits {
	return &waits{stallAfter: stallAfter, partitions: map[int]*wait{}, publishes: map[string]failedPublish{}}
}

// update changes the wait of a partition that is owned. One that comes back soon
// keeps its age, or a run of rebalances would hide a stall.
func (w *waits) update(partition int, change func(*wait)) {
	w.mu.Lock()
	defer w.mu.Unlock()
	p := w.partitions[partition]
	if p == nil || !p.lost.IsZero() && time.Since(p.lost) > w.stallAfter {
		p = &wait{well: time.Now()}
		w.partitions[partition] = p
	}
	p.lost = time.Time{}
	change(p)
}

// setOutside says why the whole worker is held up, or with nil that it is not.
func (w *waits) setOutside(why *holdup) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.outside == nil {
		w.outsideSince = time.Now()
	}
	w.outside = why
}

// loseGroup holds up the whole worker, unless something else does already.
func (w *waits) loseGroup() {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.outside != nil {
		return
	}
	// It takes a session to find the group gone, and records waited meanwhile.
	var lastWell time.Time
	for _, p := range w.partitions {
		if p.lost.IsZero() && p.well.After(lastWell) {
			lastWell = p.well
		}
	}
	if lastWell.IsZero() {
		lastWell = time.Now()
	}
	w.outside = noAnswer(notice.Kafka, "the worker has lost touch with its group")
	w.outsideSince = lastWell
}

// owned lists the worker's partitions.
func (w *waits) owned() []int {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.DeleteFunc(slices.Sorted(maps.Keys(w.partitions)), func(p int) bool { return !w.partitions[p].lost.IsZero() })
}
