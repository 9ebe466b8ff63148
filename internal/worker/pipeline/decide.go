package pipeline

import (
	"context"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"earmark/consumer"
	"earmark/internal/convoy"
	"earmark/internal/worker/order"
)

const (
	// parallelMarkets is how many markets one batch talks to at a time. A commit
	// needs a connection to itself, since WATCH covers a whole connection.
	parallelMarkets = 16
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

// decide has each market decide its batch, and commit it in Redis. All are submitted
// first, so that whichever partition comes to a market next commits for the others too.
func (p *partition) decide(ctx context.Context, work *workspace, source string, batch *consumer.Batch, round *convoy.Convoy) {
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
		m.batch.Merged = round != nil
		m.batch.Linger = linger
		m.view.Submit(&m.batch)
	}
	p.backlogged.Arrive(p.number)
	p.shared.decoding.Arrive(p.number)
	if round != nil {
		round.Arrive(p.number)
		round.Wait(roundPatience)
	}
	// Among many markets, one partition alone brings each only a few dozen arrivals
	// for its commit. Only a backlog can afford to wait for more.
	inConvoy := round == nil && len(ready) > parallelMarkets && isBehind(batch)
	if inConvoy {
		p.backlogged.Wait(roundPatience)
	}
	work.claim.closeWave()
	inParallel(ready, func(m *marketBatch) { m.err = m.view.Await(ctx, &m.batch) })
	if inConvoy {
		p.backlogged.Expect(p.number)
	}
}

// commitsWith returns the convoy that an attempt may wait for before it commits, or nil.
func (p *partition) commitsWith(h *hand, pass order.Pass) *convoy.Convoy {
	if pass.Round == nil && isBehind(h.batch) {
		return &p.backlogged
	}
	return pass.Round
}

// isBehind reports whether as many records again were waiting when the batch was fetched.
func isBehind(batch *consumer.Batch) bool {
	last := batch.Records[len(batch.Records)-1]
	return batch.End-last.Offset > int64(len(batch.Records))
}

func isSound(m *marketBatch) bool { return m.err == nil }
