package market

import "earmark/engine"

// statesOnlyCost reports whether the message is a release that cannot be remembered for an
// arrival to come, since it could cancel more than it asks.
func (m *Message) statesOnlyCost() bool { return m.Kind == Release && m.Size == 0 && m.Cost > 0 }

// isPartial reports whether a follow-up states less than stands, and would act on all of it
// nevertheless. Only a release's size and a confirm's amounts can name a part, and only with terms.
func (m *Message) isPartial(s *Standing) bool {
	isLessSize := m.Size > 0 && m.Size < s.Size
	switch {
	case m.Kind == Confirm:
		return isLessSize && !m.HasCost
	case m.Kind == Finish:
		return isLessSize
	case isLessSize:
		return !s.Assignment.Terms
	}
	return m.Cost > 0 && m.Cost < s.Cost
}

// ConflictsWith reports whether an arrival that was answered with an earlier
// decision has another size. It is then likely another request with the same id.
func (m *Message) ConflictsWith(earlier *Decision) bool {
	size, known := earlier.size()
	return m.Kind == Arrival && m.Size > 0 && known && m.Size != size
}

func (d *Decision) size() (nanos int64, known bool) {
	if d.Size == 0 && d.Status == Assigned && !d.Terms {
		return engine.Unit, true
	}
	return d.Size, d.Size > 0
}
