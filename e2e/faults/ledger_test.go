package faults

import (
	"cmp"
	"maps"
	"slices"
)

func (m *market) beforeRecovery(d *decision) bool {
	return m.recovery != nil && d.Period == m.recovery.Period && d.Seq <= m.recovery.Decided
}

// excuses reports whether a decision may have been made from a state that had lost commits.
func (m *market) excuses(d *decision) bool { return m.harmed && m.beforeRecovery(d) }

// ledger replays a market's decisions, period by period in the order of seq. It holds each
// against the rules, and then books the amounts that it shows.
type ledger struct {
	*evidence
	market    *market
	decisions []*decision
	conflicts int

	// These are of the period that is being replayed.
	period  int
	seq     int64
	used    map[string]int64
	earned  int64
	expired int
	// hasGap means that a commit was lost before it was published. Later decisions may have
	// rested on room that it freed, so their limits are judged in deferred, once it is made anew.
	hasGap   bool
	deferred []func()

	totalUsed   map[string]int64
	assignments []*assignment
	histories   map[string]*history
	counts      map[capKey][]*assignment
	refused     map[string]int
}

func newLedger(e *evidence, m *market, decisions []*decision) *ledger {
	slices.SortFunc(decisions, func(a, b *decision) int { return cmp.Or(cmp.Compare(a.Seq, b.Seq), cmp.Compare(a.text, b.text)) })
	return &ledger{evidence: e, market: m, decisions: decisions, totalUsed: map[string]int64{},
		histories: map[string]*history{}, counts: map[capKey][]*assignment{}, refused: map[string]int{}}
}

// fault is a problem with one decision, unless the recovery has reported harm that covers it.
func (l *ledger) fault(d *decision, format string, args ...any) {
	if !l.market.excuses(d) {
		l.problem(format+": %s", append(args, d.text)...)
	}
}

func (l *ledger) replay() {
	m := l.market
	l.checkConflicts()
	byPeriod := map[string][]*decision{}
	for _, d := range l.decisions {
		byPeriod[d.Period] = append(byPeriod[d.Period], d)
	}
	for period := range m.period + 1 {
		l.replayPeriod(period, byPeriod[m.nameOf(period)])
		delete(byPeriod, m.nameOf(period))
	}
	for _, decisions := range byPeriod {
		l.problem("a period that nobody planned: %s", decisions[0].text)
	}
	l.checkHoldsEnded()
}

func (l *ledger) replayPeriod(period int, decisions []*decision) {
	m := l.market
	l.period, l.used = period, map[string]int64{}
	l.seq, l.earned, l.expired = 0, 0, 0
	l.hasGap, l.deferred = false, nil
	for len(decisions) > 0 && m.beforeRecovery(decisions[0]) {
		l.apply(decisions[0])
		decisions = decisions[1:]
	}
	if m.recovery != nil && m.recovery.Period == m.nameOf(period) {
		l.compareRecovery()
		l.uncountLost()
	}
	for _, d := range decisions {
		l.apply(d)
	}
	for _, check := range l.deferred {
		check()
	}
}

// checkConflicts counts as recover does. A confirm or a finish that changed nothing may be followed by one that does.
func (l *ledger) checkConflicts() {
	m := l.market
	type group struct {
		subject
		isFinal bool
	}
	groups := map[group][]*decision{}
	for _, d := range l.decisions {
		g := group{subject: d.subject()}
		g.isFinal = g.kind != confirm && g.kind != finish || d.tookEffect()
		if g.kind == expiry && l.isWhole(g.as(release)) {
			g.kind = release
		}
		groups[g] = append(groups[g], d)
	}
	for g, all := range groups {
		if g.isFinal {
			l.conflicts += len(all) - 1
		}
		if len(all) > 1 && slices.ContainsFunc(all, func(d *decision) bool { return !m.excuses(d) }) {
			l.problem("conflicting decisions: %s and %s", all[0].text, all[len(all)-1].text)
		}
	}
	if m.recovery != nil && l.conflicts != m.recovery.Conflicts {
		l.problem("%s: recover reported %d conflicts, and the topic has %d", m.name, m.recovery.Conflicts, l.conflicts)
	}
}

