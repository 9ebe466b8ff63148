package pipeline

import (
	"cmp"
	"context"
	"errors"
	"math"
	"runtime/debug"
	"time"

	"github.com/cenkalti/backoff/v4"

	"earmark/consumer"
	"earmark/internal/format/registry"
	"earmark/internal/rules/resolve"
	"earmark/internal/worker/health"
	"earmark/internal/worker/offsetnote"
	"earmark/internal/worker/order"
	"earmark/state"
)

const (
	// recordsPerAttempt bounds an attempt, however well a fetch was compressed.
	recordsPerAttempt = 8 * state.MaxBatch
	// bytesPerMarket is what a batch should hold for each of its markets: about a
	// hundred arrivals, which cost more than the commit that they share.
	bytesPerMarket = 16 << 10
	// leanBytesPerMarket holds under a memory limit. Larger batches would crowd out
	// some hundreds of markets that fit, and a load costs far more than a commit.
	leanBytesPerMarket = 6 << 10
)

// chooseBytesPerMarket asks the runtime for the limit, which takes the heap's lock, so it is not for every batch.
func chooseBytesPerMarket() int {
	if debug.SetMemoryLimit(-1) < math.MaxInt64 {
		return leanBytesPerMarket
	}
	return bytesPerMarket
}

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
	// hasRead is false until its first batch.
	hasRead bool
	// hadReleases means that its last backlog had some, so that the next likely has too.
	hadReleases bool
	// most is how many records an attempt should take, to end in time.
	most int
	// slack is as in order.Hand.
	slack time.Duration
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

	work := workspaces.Get().(*workspace)
	defer workspaces.Put(work)
	defer work.reset()
	work.decoder.Shape = p.Shape
	h := &hand{batch: batch, fetched: time.Now(), records: batch.Records}
	quiet := p.gate.Begin(batch)
	h.live, h.recent = p.keepsUp(ctx, &work.decoder, h, quiet)
	p.hasRead = true
	if err := p.answer(ctx, work, h); err != nil {
		return consumer.Result{}, err
	}
	p.telemetry.Latency(batch.Records, time.Now())
	return consumer.Result{Note: p.note.String(), BatchBytes: p.marketsSeen * p.bytesPerMarket, Convoy: p.convoy()}, nil
}

// answer makes attempts until every record has its answer published. Markets that
// can be served are served at once; one that cannot holds up only this partition.
func (p *partition) answer(ctx context.Context, work *workspace, h *hand) error {
	return backoff.RetryNotify(func() (err error) {
		for err == nil && len(h.records) > 0 {
			err = p.step(ctx, work, h)
			if errors.Is(err, state.ErrPlanChanged) { // no failure, so it needs no pause
				err = p.step(ctx, work, h)
			}
		}
		// Where waiting cannot help, there is nothing to drain.
		hopeless := p.shutdown.Err() != nil && (health.NeedsOperator(err) || registry.IsOutage(err))
		if hopeless || errors.Is(err, order.ErrStopping) {
			return backoff.Permanent(consumer.ErrRewind)
		}
		if fatal(err) {
			return backoff.Permanent(err)
		}
		return err
	}, retryPace(ctx), func(err error, _ time.Duration) {
		if !errors.Is(err, state.ErrPlanChanged) {
			p.Health.AttemptFailed(p.number, h.done(), err)
		}
	})
}

// step makes an attempt at the records whose time has come, and says how far that got.
func (p *partition) step(ctx context.Context, work *workspace, h *hand) error {
	if err := p.Health.MayCommit(); err != nil {
		return err
	}
	pass, err := p.admit(ctx, work, h)
	if err != nil {
		return err
	}
	left, err := p.attempt(ctx, work, h, pass)
	doneBefore := h.done()
	h.keep(pass.Records, left)
	// An attempt that only started a period has answered nothing, but is no failure.
	p.gate.Advance(p.number, h.done(), h.next(), len(left) < pass.Records || err == nil)
	// A wave need not have the hand's first record.
	if h.done() == doneBefore && (err != nil || len(left) == pass.Records) {
		return err
	}
	p.Health.Answered(p.number)
	if len(h.records) == 0 {
		return err
	}
	h.batch.Acknowledge(h.done(), p.note.String())
	select {
	case <-h.batch.Stopping: // the partition's next owner goes on from here
		return order.ErrStopping
	default:
		return err
	}
}

// attempt tries once to answer the hand's first records, and returns those that are left of them.
func (p *partition) attempt(ctx context.Context, work *workspace, h *hand, pass order.Pass) ([]consumer.Record, error) {
	records := h.records[:pass.Records]
	if err := p.markets.doubt.err(); err != nil {
		if pass.Round != nil {
			pass.Round.Arrive(p.number) // or the others would wait for it
		}
		return records, err
	}
	// A small batch costs less than its round trips, so the rest of the convoy waits to share them.
	if len(records) <= sharedRecords {
		p.shared.decoding.Expect(p.number)
		p.shared.assignments.expect(p.number)
		defer p.shared.assignments.dismiss(p.number) // it may have nothing to publish
	}
	source := offsetnote.Source(h.batch.Topic, h.batch.TopicID, h.batch.Partition)

	work.claim = p.markets.claim(p.commitsWith(h, pass))
	defer work.claim.release()
	p.decode(ctx, work, h.batch.Topic, records)
	if !h.live {
		p.orderRequests(ctx, work, h, pass)
	}
	p.lookAhead(ctx, work, h)
	p.decide(ctx, work, source, h.batch, pass.Round)
	if err := p.publish(ctx, work); err != nil {
		return records, err
	}
	p.note.Record(source, work.commits()) // the consumer acknowledges with it

	p.report(work)
	p.learnSlack(work)
	stopping := p.startPeriods(ctx, work, h)

	left, err := work.unfinished()
	if err != nil {
		p.investigate(ctx, work)
	}
	return left, cmp.Or(stopping, health.FromRedis(err))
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
