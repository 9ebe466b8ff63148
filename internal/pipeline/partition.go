package pipeline

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/cenkalti/backoff/v4"
	"golang.org/x/sync/errgroup"

	"earmark/consumer"
	"earmark/internal/witness"
	"earmark/state"
)

const (
	// recordsPerPass bounds a commit, however well a fetch was compressed.
	recordsPerPass = 8192
	// trustedAge is how long after its commit a decision may be published without
	// asking Redis whether it still stands. A recovery waits longer than this
	// before it reads the topic.
	trustedAge = time.Second
)

// errSuperseded sends a batch back to be decided again.
var errSuperseded = errors.New("a market was stopped or restored before its decisions were published")

// needsOperator tells a wait that only a recovery or a plan ends from a failure.
func needsOperator(err error) bool {
	return errors.Is(err, state.ErrStopped) || errors.Is(err, errNoPlans)
}

// partition handles one partition's batches.
type partition struct {
	*Worker
	note witness.Note
	// shutdown ends when the worker is told to stop.
	shutdown context.Context
}

// passes pools the buffers, so that memory follows busy partitions only.
var passes = sync.Pool{New: func() any { return new(pass) }}

// Handle returns once every record has a published decision or dead letter.
func (p *partition) Handle(ctx context.Context, batch *consumer.Batch) (_ string, err error) {
	ctx, finish := p.telemetry.StartBatch(ctx, batch.Topic, p.Topics.Group, batch.Partition, batch.Records)
	defer func() { finish(err) }()
	for records := range slices.Chunk(batch.Records, recordsPerPass) {
		if err := p.settle(ctx, batch, records); err != nil {
			return "", err
		}
	}
	p.telemetry.Latency(batch.Records, time.Now())
	return p.note.String(), nil
}

// settle makes passes over the records until none is left. The markets that can
// be served are served at once; one that cannot holds up only this partition.
func (p *partition) settle(ctx context.Context, batch *consumer.Batch, records []consumer.Record) error {
	work := passes.Get().(*pass)
	defer passes.Put(work)
	defer work.reset()
	var reminder reminder
	return backoff.RetryNotify(func() (err error) {
		records, err = p.attempt(ctx, work, batch, records)
		if p.shutdown.Err() != nil && needsOperator(err) {
			// Waiting cannot help, so there is nothing to drain.
			return backoff.Permanent(consumer.ErrRewind)
		}
		return stopIfPermanent(err)
	}, retryPace(ctx), func(err error, _ time.Duration) {
		if errors.Is(err, state.ErrPlanChanged) {
			return
		}
		if reminder.due() {
			p.Logger.Warn("partition is waiting", "partition", batch.Partition, "offset", records[0].Offset, "cause", err.Error())
		}
		if !needsOperator(err) {
			p.telemetry.Retry("redis")
		}
	})
}

// attempt makes one pass, and returns the records that still need another.
func (p *partition) attempt(ctx context.Context, work *pass, batch *consumer.Batch, records []consumer.Record) ([]consumer.Record, error) {
	source := witness.Source(batch.Topic, batch.TopicID, batch.Partition)
	work.sort(ctx, p.markets, batch.Topic, records)
	p.decide(ctx, work, source, batch.Committed)

	commits := work.encode()
	if err := p.publish(ctx, work); err != nil {
		return records, err
	}
	p.note.Record(source, commits)
	work.report(p.telemetry)

	left, err := work.unfinished()
	if err != nil {
		p.reactTo(ctx, work)
	}
	return left, err
}

func (p *partition) decide(ctx context.Context, work *pass, source string, acknowledged int64) {
	var running errgroup.Group
	running.SetLimit(parallelMarkets)
	for i, g := range work.groups {
		if g.err != nil {
			continue
		}
		commit := func() error {
			g.batch.Source, g.batch.Acknowledged, g.began = source, acknowledged, time.Now()
			g.err = g.view.Decide(ctx, &g.batch)
			return nil
		}
		if i == len(work.groups)-1 {
			_ = commit() // the usual single market needs no goroutine
		} else {
			running.Go(commit)
		}
	}
	_ = running.Wait()
}

func (p *partition) publish(ctx context.Context, work *pass) error {
	confirm := func(ctx context.Context) error { return p.confirm(ctx, work) }
	if len(work.decisions) > 0 {
		if err := confirm(ctx); err != nil {
			return err
		}
		if err := p.assignments.Publish(ctx, work.decisions, confirm); err != nil {
			return err
		}
	}
	if len(work.dead) == 0 {
		return nil
	}
	return p.deadLetters.PublishDead(ctx, work.dead)
}

// confirm asks Redis whether the commits that are no longer young still stand.
func (p *partition) confirm(ctx context.Context, work *pass) error {
	for _, g := range work.groups {
		if g.err != nil || time.Since(g.began) <= trustedAge {
			continue
		}
		health, err := p.markets.check(ctx, g.name, g.view)
		if err != nil {
			return err
		}
		if !health.Stands(g.batch.Version) {
			return errSuperseded
		}
	}
	return nil
}

// reactTo looks closer at the markets that failed.
func (p *partition) reactTo(ctx context.Context, work *pass) {
	redisFailed := false
	for _, g := range work.groups {
		switch {
		case errors.Is(g.err, state.ErrStopped):
			_, _ = p.markets.check(ctx, g.name, g.view) // sounds the alarm without waiting for the next poll
		case g.err != nil && !errors.Is(g.err, state.ErrPlanChanged) && !errors.Is(g.err, errNoPlans) && !errors.Is(g.err, errDeadMarket):
			redisFailed = true
		}
	}
	if redisFailed {
		// Redis may come back with less. What other workers had committed is
		// then the best chance to notice before the next commit.
		_ = p.learnFromGroup(ctx)
	}
}
