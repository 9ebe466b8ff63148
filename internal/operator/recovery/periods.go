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
	next.caps = t.caps
	next.periods = t.periods
	next.past = t.past
	next.followUps = t.followUps
	next.history.Totals.ForgotEarlier = t.history.Totals.ForgotEarlier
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

// A Redis that was emptied can also be ahead of the topic: the daily job has planned
// today, while the topic ends with yesterday. Either period may then be recovered.

// latestEnd returns the end of the topic's latest period, or the time of its last decision if it shows no bounds.
func (m *rebuilding) latestEnd() (end time.Time, bounded bool) {
	if m.announced.Period == m.tally.latestPeriod() && !m.announced.PeriodEnd.IsZero() {
		return m.announced.PeriodEnd, true
	}
	return m.tally.ended, false
}

// redisFollows reports whether Redis's period starts once the topic's latest is over.
func (m *rebuilding) redisFollows() bool {
	start := m.remains.PeriodStart
	end, _ := m.latestEnd()
	return !start.IsZero() && !start.Before(end) && !m.lostItsZone()
}

// lostItsZone reports whether Redis has a day in UTC only because it had forgotten the market's zone.
func (m *rebuilding) lostItsZone() bool {
	stored := m.remains.Settings
	return stored.Daily && stored.TimeZone == "" && m.announced.Settings.Zone() != stored.Zone()
}

// leaving says what becomes of Redis's period when another is activated.
func (m *rebuilding) leaving() market.Leaving {
	r, published := m.remains, m.tally.periods
	goesBack := slices.Contains(published, m.period) && !slices.Contains(published, r.Period)
	mayHavePublished := m.AllowGaps && r.Decided > 0
	switch {
	case r.Period == "" || !goesBack || mayHavePublished:
		return market.Close
	case m.redisFollows():
		return market.Postpone
	}
	return market.Withdraw
}

// noteLeft says what going back has done to the plan that Redis had.
func (m *rebuilding) noteLeft(ctx context.Context) error {
	if m.leaving() == market.Close {
		return nil
	}
	s, err := m.view.State(ctx)
	if err != nil {
		return err
	}
	left := m.remains.Period
	if slices.Contains(scheduledNames(s.Scheduled), left) {
		m.note("Period %q has published nothing, so its plan is now scheduled, and its first arrival starts it.", left)
	} else {
		m.note("Period %q has published nothing, so its plan is deleted, and it may be planned again.", left)
	}
	return nil
}
