package pipeline

import (
	"context"
	"math"
	"time"

	"earmark/consumer"
	"earmark/internal/format/message"
	"earmark/internal/format/registry"
	"earmark/internal/format/reshape"
	"earmark/internal/market"
	"earmark/internal/worker/lookout"
	"earmark/state"
)

// behind is the age from which messages end holds by their own times. Newer ones leave that to the clock.
const behind = time.Second

func (w *Worker) newLookout() *lookout.Lookout {
	return lookout.New(lookout.Config{
		Unread: func(ctx context.Context) ([]consumer.Bound, error) {
			return consumer.Unread(ctx, w.Kafka.Client, w.Topics.Group, w.Topics.Arrivals)
		},
		Read: w.readWaiting,
	})
}

func (w *Worker) readWaiting(ctx context.Context, from, to map[int]int64, visit func(*consumer.Record, *message.Arrival) error) error {
	decoder := reshape.Decoder{Shape: w.Shape}
	span := consumer.Range{Topic: w.Topics.Arrivals, FromOffsets: from, ToOffsets: to, Blocked: w.Health.LookBlocked}
	defer w.Health.LookBlocked(nil)
	return consumer.Read(ctx, w.Kafka.Client, span, func(record *consumer.Record) error {
		m, err := decoder.Decode(ctx, record)
		switch {
		case registry.IsOutage(err):
			return err
		case err != nil:
			return visit(record, nil)
		}
		m.Stamp(record.Time)
		return visit(record, m)
	})
}

// lookAhead lets the batches of a backlog end the holds that ran out before their messages. If
// the topic cannot be read for that, they are decided without, and the holds end later.
func (p *partition) lookAhead(ctx context.Context, work *workspace, h *hand) {
	for _, m := range work.markets {
		m.batch.Lookout = nil
		if m.err == nil && m.outlastsAHold(p.Store.Timer(m.name), work.began) && p.look(ctx, h) == nil {
			m.batch.Lookout = p.lookout.For(m.name)
		}
	}
}

func (p *partition) look(ctx context.Context, h *hand) error {
	p.Health.LookingAhead(p.number, true)
	defer p.Health.LookingAhead(p.number, false)
	return p.lookout.Look(ctx, h.fetched, h.batch.Stopping)
}

// outlastsAHold reports whether the batch is behind the clock, and reaches past the end of
// a hold that is open or that it may open. The timer is nil for a market that has had none.
func (m *marketBatch) outlastsAHold(timer *state.Timer, now time.Time) bool {
	if timer == nil && !m.hasHolds {
		return false
	}
	var rules market.Rules
	firstEnd, earliest, latest := int64(math.MaxInt64), int64(math.MaxInt64), int64(math.MinInt64)
	if timer != nil {
		rules.Hold = timer.Hold
		if timer.Next() != 0 {
			firstEnd = timer.Next()
		}
	}
	for i := range m.batch.Requests {
		request := &m.batch.Requests[i]
		earliest, latest = min(earliest, request.Time), max(latest, request.Time)
		if end := rules.Expires(&request.Message); end != 0 && request.Kind == market.Arrival {
			firstEnd = min(firstEnd, end)
		}
	}
	return firstEnd <= latest && earliest < now.Add(-behind).UnixNano()
}
