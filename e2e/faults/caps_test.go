package faults

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// secret starts each value that a cap is counted by.
const secret = "private-"

// frequencyCap allows so many assignments for each value of an attribute, in any span or else in a period.
type frequencyCap struct {
	most int
	per  string
	span time.Duration
}

func (c frequencyCap) String() string {
	if c.span == 0 {
		return fmt.Sprintf("%d per %s", c.most, c.per)
	}
	return fmt.Sprintf("%d per %s in %.0fs", c.most, c.per, c.span.Seconds())
}

type capKey struct {
	resource string
	cap      frequencyCap
	value    string
}

// capKeys returns the counts that some charges belong in. A missing attribute has no value.
func (l *ledger) capKeys(charges map[string]int64, asked *arrival) (keys []capKey) {
	for id := range charges {
		for _, c := range l.market.resources[id].caps {
			keys = append(keys, capKey{resource: id, cap: c, value: asked.attributes[c.per]})
		}
	}
	return keys
}

func (l *ledger) count(a *assignment) {
	for _, key := range l.capKeys(a.charges, a.asked) {
		l.counts[key] = append(l.counts[key], a)
	}
}

func (l *ledger) checkCaps(a *assignment) {
	isOther := func(other *assignment) bool { return other != a && !other.uncounted }
	for _, key := range l.capKeys(a.charges, a.asked) {
		if !a.isCancelled() && l.isReached(key, a.decision.Time, isOther) {
			l.fault(a.decision, "%s has passed its cap of %s for %q", key.resource, key.cap, key.value)
		}
	}
}

// isCapped reports whether any cap closes an option.
func (l *ledger) isCapped(o option, d *decision, asked *arrival) bool {
	return slices.ContainsFunc(l.capKeys(o.charges, asked), func(key capKey) bool {
		return l.isReached(key, d.Time, func(*assignment) bool { return true })
	})
}

// isReached reports whether some of the standing assignments leave no room for another at a time.
func (l *ledger) isReached(key capKey, at time.Time, counts func(*assignment) bool) bool {
	c := key.cap
	times := []time.Time{at}
	for _, a := range l.counts[key] {
		isNear := a.decision.Time.Sub(at).Abs() < c.span || c.span == 0 && a.period == l.period
		if isNear && !a.isCancelled() && counts(a) {
			times = append(times, a.decision.Time)
		}
	}
	slices.SortFunc(times, time.Time.Compare)
	for first := range len(times) - c.most {
		if c.span == 0 || times[first+c.most].Sub(times[first]) < c.span {
			return true
		}
	}
	return key.value == ""
}

// uncountLost follows a recovery. That cannot count an assignment whose arrival or decision
// has left its topic, and is excused for those alone, if it has said so.
func (l *ledger) uncountLost() {
	m := l.market
	if !slices.ContainsFunc(m.recovery.Notes, func(note string) bool { return strings.HasPrefix(note, "Caps") }) {
		return
	}
	for _, a := range l.assignments {
		a.uncounted = a.asked.deleted || a.period < m.retainedFrom
	}
}
