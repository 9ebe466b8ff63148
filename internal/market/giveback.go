package market

import (
	"time"

	"earmark/engine"
)

// Returner is a Decider that wants to know why and when a charge comes back.
type Returner interface {
	Return(engine.Return)
	FinishedUnserved(after time.Duration)
}

// giveBack is the one way in which anything assigned comes back. It goes by the amounts
// in decisions, whatever plan is active by now. It reports whether any limit got its charge back.
//
// The decision d is the cause, and has its status and reason. It is the assignment
// itself where follow-ups came first.
func (m *Market) giveBack(s *Standing, back Portion, d *Decision) (freed bool) {
	assignment := s.Assignment
	if s.OnHold { // a part
		m.FollowUps.ValueOnHold = m.FollowUps.ValueOnHold.Add(-back.Value)
	}
	if assignment.CapUse != nil && d.Status == Released && d.Ends() {
		m.uncount(assignment, d)
	}
	if assignment.Period != m.Period {
		return m.giveBackEarlier(assignment.Period, assignment.chargesOf(back), d)
	}
	m.Earned = m.Earned.Add(-back.Value)
	if d.Ends() {
		m.Standing = max(0, m.Standing-1) // earlier releases of Earmark did not count theirs
	}
	for _, charge := range assignment.chargesOf(back) {
		r, planned := m.Catalog.Index([]byte(charge.Resource))
		if planned {
			m.returnShare(engine.Share{Resource: r, Nanos: charge.Nanos}, assignment, d)
		} else {
			m.Returned = append(m.Returned, charge)
		}
	}
	return true
}

func (m *Market) returnShare(share engine.Share, assignment, d *Decision) {
	returner, wantsMore := m.Decider.(Returner)
	if !wantsMore {
		m.Decider.Release(share)
		return
	}
	returner.Return(engine.Return{Share: share, Finished: d.finishes(), After: d.since(assignment)})
}

// since returns how long after an arrival's decision d came, or 0 if that is not known.
func (d *Decision) since(arrival *Decision) time.Duration {
	if arrival.Time == 0 || d.Time < arrival.Time {
		return 0
	}
	return time.Duration(d.Time - arrival.Time)
}

// finishes reports whether what d gives back is finished work.
func (d *Decision) finishes() bool { return d.Status != Released && d.Ends() }
