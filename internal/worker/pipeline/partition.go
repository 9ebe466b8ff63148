package pipeline

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/cenkalti/backoff/v4"

	"earmark/consumer"
	"earmark/internal/format/registry"
	"earmark/internal/rules/resolve"
	"earmark/internal/worker/health"
	"earmark/internal/worker/offsetnote"
	"earmark/state"
)

const (
	// recordsPerAttempt bounds an attempt, however well a fetch was compressed.
	recordsPerAttempt = 8 * state.MaxBatch
	// bytesPerMarket is what a batch should hold for each of its markets: about a
	// hundred arrivals, which cost more than the commit that they share.
	bytesPerMarket = 16 << 10
)

// partition handles one partition's batches.
type partition struct {
	*Worker
	number int
	note   offsetnote.Note
	// resumed is the offset at which this worker took the partition over.
	resumed int64
	// How many markets the latest batch had, and the one before it.
	marketsSeen, marketsBefore int
	ownConvoy                  int
	// shared are the steps of the convoy that the batch in hand is in.
	shared *sharedSteps
	// shutdown ends when the worker is told to stop.
	shutdown context.Context
}

// Handle returns once every record has a published decision or dead letter.
func (p *partition) Handle(ctx context.Context, batch *consumer.Batch) (_ consumer.Result, err error) {
	ctx, finish := p.telemetry.StartBatch(ctx, batch.Topic, p.Topics.Group, batch.Partition, batch.Records)
	defer func() { finish(err) }()
	p.Health.Handling(p.number, true)
	defer p.Health.Handling(p.number, false)
	p.shared = &p.convoys.steps[p.convoy()]
	p.marketsBefore, p.marketsSeen = p.marketsSeen, 0
	for records := range slices.Chunk(batch.Records, recordsPerAttempt) {
		if err := p.answer(ctx, batch, records); err != nil {
			return consumer.Result{}, err
		}
		p.Health.Answered(p.number)
	}
	p.telemetry.Latency(batch.Records, time.Now())
	return consumer.Result{Note: p.note.String(), BatchBytes: p.marketsSeen * bytesPerMarket, Convoy: p.convoy()}, nil
}

// answer makes attempts until every record has its answer published. Markets that
// can be served are served at once; one that cannot holds up only this partition.
func (p *partition) answer(ctx context.Context, batch *consumer.Batch, records []consumer.Record) error {
	work := workspaces.Get().(*workspace)
	defer workspaces.Put(work)
	defer work.reset()
	return backoff.RetryNotify(func() (err error) {
		for err == nil && len(records) > 0 {
			records, err = p.attempt(ctx, work, batch, records)
			if errors.Is(err, state.ErrPlanChanged) { // no failure, so it needs no pause
				records, err = p.attempt(ctx, work, batch, records)
			}
		}
		if p.shutdown.Err() != nil && (health.NeedsOperator(err) || registry.IsOutage(err)) {
			// Waiting cannot help, so there is nothing to drain.
			return backoff.Permanent(consumer.ErrRewind)
		}
		if fatal(err) {
			return backoff.Permanent(err)
		}
		return err
	}, retryPace(ctx), func(err error, _ time.Duration) {
		if !errors.Is(err, state.ErrPlanChanged) {
			p.Health.AttemptFailed(p.number, records[0].Offset, err)
		}
	})
}

// attempt tries once to answer the records, and returns those that are left.
func (p *partition) attempt(ctx context.Context, work *workspace, batch *consumer.Batch, records []consumer.Record) ([]consumer.Record, error) {
	if err := p.Health.MayCommit(); err != nil {
		return records, err
	}
	// A small batch costs less than its round trips, so the rest of the convoy waits to share them.
	if len(records) <= sharedRecords {
		p.shared.decoding.Expect(p.number)
		p.shared.assignments.expect(p.number)
		defer p.shared.assignments.dismiss(p.number) // it may have nothing to publish
	}
	source := offsetnote.Source(batch.Topic, batch.TopicID, batch.Partition)

	p.decode(ctx, work, batch.Topic, records)
	p.decide(ctx, work, source, batch)
	if err := p.publish(ctx, work); err != nil {
		return records, err
	}
	p.note.Record(source, work.commits()) // the consumer acknowledges with it

	p.report(work)
	p.startPeriods(ctx, work)

	left, err := work.unfinished()
	if err != nil {
		p.investigate(ctx, work)
	}
	return left, health.FromRedis(err)
}

// investigate looks closer at the markets that failed.
func (p *partition) investigate(ctx context.Context, work *workspace) {
	redisFailed := false
	var suspects []*state.Market
	for _, m := range work.markets {
		switch {
		case m.view != nil && (errors.Is(m.err, state.ErrStopped) || state.Unreadable(m.err)):
			suspects = append(suspects, m.view)
		case errors.Is(m.err, resolve.ErrRules):
			_, _, _ = m.view.ActivePlan(ctx) // without a commit, nothing else would show a new plan
		case m.err != nil && !errors.Is(m.err, state.ErrPlanChanged) && !errors.Is(m.err, errNoPlans) && !errors.Is(m.err, errDeadMarket):
			redisFailed = true
		}
	}
	p.markets.check(ctx, suspects) // sounds the alarm without waiting for the next poll
	if redisFailed {
		// Redis may come back with less. What other workers had committed is
		// then the best chance to notice before the next commit.
		_, _ = p.learnFromGroup(ctx, watchInterval)
	}
}
