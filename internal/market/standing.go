package market

import "earmark/engine"

// Standing is what has become of an arrival.
type Standing struct {
	// Assignment is the arrival's decision.
	Assignment *Decision
	// Portion is what stands, or what last did.
	Portion
	// OnHold means that it will expire unless it is confirmed.
	OnHold bool
	// Ended is 0 while anything stands. Otherwise it is NotAssigned, Released, Expired or Finished.
	Ended engine.Reason
}

// Standing works out what stands of the remembered arrival. It needs all of the memory but Part.
func (m *Memory) Standing() Standing {
	arrival := m.Arrival.Decision
	if arrival == nil || arrival.Status != Assigned {
		return Standing{Assignment: arrival, Ended: engine.NotAssigned}
	}
	s := Standing{Assignment: arrival, Portion: arrival.portion()}
	part := m.effective(m.LastPart)
	switch {
	case part == nil:
	case part.Ends(): // it gave back what the earlier parts had left
		s.Portion = part.portion()
	default:
		s.Portion = part.Sequel.Stands
	}
	// Each part lowers the size and a confirm does not, so the size tells which came last.
	confirm := m.effective(m.Confirm)
	if confirm != nil && confirm.portion().Size <= s.Size {
		s.Portion = confirm.portion()
	}
	switch release := m.effective(m.Release); {
	case release != nil && release.IsExpiry():
		s.Ended = engine.Expired
	case release != nil, part != nil && part.Ends():
		s.Ended = engine.Released
	case arrival.Ends(), m.effective(m.Finish) != nil:
		s.Ended = engine.Finished
	default:
		s.OnHold = arrival.OpensHold() && confirm == nil
	}
	return s
}

// endedBy is Ended for a confirm or a finish with this time, to which a hold is over
// as soon as it has run out. The answer then does not depend on when a timer fires.
func (s *Standing) endedBy(at int64) engine.Reason {
	if s.OnHold && at >= s.Assignment.Expires {
		return engine.Expired
	}
	return s.Ended
}
