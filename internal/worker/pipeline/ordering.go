package pipeline

import (
	"cmp"
	"context"
	"slices"
	"time"

	"earmark/consumer"
	"earmark/internal/market"
	"earmark/internal/worker/order"
	"earmark/state"
)

const (
	// slicesOfAPeriod says how far a partition may run ahead of the others: by one such slice.
	slicesOfAPeriod = 64
	// firstSlack holds until a partition has met a market, and knows its period.
	firstSlack = time.Second
	// leastPatience leaves time for a rebalance after a short session.
	leastPatience = 20 * time.Second
	// roundPatience is how long a round, or a backlog of many markets, waits for a partition that is slow to decode.
	roundPatience = 2 * time.Second
)

func (w *Worker) newGate() *order.Gate {
	// The partitions of a worker that has died come back after its session and a rebalance.
	patience := max(2*w.SessionTimeout, leastPatience)
	reader := w.Topics.Group + "/" + w.Topics.Arrivals
	return order.New(order.Config{
		Survey: func(ctx context.Context) ([]consumer.Bound, error) {
			return consumer.Unread(ctx, w.Kafka.Client, w.Topics.Group, w.Topics.Arrivals)
		},
		Exchange: func(ctx context.Context, own map[int]string, partitions int) ([]string, error) {
			return w.Store.ExchangeMarks(ctx, reader, own, partitions)
		},
		Patience: patience,
		Waiting: func(wait order.Wait) {
			w.backlogged.Arrive(wait.Partition) // the others must not wait for it in turn
			w.Health.WaitsInOrder(wait.Partition, wait.For, wait.Tick, wait.Stuck)
		},
		Passed: func(partition int) { w.Health.Passed(partition, patience) },
	})
}

// admit waits until some of the hand's records are the earliest of the topic.
func (p *partition) admit(ctx context.Context, work *workspace, h *hand) (order.Pass, error) {
	if h.live {
		return order.Pass{Records: min(h.open(), p.most)}, nil
	}
	if len(h.times) == 0 && (p.hadReleases || !h.sampleTimes(ctx, work, p.slack)) {
		if err := h.readTimes(ctx, work); err != nil {
			return order.Pass{}, err
		}
	}
	p.hadReleases = h.hasReleases
	defer p.Health.HasTurn(p.number)
	markets := max(p.marketsSeen, p.marketsBefore, 1)
	return p.gate.Admit(h.batch.Stopping, &order.Hand{
		Partition: p.number, Times: h.times, Fetched: h.fetched, End: h.end(),
		Most: min(h.open(), p.most, markets*state.MaxBatch), MostInARound: markets * state.MaxCommit,
		// What a release frees is there for the very next arrival, so it cannot be a slice off.
		Slack: p.slack, Exact: h.hasReleases,
	})
}

// learnSlack goes by the shortest period among an attempt's markets. One without bounds counts as a day.
func (p *partition) learnSlack(work *workspace) {
	var shortest time.Duration
	for _, m := range work.marketsWhere(isSound) {
		period := 24 * time.Hour
		if start, end := m.batch.Plan.Period(); start != 0 && end > start {
			period = time.Duration(end - start)
		}
		shortest = min(cmp.Or(shortest, period), period)
	}
	if shortest > 0 {
		p.slack = max(shortest/slicesOfAPeriod, firstSlack)
	}
}

// orderRequests prepares the requests of a backlog for their markets.
func (p *partition) orderRequests(ctx context.Context, work *workspace, h *hand, pass order.Pass) {
	if h.sampled && !h.fitsSample(work) {
		exact := *h
		exact.times = nil
		// A schema that is out of reach may cut the times short of the records in this attempt.
		if exact.readTimes(ctx, work) == nil && len(exact.times) >= pass.Records {
			*h = exact
			p.hadReleases = h.hasReleases
		}
	} else if h.sampled && pass.Round == nil {
		return
	}
	for _, m := range work.marketsWhere(isSound) {
		work.setOrder(h, m)
	}
}

// setOrder gives a backlog's requests the times by which their market merges them, and
// marks those whose own time is not to be believed. It goes by the market's own
// records, since another on the same partition may be replaying another year.
func (w *workspace) setOrder(h *hand, m *marketBatch) {
	requests := m.batch.Requests
	w.stamps = w.stamps[:0]
	for i := range requests {
		stamp := order.Stamp{Own: requests[i].Time, Written: order.Written(m.records[i].Time, h.fetched), Arrival: requests[i].Kind == market.Arrival}
		if stamp.Own == stamp.Written { // it had none, and was given its record's
			stamp.Own = 0
		}
		w.stamps = append(w.stamps, stamp)
	}
	w.times = order.Believe(w.times[:0], w.stamps, false)
	for i, stamp := range w.stamps {
		request := &requests[i]
		request.Order = w.times[i]
		_, request.Doubted = slices.BinarySearch(h.doubted, request.Offset)
		if stamp.IsAhead() {
			request.Believed = min(request.Order, h.timeAt(request.Offset))
			request.Order = request.Believed
		}
	}
}
