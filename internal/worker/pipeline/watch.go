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

const (
	// watchInterval is how soon an idle market's loss or recovery is noticed.
	watchInterval = 2 * time.Second
	// marketsPerPoll bounds the cost of watching markets that show no sign of trouble.
	// With 10,000 idle ones it halves the CPU of a worker and its Redis.
	marketsPerPoll = 1000
)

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
		if err := w.markets.pollAmong(ctx, w.markets.due); err != nil && ctx.Err() == nil {
			w.Health.PollFailed(err)
		}
		w.telemetry.UsefulWorkers(w.carriers.usefulWorkers(w.markets.countPlanned()))
		w.evictIdle()
		w.Health.CrowdedOut(w.markets.crowdedOut())
	}
}

func (w *Worker) evictIdle() {
	evicted, kept := w.markets.evictIdle(time.Now().Add(-w.EvictAfter))
	if evicted > kept {
		debug.FreeOSMemory() // a worker that has fallen idle would not collect for minutes
	}
}

// poll checks every market, so that one without traffic is watched too.
func (m *markets) poll(ctx context.Context) error { return m.pollAmong(ctx, m.All) }

// pollAmong learns of new markets, and then checks those that are chosen.
func (m *markets) pollAmong(ctx context.Context, choose func() []*state.Market) error {
	names, err := m.store.Markets(ctx)
	for _, name := range names {
		m.keep(name, nil)
	}
	for _, result := range m.check(ctx, choose()) {
		if !state.Unreadable(result.Err) { // that market's own fault, which check has reported
			err = cmp.Or(err, result.Err)
		}
	}
	m.health.Polled(err)
	return err
}

// due returns the markets for the next poll. Thousands that are sound take turns. A loss
// shows no later for that, since it takes the latest commits, and the notes name those.
func (m *markets) due() (views []*state.Market) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.polls++
	turns := len(m.entries)/marketsPerPoll + 1
	for _, e := range m.entries {
		if !e.settled || e.number%turns == m.polls%turns {
			views = append(views, e.view)
		}
	}
	return views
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
	m.settle(views, results)
	return results
}

// settle notes what a check has found of each market.
func (m *markets) settle(views []*state.Market, results []state.Checkup) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for i, result := range results {
		e := m.entries[views[i].Name()]
		// Only a poll tells of the holds that a worker made before it died.
		e.settled = result.Err == nil && result.Stopped == "" && !result.UsesHolds
		if result.Err == nil || state.Unreadable(result.Err) {
			e.planned = !result.Planned.IsZero()
		}
	}
}

func (m *markets) countPlanned() (planned int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, e := range m.entries {
		if e.planned {
			planned++
		}
	}
	return planned
}
