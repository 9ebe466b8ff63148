package state

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"earmark/engine"
	"earmark/internal/market"
)

const (
	// MaxBatch is the most requests that a source may have committed to a market
	// and not yet published. A recovery counts on it, so no Batch should have more.
	MaxBatch = 8192
	// MaxCommit is the size up to which waiting batches share a commit. It
	// bounds the time for which one commit holds Redis and the market's turn.
	MaxCommit = 4 * MaxBatch
)

// Request is a message with its id and its place in a source.
type Request struct {
	market.Message
	ID     []byte
	Offset int64
	// Millis is the record's Kafka time.
	Millis int64
	// Order is the time by which it is merged with other batches. See Batch.Merged.
	Order int64
}

// Batch is requests for one market from one source, in rising offsets. Decide
// fills in the fields from Outcomes on. A Batch may be used again.
type Batch struct {
	// Source names a partition of one incarnation of a topic.
	Source string
	// CopyOf matters for a Source of the form TOPIC/ID/PARTITION that takes the
	// place of another. It is the ID of the topic that this one is a copy of, or
	// NotACopy. While it is empty, Decide may fail with ErrUnclearSource.
	CopyOf string
	// Acknowledged is the offset below which the source is fully published.
	Acknowledged int64
	// Resumed is the offset from which the caller has read the source without a
	// break. With it, the market can tell that a group was moved forward.
	Resumed int64
	// Plan is the plan that the arrivals were recognised against.
	Plan     *engine.Plan
	Requests []Request
	// Arrivals has one for each request. A release's is that of no resources.
	Arrivals []engine.Arrival
	// Merged has the batches of a commit that set it answered together, by Order and
	// each in its own order. They must have different sources.
	Merged bool
	// Lookout is optional. With it, the holds that ran out before a request are ended first.
	Lookout Lookout
	// Linger is optional. If the batch is the first of its commit, Linger runs once
	// that has the market's turn, and batches submitted meanwhile join the commit.
	// It keeps other workers waiting, so it must return within milliseconds.
	Linger func()

	// Outcomes has one for each request, unless Due is set.
	Outcomes []market.Outcome
	// Due is the start of the scheduled period to which the first request without an
	// outcome belongs. Pass it to StartScheduled, and then send the rest as a new batch.
	Due time.Time
	// Late counts the new decisions of arrivals timed before the period's start.
	Late int64
	// Changes must be published with the decisions, ChangesPerDecision on each.
	Changes []market.Change
	// Version is the commit's, for Expect and Health.Stands.
	Version int64
	// Conflicts and Serial, the time in which the commit held the market, are
	// reported on one of the batches that shared it.
	Conflicts int
	Serial    time.Duration

	keys    []hashedKey // as appendKeys lists them
	horizon int64       // the Lookout's
	done    chan error
	unclear error // why the last attempt left the batch out
}

// Decide answers a batch and commits the answers. After an error nothing may be
// published, and the call is safe to repeat whether or not Redis ran the commit.
// Concurrent calls share commits.
func (m *Market) Decide(ctx context.Context, b *Batch) error {
	m.Submit(b)
	return m.Await(ctx, b)
}

// Submit is the first half of Decide: it queues a batch for the market's next
// commit, whoever makes that. Await must follow. A caller with batches for many
// markets submits them all first, so that other callers' commits carry some.
func (m *Market) Submit(b *Batch) {
	b.Outcomes = b.Outcomes[:0]
	b.Changes = nil
	b.Due = time.Time{}
	b.Conflicts = 0
	b.Serial = 0
	if b.done == nil {
		b.done = make(chan error, 1)
	}
	if len(b.Requests) == 0 {
		b.done <- nil
		return
	}
	if len(b.Arrivals) != len(b.Requests) {
		b.done <- fmt.Errorf("a batch has %d requests and %d arrivals", len(b.Requests), len(b.Arrivals))
		return
	}
	// Hashing happens here, outside the turn that writers queue for.
	b.keys = appendKeys(b.keys[:0], b.Requests)
	m.mu.Lock()
	defer m.mu.Unlock()
	m.queue = append(m.queue, b)
}

// Await is the second half of Decide: it commits what is queued, unless another
// caller does, until the batch is answered.
func (m *Market) Await(ctx context.Context, b *Batch) error {
	for {
		// There is no case for ctx: a queued batch is not the caller's until it
		// is answered, and every commit has deadlines.
		select {
		case err := <-b.done:
			return err
		case m.lock <- struct{}{}:
			if len(b.done) == 0 {
				m.commitQueued(ctx)
			}
			<-m.lock
		}
	}
}

// takeQueued moves waiting batches to those of a commit, while that has room.
// The caller holds m.mu.
func (m *Market) takeQueued(batches []*Batch) []*Batch {
	size := 0
	for _, b := range batches {
		size += len(b.Requests)
	}
	n := 0
	for ; n < len(m.queue) && size < MaxCommit; n++ {
		size += len(m.queue[n].Requests)
	}
	batches = append(batches, m.queue[:n]...)
	m.queue = slices.Delete(m.queue, 0, n)
	return batches
}

// takeLatecomers adds the batches that came during the wait for the turn, which
// spares them a whole commit's wait.
func (try *attempt) takeLatecomers(batches []*Batch) []*Batch {
	if linger := batches[0].Linger; linger != nil {
		linger()
	}
	try.mu.Lock()
	defer try.mu.Unlock()
	// One may have brought evidence of a loss, and the head was checked without it.
	if try.evidence.revision != try.known.revision {
		return batches
	}
	return try.takeQueued(batches)
}

func (m *Market) commitQueued(ctx context.Context) {
	m.mu.Lock()
	d := newDecider(m.takeQueued(nil))
	m.mu.Unlock()
	defer d.recycle()
	receipt, err := m.transact(ctx, d.transaction(ctx, m))
	if errors.Is(err, ErrNoPlan) {
		err = ErrPlanChanged // the market was dropped under the batches
	}
	d.batches[0].Conflicts, d.batches[0].Serial = receipt.conflicts, receipt.serial
	for _, b := range d.batches {
		switch {
		case err != nil:
			b.done <- err
		case b.Plan != m.cache.plan:
			b.done <- ErrPlanChanged
		case b.unclear != nil:
			b.done <- b.unclear
		default:
			b.Version = receipt.version
			m.Expect(b.Source, b.Version)
			b.done <- nil
		}
	}
	// Only the next commit needs this, so the batches have not waited for it.
	if err == nil {
		m.index.extend(d.added, d.log)
		m.vouch()
	}
}
