package pipeline

import (
	"context"
	"slices"
	"time"

	"earmark/internal/format/notice"
	"earmark/internal/worker/health"
)

// trustedAge is how long after its commit a decision may be published without
// asking Redis whether it still stands. A recovery waits longer than this
// before it reads the topic.
const trustedAge = time.Second

// errSuperseded sends a batch back to be decided again.
var errSuperseded = health.Holdup(notice.Redis, notice.MarketStopped, "a market was stopped or restored before its decisions were published")

// vouched is the markets whose decisions go out together, and a time since which Redis has vouched for their commits.
type vouched struct {
	markets []*marketBatch
	since   time.Time
}

// publish sends the decisions, some markets at a time, and then the dead letters.
func (p *partition) publish(ctx context.Context, work *workspace) error {
	defer p.Health.Publishing(p.number, "")
	for markets := work.markets; len(markets) > 0; {
		rest := work.encode(markets)
		commits := &vouched{markets: markets[:len(markets)-len(rest)], since: work.confirmed}
		markets = rest
		if len(work.decisions) == 0 {
			continue
		}
		confirm := func(ctx context.Context) error { return health.FromRedis(p.confirm(ctx, commits)) }
		p.Health.Publishing(p.number, "")
		if err := confirm(ctx); err != nil {
			return err
		}
		p.Health.Publishing(p.number, p.Topics.Assignments)
		decisions := &parcel{partition: p.number, records: work.decisions, confirm: confirm, confirmed: commits.since}
		if err := p.shared.assignments.publish(ctx, decisions); err != nil {
			return err
		}
	}
	if len(work.dead) == 0 {
		return nil
	}
	p.Health.Publishing(p.number, p.Topics.DeadLetters)
	return p.deadLetters.PublishDead(ctx, work.dead)
}

// confirm is the guard against publishing after a recovery. A recovery rebuilds
// a market from what was published, and so frees the capacity of any decision
// that was only committed. It runs before every try at publishing, and asks
// Redis again once its last word is older than trustedAge.
func (w *Worker) confirm(ctx context.Context, commits *vouched) error {
	if time.Since(commits.since) <= trustedAge {
		return nil
	}
	asked := time.Now()
	committed := slices.DeleteFunc(slices.Clone(commits.markets), func(m *marketBatch) bool { return !isSound(m) })
	for i, result := range w.markets.check(ctx, viewsOf(committed)) {
		if result.Err != nil {
			return result.Err
		}
		if !result.Stands(committed[i].batch.Version) {
			return errSuperseded
		}
	}
	commits.since = asked
	return nil
}
