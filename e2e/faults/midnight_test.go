package faults

import (
	"slices"
	"time"

	"earmark/internal/testrig"
)

// midnight is the start of a market's scheduled period.
type midnight struct {
	at            time.Time
	before, after string // the two periods
}

// crossMidnight schedules the next period of some markets, and lets a backlog grow
// across its start. Every worker dies on its first batch of that backlog, and one
// of those that replace them dies too.
func crossMidnight(r *run) {
	markets := r.someMarkets()
	steps := []step{redisCommit, publish, offsetCommit}
	fates := []testrig.Fate{testrig.LoseRequest, testrig.LoseReply}
	r.backUp(func() {
		r.load.rush(10)
		// Nothing is sent meanwhile, so that no arrival of the new day comes before its plan.
		r.load.pause()
		at := time.Now().UTC().Add(time.Second).Truncate(time.Second)
		for _, m := range markets {
			r.schedule(m, at)
		}
		r.load.resume()
		time.Sleep(time.Until(at))
		r.load.rush(10)
		r.setTrap(pick(r.rng, steps), &testrig.Trap{Fate: pick(r.rng, fates), Always: true}, (*worker).kill)
	})
	r.await("every worker to be killed", func() bool {
		return !slices.ContainsFunc(r.workers, func(w *worker) bool { return !w.Exited() })
	})
	r.replaceKilled()
	killAt(pick(r.rng, steps), pick(r.rng, fates))(r)
	for _, m := range markets {
		r.await("the new period of "+m.name, func() bool { return r.status(m).Period == m.periodName() })
	}
}

func (r *run) schedule(m *market, at time.Time) {
	late := pick(r.rng, []string{"count", "refuse"})
	m.midnight = &midnight{at: at, before: m.periodName()}
	m.period++
	m.midnight.after = m.periodName()
	r.preprocessor("plan", append(r.planFlags(m), "--schedule", "--late", late,
		"--period-start", at.Format(time.RFC3339), "--period-end", at.Add(time.Hour).Format(time.RFC3339))...)
}

// checkDay holds an arrival's decision to the period that its own time lies in. With
// the ledger of each period, that bounds every resource's use by the arrivals' own day.
func (l *ledger) checkDay(d *decision, asked *arrival) {
	if asked.day != "" && d.Period != asked.day {
		l.problem("an arrival of %s was decided in another period: %s", asked.day, d.text)
	}
	night := l.market.midnight
	if night == nil {
		return
	}
	early := d.Time.Before(night.at)
	switch {
	case !early && d.Period == night.before:
		l.problem("an arrival of the new day was decided in the old: %s", d.text)
	case early && d.Period == night.after: // it was in the topic before any of the new day
		l.problem("an arrival of the old day was decided in the new: %s", d.text)
	case !early && d.Reason == "period_over":
		l.problem("an arrival of the new day was refused as late: %s", d.text)
	}
}
