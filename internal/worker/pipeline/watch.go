package pipeline

import (
	"cmp"
	"context"
	"errors"
	"runtime/debug"
	"time"

	"earmark/consumer"
	"earmark/internal/worker/offsetnote"
	"earmark/state"
)

// watchInterval is how soon an idle market's loss or recovery is noticed.
const watchInterval = 2 * time.Second

// learnFromGroup takes in what every partition, ours or not, has seen committed.
func (w *Worker) learnFromGroup(ctx context.Context, limit time.Duration) ([]consumer.Claim, error) {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	claims, err := consumer.Committed(ctx, w.Kafka.Client, w.Topics.Group, w.Topics.Arrivals)
	for _, claim := range claims {
		note := offsetnote.Parse(claim.Note)
		w.markets.expect(note)
		w.carriers.observe(claim.Partition, note, time.Now())
	}
	return claims, err
}

// watchMarkets polls Redis until ctx ends.
func (w *Worker) watchMarkets(ctx context.Context) {
	ticker := time.NewTicker(watchInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
		_, _ = w.learnFromGroup(ctx, watchInterval) // the consumer reports Kafka's failures
		if err := w.markets.poll(ctx); err != nil && ctx.Err() == nil {
			w.Health.PollFailed(err)
		}
		w.telemetry.UsefulWorkers(w.carriers.usefulWorkers(w.markets.countPlanned()))
		w.evictIdle()
	}
}

func (w *Worker) evictIdle() {
	evicted, kept := w.markets.evictIdle(time.Now().Add(-w.EvictAfter))
	if evicted > kept {
		debug.FreeOSMemory() // a worker that has fallen idle would not collect for minutes
	}
}

// poll checks every market, so that one without traffic is watched too.
func (m *markets) poll(ctx context.Context) error {
	names, err := m.store.Markets(ctx)
	for _, name := range names {
		m.keep(name, nil)
	}
	planned := 0
	for _, result := range m.check(ctx, m.All()) {
		if !result.Planned.IsZero() {
			planned++
		}
		if !state.Unreadable(result.Err) { // that market's own fault, which check has reported
			err = cmp.Or(err, result.Err)
		}
	}
	m.health.Polled(err)
	if err != nil {
		return err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.planned = planned
	return nil
}

// check asks Redis how some markets stand, and reports the answers.
func (m *markets) check(ctx context.Context, views []*state.Market) []state.Checkup {
	results := m.store.Poll(ctx, views)
	for i := range results {
		result := &results[i]
		if errors.Is(result.Err, state.ErrStopped) { // found, but Redis refused to record it
			result.Stopped, result.Err = result.Err.Error(), nil
		}
		switch {
		case result.Err == nil:
			m.doubt.observe(views[i].Name(), result.Unsurveyed)
			m.health.MarketRead(views[i].Name(), result.Health)
		case state.Unreadable(result.Err):
			m.doubt.observe(views[i].Name(), false) // no survey could clear its mark
			m.health.MarketUnreadable(views[i].Name(), result.Err)
		}
	}
	return results
}

func (m *markets) countPlanned() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.planned
}
