package audit

import (
	"cmp"

	"earmark/engine"
)

// turnedAway reports whether the entry refuses an arrival that no policy saw.
func (e *entry) turnedAway() bool {
	return !e.isFollowUp() && (e.reason == engine.PeriodOver || e.reason == engine.TooLate || e.reason == engine.ReleasedEarly)
}

func (c *checker) countTurnedAway(e *entry) {
	if e.reason == engine.ReleasedEarly {
		c.report.ReleasedEarly++
	} else {
		c.report.RefusedLate++
	}
}

// checkRules holds an arrival's decision to the rules for early releases and late arrivals.
func (c *checker) checkRules(at int, inTrace bool) {
	e := &c.entries[at]
	if e.nShares == 0 {
		return
	}
	release := int(c.answersOf(e).release) - 1
	if release >= 0 && c.entries[release].reason == engine.ReleasedEarly && !c.entries[release].sized && int64(at-release) <= c.IDWindow {
		c.report.Conflicts.add("arrival %.80q took capacity at %s, after its release was answered at %s", c.idOf(e), c.place(e), c.place(&c.entries[release]))
	}
	// The start that was given is the scored period's alone.
	if inTrace && e.period == c.scored && c.isTooLate(e.id) {
		c.report.Ineligible.add("arrival %.80q is timed before the period's start, and was assigned at %s", c.idOf(e), c.place(e))
	}
}

// isTooLate reports whether production had to refuse an arrival for its time.
func (c *checker) isTooLate(arrival int32) bool {
	switch cmp.Or(c.Late, c.late) {
	case "refuse":
		return c.trace.Late(arrival)
	case "count":
		return false
	case "grace":
		return c.trace.LongLate(arrival)
	}
	return c.trace.LongLate(arrival) && !c.byEarlierVersion
}
