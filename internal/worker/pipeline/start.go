package pipeline

import (
	"context"
	"fmt"
	"time"

	"github.com/cenkalti/backoff/v4"

	"earmark/consumer"
	"earmark/internal/format/notice"
	"earmark/internal/worker/health"
	"earmark/state"
)

// startLimit bounds one look at Kafka before the worker has started.
const startLimit = 10 * time.Second

// awaitPlan keeps the worker out of its group until some market has a plan.
func (w *Worker) awaitPlan(ctx context.Context) error {
	w.Health.WorkerBlocked(health.Holdup(notice.Kafka, notice.NoAnswer, "the worker has not read its group's offsets"))
	var read tail
	return backoff.RetryNotify(func() error {
		err := w.tryToStart(ctx, &read)
		// An unreadable market comes back as the error only if there is no other to serve.
		if fatal(err) || state.Permanent(err) {
			return backoff.Permanent(err)
		}
		return err
	}, retryPace(ctx), func(err error, _ time.Duration) { w.Health.StartFailed(err) })
}

// tryToStart returns nil if there is a market to serve. Otherwise it records why
// not, unless it can see that no record waits.
func (w *Worker) tryToStart(ctx context.Context, read *tail) error {
	claims, err := w.learnFromGroup(ctx, startLimit)
	if err != nil {
		err = fmt.Errorf("reading the offsets of group %q: %w", w.Topics.Group, err)
		w.Health.WorkerBlocked(err)
		return err
	}
	unchecked := w.checkTail(ctx, read, claims)
	// One market's failure must not keep the worker from the others.
	err = w.markets.poll(ctx)
	if unchecked != nil {
		w.Health.WorkerBlocked(unchecked)
		return unchecked
	}
	if !fatal(err) {
		err = w.markets.anyPlan(ctx)
	}
	err = health.FromRedis(err)
	if health.NeedsOperator(err) && w.allAcknowledged(ctx, claims) {
		w.Health.WorkerBlocked(nil)
	} else {
		w.Health.WorkerBlocked(err)
	}
	return err
}

// allAcknowledged reports whether the arrivals topic is known to hold nothing for the group.
func (w *Worker) allAcknowledged(ctx context.Context, claims []consumer.Claim) bool {
	ctx, cancel := context.WithTimeout(ctx, startLimit)
	defer cancel()
	bounds, err := consumer.Bounds(ctx, w.Kafka.Client, w.Topics.Arrivals)
	if err != nil || len(bounds) != len(claims) {
		return false
	}
	for p, bound := range bounds {
		if bound.End > max(bound.Start, claims[p].Offset) {
			return false
		}
	}
	return true
}
