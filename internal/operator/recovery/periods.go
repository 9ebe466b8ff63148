package recovery

import (
	"context"
	"slices"
	"time"

	"earmark/internal/market"
)

// Redis can lose the commit that started a scheduled period, and still hold the
// schedule. The topic then shows the period, and the recovery starts it again.

func scheduledNames(schedule []market.Scheduled) []string {
	names := make([]string, len(schedule))
	for i, s := range schedule {
		names[i] = s.Period
	}
	return names
}

// moveOn starts the sums again for one of the periods ahead. The decisions so far
// stay remembered, as those of any earlier period do.
func (t *tally) moveOn(at int) {
	next := newTally(t.result.Market, t.ahead[at], t.window, t.backlog)
	next.ahead = t.ahead[at+1:]
	next.recent = t.recent
	next.mostStanding = t.mostStanding
	next.changes = t.changes
	next.periods = t.periods
	t.backlog.firstOfPeriod = time.Time{}
	*t = *next
}

// startScheduled starts the period to recover if it is a scheduled one, and
// reports whether that gave the market the plan that it lost.
func (m *rebuilding) startScheduled(ctx context.Context) (planned bool, err error) {
	at := slices.Index(scheduledNames(m.schedule), m.period)
	if at < 0 {
		return false, nil
	}
	if err := m.restoration.Persevere(ctx); err != nil {
		return false, err
	}
	scheduled := m.schedule[at]
	if err := m.restoration.StartScheduled(ctx, scheduled); err != nil {
		return false, err
	}
	m.note("Redis had lost the start of period %q, so its scheduled plan was activated again.", m.period)
	replaced := m.tally.lastPlan != "" && m.tally.lastPlan != scheduled.Plan.ID
	if replaced && m.Plan == nil {
		m.note("The period's last decisions are of another plan, %s, which is lost. To make that again, run preprocessor plan.", m.tally.lastPlan)
	}
	return !replaced, nil
}
