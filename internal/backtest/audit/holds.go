package audit

import (
	"maps"
	"slices"
	"time"

	"earmark/engine"
	"earmark/internal/market"
)

// overdue is how far the decisions' times must have passed a hold's end before its missing
// expiry is a fault. A worker with a backlog first looks there for the confirm.
const overdue = 5 * time.Minute

// checkExpires holds an assignment to its arrival's hold, or else to that of --hold, or else to the market's if that was announced.
func (c *checker) checkExpires(e *entry) {
	hold := c.trace.Hold(e.id)
	if hold == 0 {
		usual := c.hold
		if given := c.trace.Rules.Hold; given > 0 {
			usual = &given
		}
		if usual == nil && e.expires != 0 {
			usual = new(time.Duration(e.expires - e.time))
		}
		if usual == nil {
			return
		}
		hold = *usual
		if e.period == c.scored {
			c.scoredHold = hold
		}
	}
	var got time.Duration
	if e.expires != 0 {
		got = time.Duration(e.expires - e.time)
	}
	// A decision without a time is an earlier version's, which knew no holds.
	if want := max(0, hold); e.time != 0 && got != want {
		c.report.Holds.add("arrival %.80q got a hold of %v at %s, and not of %v", c.idOf(e), got, c.place(e), want)
	}
}

// checkHold takes a follow-up that changes an assignment. One that settles it ends its hold.
func (c *checker) checkHold(e *entry, s *standing, settles bool) {
	ends := settles && s.onHold
	switch expires := s.assignment.expires; {
	case !s.onHold && (e.isExpiry() || e.endsHold):
		c.report.Holds.add("the hold of %.80q was ended at %s, when it was not on hold", c.idOf(e), c.place(e))
	case ends != e.endsHold:
		c.report.Holds.add("the decision of %.80q at %s is wrong about whether it ends the hold", c.idOf(e), c.place(e))
	case e.isExpiry() && e.time != expires:
		c.report.Holds.add("the hold of %.80q expired at %s, which is not timed at its end", c.idOf(e), c.place(e))
	case ends && e.status != market.Released && e.time >= expires:
		c.report.Holds.add("the hold of %.80q was settled at %s by a message that is timed after its end", c.idOf(e), c.place(e))
	}
	s.onHold = s.onHold && !settles
}

// noteLateConfirm counts a confirm that was timed within its hold, and lost to the expiry.
// It is no fault, since nothing says when it reached the topic.
func (c *checker) noteLateConfirm(e, assignment *entry) {
	if e.status == market.Unconfirmed && e.reason == engine.Expired && e.time < assignment.expires {
		c.report.LateConfirms++
	}
}

// checkHoldsEnded follows the last decision.
func (c *checker) checkHoldsEnded() {
	var reached, last int64 // as for pacing, a time counts once two in a row have reached it
	for at := range c.entries {
		reached = max(reached, min(last, c.entries[at].time))
		last = c.entries[at].time
	}
	for _, at := range slices.Sorted(maps.Keys(c.standings)) {
		s := c.standings[at]
		e := s.assignment
		if s.onHold && e.expires < reached-int64(overdue) && (c.Period == "" || e.period == c.only) {
			c.report.Holds.add("the hold of %.80q from %s never ended", c.idOf(e), c.place(e))
		}
	}
}