func (l *ledger) isWhole(s subject) bool {
	f := l.sent.followUps[s]
	return f != nil && f.size == 0
}

func (l *ledger) apply(d *decision) {
	switch {
	case d.Seq > l.seq+1 && l.market.beforeRecovery(d):
		l.hasGap = true
	case d.Seq != l.seq+1:
		l.fault(d, "seq %d is followed by", l.seq)
	}
	l.seq = d.Seq
	h := l.histories[d.ID]
	if h == nil {
		h = &history{asked: l.sent.arrivals[d.subject().as("")], answered: map[subject]bool{}}
		l.histories[d.ID] = h
	}
	if d.subject().kind == "" {
		l.arrive(d, h)
	} else {
		l.follow(d, h)
	}
	h.answered[d.subject()] = true
}

// take books a new assignment, and holds it to every limit.
func (l *ledger) take(a *assignment) {
	l.assignments = append(l.assignments, a)
	l.earned += a.value
	for id, charge := range a.charges {
		l.used[id] += charge
		l.totalUsed[id] += charge
	}
	l.count(a)
	check := func() {
		l.checkLimits(a)
		l.checkCaps(a)
	}
	if l.hasGap && l.market.beforeRecovery(a.decision) {
		l.deferred = append(l.deferred, check)
	} else {
		check()
	}
}

func (l *ledger) checkLimits(a *assignment) {
	for id := range a.charges {
		r := l.market.resources[id]
		if l.used[id] > r.capacity {
			l.fault(a.decision, "%s is over its capacity of %s", id, decimal(r.capacity))
		}
		if r.total > 0 && l.totalUsed[id] > r.total {
			l.fault(a.decision, "%s is over its total of %s", id, decimal(r.total))
		}
	}
}

// giveBack books what an assignment has lost by being cut down to a portion.
func (l *ledger) giveBack(a *assignment, left portion) {
	back := a.minus(left)
	a.portion = a.minus(back)
	for id, charge := range back.charges {
		l.totalUsed[id] -= charge
		if a.period == l.period {
			l.used[id] -= charge
		}
	}
	if a.period == l.period {
		l.earned -= back.value
	}
}

func (l *ledger) compareRecovery() {
	m := l.market
	actual, reported := map[string]int64{}, map[string]int64{}
	for id, used := range l.used {
		if over := used - m.resources[id].capacity; over > 0 {
			actual[id] = over
		}
	}
	for _, excess := range m.recovery.Excess {
		reported[excess.ID] = billionths(excess.Used) - billionths(excess.Capacity)
	}
	if !maps.Equal(actual, reported) || l.seq != m.recovery.Decided {
		l.problem("%s: recover reported an excess of %v at seq %d, and the topic has %v at %d", m.name, reported, m.recovery.Decided, actual, l.seq)
	}
}

func (l *ledger) compareStatus(s status) {
	m := l.market
	if s.Period != m.periodName() || s.Decided != l.seq || s.Stopped != "" || len(s.Resources) != len(m.resources) {
		l.problem("%s: Redis is at seq %d of %s with %d resources (stopped: %q), and the topic at %d of %s",
			m.name, s.Decided, s.Period, len(s.Resources), s.Stopped, l.seq, m.periodName())
	}
	if billionths(s.Earned) != l.earned {
		l.problem("%s: Redis has earned %.9f, and the topic %s", m.name, s.Earned, decimal(l.earned))
	}
	for _, u := range s.Resources {
		r := cmp.Or(m.resources[u.ID], new(resource))
		capacity := int64(unlimited)
		if !u.Unlimited {
			capacity = billionths(u.Capacity)
		}
		if billionths(u.Used) != l.used[u.ID] || capacity != r.capacity {
			l.problem("%s: Redis has %+v, and the topic has %s used", m.name, u, decimal(l.used[u.ID]))
		}
		if billionths(u.Total) != r.total || r.total > 0 && billionths(u.TotalUsed) != l.totalUsed[u.ID] {
			l.problem("%s: Redis has %+v, and the topic has %s of the total used", m.name, u, decimal(l.totalUsed[u.ID]))
		}
	}
	l.compareHolds(s.Holds)
}
