package recovery

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"earmark/engine"
	"earmark/internal/format/input"
	"earmark/internal/format/published"
	"earmark/internal/market"
)

// This file gathers what the topic says of totals: the statements, and the sums of the periods before the one to recover.

// periodsInDoubt is how many earlier periods keep their sums until the market is seen to have totals.
// A statement comes with its period's first decisions, so most markets soon let each go.
const periodsInDoubt = 3

// past has a market's periods by name. The one to recover is there too, since the tally may yet move on from it.
type past struct {
	periods map[string]*pastPeriod
	summed  []*pastPeriod // those with sums, while no statement has been seen
	// stated has the resources that any statement has named.
	stated map[string]bool
}

type pastPeriod struct {
	market.Movements
	began   time.Time // when the topic got the first of its decisions
	timed   int64     // that decision's own time
	seen    published.Seen
	lastSeq int64
	// dropped means that its sums are no longer kept.
	dropped bool
}

func newPast() *past { return &past{periods: map[string]*pastPeriod{}, stated: map[string]bool{}} }

func (p *past) hasTotals() bool { return len(p.stated) > 0 }

func (p *past) addStatement(c market.Change) error {
	statement, err := market.StatementOf([]market.Change{c}, c.Period)
	for id := range statement.Totals {
		p.stated[id] = true
	}
	return err
}

// add counts a decision, unless it is a copy.
func (p *past) add(d *market.Decision, hash uint64, at time.Time) {
	period := p.periods[d.Period]
	if period == nil {
		period = &pastPeriod{began: at, timed: d.Time}
		p.periods[d.Period] = period
		p.summed = append(p.summed, period)
		if !p.hasTotals() && len(p.summed) > periodsInDoubt {
			*p.summed[0] = pastPeriod{dropped: true}
			p.summed = p.summed[1:]
		}
	}
	if period.dropped || !period.seen.Add(d.Seq, hash) {
		return
	}
	period.lastSeq = max(period.lastSeq, d.Seq)
	period.Add(d)
}

// lasts reports whether an entry is an earlier period's assignment to a total, that has not been seen to end.
func (t *tally) lasts(e *entry) bool {
	d := &e.Decision
	isTotal := func(charge market.Charge) bool { return t.past.stated[charge.Resource] }
	return t.past.hasTotals() && d.Status == market.Assigned && d.Period != t.period && !e.matched && !d.Ends() && slices.ContainsFunc(d.Charges(), isTotal)
}

// sortEchoes puts first those of the topic's periods that show only because an old
// id was sent again. A booking is remembered for months, long after its period's
// decisions have expired, and its copy would pass for the start of a new period.
func (t *tally) sortEchoes(shape *topicShape) {
	if !t.past.hasTotals() || shape.wholeFrom(time.Time{}) {
		return
	}
	announced := map[string]bool{}
	for c := range t.changes {
		announced[c.Period] = true
	}
	// Every period that follows a statement has one of its own.
	first := slices.IndexFunc(t.periods, func(period string) bool { return announced[period] })
	var echoes, others []string
	for i, period := range t.periods {
		if first >= 0 && i > first && !announced[period] && period != t.period {
			echoes = append(echoes, period)
		} else {
			others = append(others, period)
		}
	}
	slices.SortStableFunc(echoes, func(a, b string) int { return cmp.Compare(t.past.periods[a].timed, t.past.periods[b].timed) })
	t.periods = append(echoes, others...)
}

// addTotals completes the history. It needs to know whether the market's plan has totals.
func (t *tally) addTotals(history *market.TotalsHistory, shape *topicShape, planned bool) (err error) {
	byPeriod := map[string][]market.Change{}
	for c := range t.changes {
		if c.Kind == market.ChangeTotals {
			byPeriod[c.Period] = append(byPeriod[c.Period], c)
		}
	}
	for _, changes := range byPeriod {
		slices.SortFunc(changes, func(a, b market.Change) int { return a.Time.Compare(b.Time) })
	}
	history.Published, err = market.StatementOf(byPeriod[t.period], t.period)
	if err != nil {
		return err
	}
	for _, name := range t.periods {
		period := t.past.periods[name]
		whole := !period.dropped && (period.seen.Seqs() == period.lastSeq || shape.wholeFrom(period.began))
		// The latest period may have had a statement, which expired with its first decisions.
		mayHaveLostIt := planned && !whole && name == t.latestPeriod()
		if name == t.period || byPeriod[name] == nil && !mayHaveLostIt {
			continue
		}
		statement, err := market.StatementOf(byPeriod[name], name)
		if err != nil {
			return err
		}
		history.Past = append(history.Past, market.PastPeriod{Name: name, Statement: statement, Movements: period.Movements, Whole: whole})
	}
	return nil
}

// catalog returns the resources that the market will have, or nil if Redis cannot show them.
func (m *rebuilding) catalog(ctx context.Context) *engine.Catalog {
	if plan, err := m.view.PlanOf(ctx, m.period); err == nil {
		return plan.Catalog()
	}
	if m.Plan == nil {
		return nil
	}
	m.planning.Lock()
	defer m.planning.Unlock()
	job, err := m.Plan.For(m.name)
	if err != nil {
		return nil // activating it reports the error
	}
	return job.Catalog()
}

// gatherTotals adds the totals to the history.
func (m *rebuilding) gatherTotals(ctx context.Context, history *market.History) error {
	planned := false
	if latest := m.tally.latestPeriod(); latest != "" && latest != m.period {
		catalog := m.catalog(ctx)
		planned = catalog != nil && catalog.HasTotals()
	}
	return m.tally.addTotals(&history.Totals, m.shape, planned)
}

// checkTotals looks for what earlier periods have used of the totals.
func (m *rebuilding) checkTotals(history *market.History) error {
	var stored market.Statement
	switch r := m.remains; {
	case r.Period == m.period:
		stored = r.Totals
	case r.Totals.After != "": // Redis will carry them over from its own period
		return nil
	}
	if history.Totals.Unknown(stored) {
		return errors.New("neither the topic nor Redis has all that earlier periods used of the totals")
	}
	return nil
}

// noteTotals says where the rebuilt market's totals are not as they should be.
func (m *rebuilding) noteTotals(ctx context.Context) error {
	if !m.tally.past.hasTotals() {
		return nil
	}
	report, err := m.view.Report(ctx)
	if err != nil {
		return fmt.Errorf("it is rebuilt, but reading it back failed: %w", err)
	}
	lifted := map[string]bool{}
	for _, u := range report.Resources {
		used := u.Total.Earlier.Plus(u.Used)
		switch {
		case u.Terms.HasTotal && used.Compare(u.Terms.Total) > 0:
			m.note("%.80q has used %s of a total of %s.", u.ID, decimal(used), decimal(u.Terms.Total))
		case u.Total.Lifted && !u.Retired:
			lifted[u.ID] = true
		}
	}
	if len(lifted) > 0 {
		m.note("The plan gives no total to resources that had one: %s. If they still should, plan again.", input.List(slices.Sorted(maps.Keys(lifted))))
	}
	return nil
}
