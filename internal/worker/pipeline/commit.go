package pipeline

import (
	"context"
	"errors"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"earmark/consumer"
	"earmark/internal/convoy"
	"earmark/state"
)

const (
	// parallelMarkets is how many markets one batch talks to at a time. A commit
	// needs a connection to itself, since WATCH covers a whole connection.
	parallelMarkets = 16
	// backlogPatience is how long a backlog waits for a partition that may be stuck or lost.
	backlogPatience = 400 * time.Millisecond
)

// inParallel visits the markets in order, some at a time. The usual single market
// needs no goroutine.
func inParallel(markets []*marketBatch, visit func(*marketBatch)) {
	var taken atomic.Int64
	work := func() {
		for n := taken.Add(1); n <= int64(len(markets)); n = taken.Add(1) {
			visit(markets[n-1])
		}
	}
	var others sync.WaitGroup
	for range min(len(markets), parallelMarkets) - 1 {
		others.Go(work)
	}
	work()
	others.Wait()
}

// loadPlans asks Redis for the plans that were not cached.
func (p *partition) loadPlans(ctx context.Context, work *workspace) {
	missing := work.marketsWhere(func(m *marketBatch) bool { return m.batch.Plan == nil })
	if len(missing) == 0 {
		return
	}
	inParallel(missing, func(m *marketBatch) {
		m.view, m.err = p.markets.find(ctx, m.name)
		if m.err == nil {
			m.batch.Plan, m.err = m.view.Plan(ctx)
		}
	})
	anyPlan := sync.OnceValue(func() error { return p.markets.anyPlan(ctx) })
	for _, m := range missing {
		if m.err == nil {
			work.addWaitingRequests(m)
		}
		if !errors.Is(m.err, state.ErrNoPlan) {
			continue
		}
		// A Redis with no plan at all is more likely empty or wrong than the
		// market is mistyped, so then the records wait.
		m.err = anyPlan()
		if m.err == nil {
			m.err = errDeadMarket
		}
	}
}

// commit has each market decide its batch in Redis. All are submitted first, so
// that whichever partition comes to a market next commits for the others too.
func (p *partition) commit(ctx context.Context, work *workspace, source string, batch *consumer.Batch) {
	work.confirmed = time.Now()
	ready := work.marketsWhere(isSound)
	linger := func() {
		// Partitions whose records came in the same fetch are expected only once they have run.
		if len(ready) == 1 && len(batch.Records) <= sharedRecords {
			runtime.Gosched()
		}
		p.shared.decoding.Wait(convoy.Moment)
	}
	for _, m := range ready {
		m.batch.Source = source
		m.batch.CopyOf = p.CopyOf
		m.batch.Acknowledged = batch.Committed
		m.batch.Resumed = p.resumed
		m.batch.Linger = linger
		m.view.Submit(&m.batch)
	}
	p.backlogged.Arrive(p.number)
	p.shared.decoding.Arrive(p.number)
	// Among many markets, one partition alone brings each only a few dozen arrivals
	// for its commit. Only a backlog can afford to wait for more.
	inConvoy := len(ready) > parallelMarkets && isBehind(batch)
	if inConvoy {
		p.backlogged.Wait(backlogPatience)
	}
	inParallel(ready, func(m *marketBatch) { m.err = m.view.Await(ctx, &m.batch) })
	if inConvoy {
		p.backlogged.Expect(p.number)
	}
}

// isBehind reports whether as many records again were waiting when the batch was fetched.
func isBehind(batch *consumer.Batch) bool {
	last := batch.Records[len(batch.Records)-1]
	return batch.End-last.Offset > int64(len(batch.Records))
}

func isSound(m *marketBatch) bool { return m.err == nil }
