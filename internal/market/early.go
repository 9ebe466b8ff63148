package market

import (
	"cmp"

	"earmark/engine"
)

// A follow-up that overtakes its arrival is answered at once, and remembered. The
// arrival's decision then shows the assignment as its follow-ups have left it.

// takesForEarly reports whether a follow-up of an unknown id is answered as an early
// one. Once it may be that of a forgotten assignment, the answer would hide a leak.
func (s *State) takesForEarly() bool {
	return s.Plan.RememberEarly && !s.ForgotStanding && s.ForgotEarlier.IsZero()
}

// followUnknown answers a follow-up whose arrival has not come, or is forgotten.
func (m *Market) followUnknown(message *Message, memory *Memory, d *Decision) {
	switch release := memory.Release.Decision; {
	case message.Kind == Release && !d.Sequel.Sized:
		d.Reason = engine.ReleasedEarly
		m.EarlyReleases = true
		return
	case message.Kind == Release:
		d.Reason = engine.ReleasedEarly
		d.Size = message.Size
		d.Sequel.EarlySize = min(memory.earlySize()+message.Size, engine.MaxAmount)
	case release != nil: // nothing of this id stands, or will
		d.Reason = engine.Released
		if release.IsExpiry() {
			d.Reason = engine.Expired
		}
		if message.Kind == Confirm {
			d.Status = Unconfirmed
		}
		return
	default:
		d.Reason = engine.Early
		if message.Kind == Confirm {
			d.Sequel.Stated = message.Stated
		}
	}
	m.FollowUps.Early = true
}

// earlySize is how much of an arrival's size was released before it came.
func (m *Memory) earlySize() int64 {
	if !m.LastPart.IsEarly() {
		return 0
	}
	return m.LastPart.Sequel.EarlySize
}

// releasedEarly reports whether all of an arrival was released before it came.
func (m *Memory) releasedEarly(message *Message) bool {
	// Its sender was told that nothing stands, unless the work had been finished.
	if m.Release.isOrphanOf(message.Time) && m.Release.Reason != engine.Finished {
		return true
	}
	size := cmp.Or(message.Size, engine.Unit)
	return m.Release.IsEarlyRelease() || m.sizeReleased(size, message.Time) >= size
}

// sizeReleased is earlySize for an arrival that has come, and may be one that is decided anew.
func (m *Memory) sizeReleased(size, arrivalTime int64) int64 {
	if m.LastPart.isOrphanOf(arrivalTime) {
		return size - m.LastPart.Sequel.Stands.Size
	}
	return m.earlySize()
}

// awaits reports whether a confirm or a finish is meant for a new assignment. It came early, or it
// followed this very arrival, whose first decision Redis lost before it was published.
func (r Remembered) awaits(assignment *Decision) bool {
	return r.IsEarly() || r.TookEffect() && assignment.Time != 0 && r.Sequel.Of.Time == assignment.Time
}

// applyEarly changes a new assignment by the follow-ups that came first.
func (m *Market) applyEarly(memory *Memory, d *Decision) {
	s := Standing{Assignment: d, Portion: d.portion(), OnHold: d.Expires != 0}
	if size := memory.sizeReleased(s.Size, d.Time); size > 0 && d.Terms {
		back := s.share(d, size)
		m.giveBack(&s, back, d)
		s.Portion = s.minus(back)
		d.Size = s.Size
	}
	if c := memory.Confirm; c.awaits(d) && s.endedBy(c.Time) == 0 && !s.asksForMore(c.stated()) {
		d.Sequel = &Sequel{Confirmed: true}
		m.endHold(&s, nil)
		if left, isLess := s.lowered(c.stated()); isLess {
			m.giveBack(&s, s.minus(left), d)
			s.Portion = left
		}
	}
	d.show(d, s.Portion)
	if f := memory.Finish; f.awaits(d) && s.endedBy(f.Time) == 0 {
		d.Sequel = &Sequel{Confirmed: d.Sequel != nil, Finished: true, Returned: s.capacity()}
		m.endHold(&s, nil)
		m.giveBack(&s, d.Sequel.Returned, d)
	}
}

// stated returns the amounts with which a confirm waits for its arrival.
func (d *Decision) stated() Stated {
	if d.IsEarly() || d.Sequel.Returned.IsZero() {
		return d.Sequel.Stated
	}
	return Stated{Cost: d.Cost, Value: d.Value, HasCost: !d.Bundled, HasValue: true}
}
