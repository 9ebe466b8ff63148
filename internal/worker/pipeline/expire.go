package pipeline

import (
	"context"
	"math/rand/v2"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"earmark/internal/format/message"
	"earmark/internal/format/published"
	"earmark/internal/worker/health"
	"earmark/producer"
	"earmark/state"
)

const (
	// expiryInterval is how often the timers are looked at, which takes no request.
	expiryInterval = 100 * time.Millisecond
	// mostStagger is how much later a worker may turn to a market that it would have to load.
	// Every worker has every timer, and this spares all but one the load.
	mostStagger = 500 * time.Millisecond
	// marketsPerRound share a look at the topic, and a request to publish.
	marketsPerRound = 256
	// fewestPerMarket keeps a commit worth its round trips, however many markets share a round.
	fewestPerMarket = 256
	// expiryRetry is how long a market rests after a round that failed.
	expiryRetry = 500 * time.Millisecond
	// lookoutLife is how long what was read of a backlog is kept without use.
	lookoutLife = 30 * time.Second
)

// An expirer ends the holds that the clock has passed, and publishes all expiries. Any worker
// may do that for any market, in its group or not, so no market depends on one worker.
type expirer struct {
	*Worker
	producer *producer.Producer
	stagger  time.Duration
	// resting has the time until which each market that failed is left alone.
	resting map[string]time.Time
}

// expiring is one market's part in a round.
type expiring struct {
	marketBatch
	timer *state.Timer
	taken *state.Expiries
}

// expireHolds works until ctx ends.
func (w *Worker) expireHolds(ctx context.Context) {
	e := &expirer{Worker: w, producer: w.newProducer(w.Topics.Assignments), stagger: rand.N(mostStagger), resting: map[string]time.Time{}}
	ticker := time.NewTicker(expiryInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
		w.lookout.Trim(time.Now().Add(-lookoutLife))
		for timers := range slices.Chunk(e.dueTimers(time.Now()), marketsPerRound) {
			if ctx.Err() == nil && w.markets.doubt.err() == nil && w.Health.MayCommit() == nil {
				e.round(ctx, timers)
			}
		}
	}
}

func (e *expirer) dueTimers(now time.Time) []*state.Timer {
	return slices.DeleteFunc(e.Store.DueTimers(now), func(timer *state.Timer) bool {
		if now.Before(e.resting[timer.Market]) {
			return true
		}
		delete(e.resting, timer.Market)
		return e.markets.keep(timer.Market, nil).CachedPlan() == nil && now.Sub(timer.Due()) < e.stagger
	})
}

// round serves some markets: one commit each, a publish for all, and a commit each to say so.
func (e *expirer) round(ctx context.Context, timers []*state.Timer) {
	cleared := e.cleared(ctx, timers)
	claim := e.markets.claim(nil)
	defer claim.release()
	var round []*expiring
	for _, timer := range timers {
		if view, taken := claim.take(timer.Market); taken {
			round = append(round, &expiring{marketBatch: marketBatch{name: timer.Market, view: view}, timer: timer})
		}
	}
	committed := time.Now()
	most := max(state.MaxCommit/len(timers), fewestPerMarket)
	round = e.each(ctx, round, func(m *expiring) (err error) {
		m.taken, err = m.view.Expire(ctx, state.Expiry{Timer: m.timer, By: cleared(m.name), Most: most})
		return err
	})
	if len(round) == 0 {
		return
	}
	if err := e.publish(ctx, round, committed); err != nil {
		e.each(ctx, round, func(*expiring) error { return err })
		return
	}
	e.each(ctx, round, func(m *expiring) error {
		m.report(e.telemetry)
		return m.view.Sent(ctx, m.taken)
	})
}

// cleared returns how far each market's messages are decided. If Kafka cannot say, no hold expires.
func (e *expirer) cleared(ctx context.Context, timers []*state.Timer) func(market string) int64 {
	now := time.Now().UnixNano()
	if slices.ContainsFunc(timers, func(timer *state.Timer) bool { return timer.Next() != 0 && timer.Next() <= now }) {
		cleared, err := e.lookout.Cleared(ctx)
		if err == nil {
			return cleared
		}
		e.rest(ctx, "", err)
	}
	return func(string) int64 { return 0 }
}

// each visits the markets side by side, and returns those that have expiries and did not fail.
func (e *expirer) each(ctx context.Context, round []*expiring, visit func(*expiring) error) []*expiring {
	var all errgroup.Group
	all.SetLimit(parallelMarkets)
	for _, m := range round {
		all.Go(func() error {
			m.err = visit(m)
			return nil
		})
	}
	_ = all.Wait()
	return slices.DeleteFunc(round, func(m *expiring) bool {
		if m.err != nil {
			e.rest(ctx, m.name, m.err)
		}
		return m.err != nil || m.taken == nil
	})
}

// rest follows a failure. The polls and the partitions meet the same causes, and report them.
func (e *expirer) rest(ctx context.Context, market string, err error) {
	e.resting[market] = time.Now().Add(expiryRetry)
	e.Logger.DebugContext(ctx, "holds could not be ended yet", "market", market, "error", err)
}

func (e *expirer) publish(ctx context.Context, round []*expiring, committed time.Time) error {
	commits := &vouched{since: committed}
	var work workspace
	var decision message.Decision
	for _, m := range round {
		m.batch = state.Batch{Outcomes: m.taken.Outcomes, Version: m.taken.Version}
		commits.markets = append(commits.markets, &m.marketBatch)
		changes := m.taken.Changes
		for i := range m.taken.Outcomes {
			d := &m.taken.Outcomes[i].Decision
			published.Fill(&decision, d.ID, m.name, d)
			changes = announce(work.addDecision([]byte(d.ID), &decision), m.name, changes)
		}
	}
	confirm := func(ctx context.Context) error { return health.FromRedis(e.confirm(ctx, commits)) }
	if err := confirm(ctx); err != nil {
		return err
	}
	return e.producer.Publish(ctx, work.decisions, confirm)
}
