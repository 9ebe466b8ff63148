package pipeline

import (
	"context"
	"errors"
	"math"
	"slices"

	"earmark/state"
)

// startPeriods starts the earliest scheduled periods that batches have run into, and
// leaves the records from there on to the next attempt. It comes after publishing, so
// that the old period's last decisions do not wait. Its only error is order.ErrStopping.
func (p *partition) startPeriods(ctx context.Context, work *workspace, h *hand) error {
	due := work.marketsWhere(func(m *marketBatch) bool { return m.err == nil && !m.batch.Due.IsZero() })
	if len(due) == 0 {
		return nil
	}
	firstDue := int64(math.MaxInt64)
	for _, m := range due {
		firstDue = min(firstDue, m.records[len(m.batch.Outcomes)].Offset)
	}
	lagging := len(work.later) > 0 && slices.MinFunc(work.later, byOffset).Offset < firstDue
	for _, m := range due {
		for _, record := range m.records[len(m.batch.Outcomes):] {
			work.later = append(work.later, *record)
		}
		clear(m.records)
		m.records = m.records[:0]
	}
	// Records that were put off may belong to the old period, and to wait for the
	// new one would tell the other partitions that there are none.
	if lagging {
		h.periodAt = firstDue
		return nil
	}

	start := slices.MinFunc(due, func(a, b *marketBatch) int { return a.batch.Due.Compare(b.batch.Due) }).batch.Due
	if err := p.gate.AwaitPeriod(h.batch.Stopping, p.number, start, h.recent); err != nil {
		return err
	}
	p.Health.HasTurn(p.number)
	due = slices.DeleteFunc(due, func(m *marketBatch) bool { return m.batch.Due.After(start) })
	inParallel(due, func(m *marketBatch) {
		period, err := m.view.StartScheduled(ctx, start)
		if period != "" {
			p.Logger.Info("scheduled period started", "market", m.name, "period", period)
		}
		if !errors.Is(err, state.ErrNoPlan) { // the next attempt deals with a dropped market
			m.err = err
		}
	})
	return nil
}
