package order

import (
	"context"
	"errors"
	"sync"
	"time"

	"earmark/consumer"
)

// tick is how often a wait looks at the clock.
const tick = 50 * time.Millisecond

// ErrStopping ends a wait because the worker is giving up the partition.
var ErrStopping = errors.New("the partition is being given up")

// Config is what a Gate needs.
type Config struct {
	// Survey returns what the group has yet to read of each partition.
	Survey func(context.Context) ([]consumer.Bound, error)
	// Exchange stores this worker's marks by partition, and returns those of all partitions.
	Exchange func(ctx context.Context, own map[int]string, partitions int) ([]string, error)
	// Patience is how long a partition that stands still holds up the others.
	Patience time.Duration
	// Waiting is called at each tick of a wait, and must not block.
	Waiting func(Wait)
	// Passed is called when a partition has outlasted the patience, and must not block.
	Passed func(partition int)
}

// Wait is a partition's wait for another that has earlier records.
type Wait struct {
	Partition, For int
	// Tick is how long it has waited since the last report.
	Tick time.Duration
	// Stuck is how long the other has stood still.
	Stuck time.Duration
}

// Gate orders the partitions of one topic. It is safe for concurrent use, and needs [Gate.Watch] to run.
type Gate struct {
	Config

	mu    sync.Mutex
	lanes []*lane
	// changed is closed at the next change that could end a wait. It is nil while nobody waits.
	changed chan struct{}
	// burst is when records began to come after a silence, and latest when the last came.
	burst, latest time.Time
	// cleared is a time at which the topic held nothing that is still undecided.
	cleared time.Time
	watch   watch
}

// New returns a gate that knows no partition.
func New(config Config) *Gate {
	return &Gate{Config: config, watch: watch{wake: make(chan struct{}, 1)}}
}

func (g *Gate) lane(partition int) *lane {
	for len(g.lanes) <= partition {
		g.lanes = append(g.lanes, new(lane))
	}
	return g.lanes[partition]
}

// Claim says that the worker has gained a partition, and will read it from an offset.
func (g *Gate) Claim(partition int, offset int64) {
	g.mu.Lock()
	defer g.mu.Unlock()
	l := g.lane(partition)
	l.local = true
	l.Done = offset
	l.Next = 0
	l.live(time.Now())
	g.notify()
}

// Lose says that the worker has given up a partition.
func (g *Gate) Lose(partition int) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.lane(partition).local = false
	g.notify()
}

// Begin says that a partition has fetched a batch, and returns whether no partition
// of this worker is working through a backlog.
func (g *Gate) Begin(batch *consumer.Batch) (quiet bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	now := time.Now()
	if now.Sub(g.latest) > time.Second {
		g.burst = now
	}
	g.latest = now
	l := g.lane(batch.Partition)
	l.Done = batch.Records[0].Offset
	l.end = max(batch.End, batch.Next)
	l.failing = false
	l.live(now)
	return g.quiet()
}

func (g *Gate) quiet() bool {
	for _, l := range g.lanes {
		if l.local && l.Next != 0 && l.pending() {
			return false
		}
	}
	return true
}

// Advance says that all below an offset is decided, and gives the time of what
// follows, or 0. Moved is false after an attempt that decided nothing.
func (g *Gate) Advance(partition int, done, next int64, moved bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	l := g.lane(partition)
	l.Done = done
	l.Next = next
	l.failing = !moved
	if moved {
		g.resume(l, time.Now())
	}
	g.notify()
}

// resume notes that a lane has moved. If that took long, a server was probably down
// for all, and the other lanes deserve their full patience again.
func (g *Gate) resume(moved *lane, now time.Time) {
	if now.Sub(moved.alive) > g.Patience/2 {
		for _, l := range g.lanes {
			l.stuck = time.Time{}
			l.passed = false
		}
	}
	moved.live(now)
}

func (g *Gate) notify() {
	if g.changed != nil {
		close(g.changed)
		g.changed = nil
	}
	g.wakeWatch()
}

// await holds a partition until inTheWay returns no lane. That is called with the
// lock held, as await is, and names partitions.
func (g *Gate) await(stopping <-chan struct{}, partition int, inTheWay func(now time.Time) []int) error {
	reported := time.Now()
	for {
		now := time.Now()
		others := inTheWay(now)
		if len(others) == 0 {
			return nil
		}
		if g.passStuck(others, now) {
			continue
		}
		if now.Sub(reported) >= tick {
			g.report(partition, others, now, now.Sub(reported))
			reported = now
		}
		if !g.sleep(stopping) {
			return ErrStopping
		}
	}
}

// passStuck reports whether it gave up waiting for any of the partitions.
func (g *Gate) passStuck(partitions []int, now time.Time) (passed bool) {
	for _, partition := range partitions {
		l := g.lanes[partition]
		switch {
		case l.waits() && !l.failing: // it is held up itself
		case l.stuck.IsZero():
			l.stuck = now
		case now.Sub(l.stuck) > g.Patience:
			l.passed = true
			passed = true
			g.Passed(partition)
		}
	}
	if passed {
		g.notify()
	}
	return passed
}

// report names the lane that has been stuck for longest.
func (g *Gate) report(partition int, others []int, now time.Time, waited time.Duration) {
	wait := Wait{Partition: partition, For: others[0], Tick: waited}
	for _, other := range others {
		if stuck := g.lanes[other].stuck; !stuck.IsZero() && now.Sub(stuck) > wait.Stuck {
			wait.For = other
			wait.Stuck = now.Sub(stuck)
		}
	}
	if l := g.lanes[partition]; !l.failing {
		l.live(now)
	}
	g.Waiting(wait)
}

// sleep lets go of the lock until a change or the next tick. It reports false if stopping came first.
func (g *Gate) sleep(stopping <-chan struct{}) bool {
	if g.changed == nil {
		g.changed = make(chan struct{})
	}
	changed := g.changed
	g.wakeWatch()
	g.mu.Unlock()
	defer g.mu.Lock()
	select {
	case <-stopping:
		return false
	case <-changed:
	case <-time.After(tick):
	}
	return true
}
