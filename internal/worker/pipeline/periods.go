package pipeline

import (
	"context"
	"errors"

	"earmark/state"
)

// startPeriods starts the scheduled periods that batches have run into, and
// leaves the records from there on to the next attempt. It comes after
// publishing, so that the old period's last decisions do not wait for a plan to load.
func (p *partition) startPeriods(ctx context.Context, work *workspace) {
	for _, m := range work.markets {
		if m.err != nil || m.batch.Due.IsZero() {
			continue
		}
		for _, record := range m.records[len(m.batch.Outcomes):] {
			work.later = append(work.later, *record)
		}
		clear(m.records)
		m.records = m.records[:0]

		period, err := m.view.StartScheduled(ctx, m.batch.Due)
		if period != "" {
			p.Logger.Info("scheduled period started", "market", m.name, "period", period)
		}
		if !errors.Is(err, state.ErrNoPlan) { // the next attempt deals with a dropped market
			m.err = err
		}
	}
}
