package market

import "earmark/engine"

// follow answers a follow-up that has no answer yet, unless it turns out to repeat one.
func (m *Market) follow(message *Message, memory *Memory, out *Outcome) {
	s := memory.Standing()
	switch earlier := memory.repeatedBy(message, &s); {
	case earlier != nil:
		*out = Outcome{Verdict: Repeated, Decision: *earlier}
	case message.Unfit:
		*out = Outcome{Verdict: Rejected}
	case s.Assignment == nil && (!m.takesForEarly() || message.statesOnlyCost()):
		*out = Outcome{Verdict: UnknownRelease}
	case s.Assignment == nil:
		m.followUnknown(message, memory, m.newFollowUp(message, nil, out))
	case s.Ended == 0 && message.isPartial(&s):
		*out = Outcome{Verdict: Partial}
	case message.Kind == Confirm:
		m.confirm(message, &s, m.newFollowUp(message, s.Assignment, out))
	case message.Kind == Finish:
		m.finish(&s, m.newFollowUp(message, s.Assignment, out))
	default:
		m.release(message, &s, m.newFollowUp(message, s.Assignment, out))
	}
}

// own returns what is remembered of the message's subject.
func (m *Memory) own(message *Message) Remembered {
	switch {
	case message.Kind == Confirm:
		return m.Confirm
	case message.Kind == Finish:
		return m.Finish
	case message.Kind == Arrival:
		return m.Arrival
	case !message.isSized(), message.Part == "" && m.Part.Decision == nil:
		return m.Release
	}
	return m.Part
}

// repeatedBy returns the decision that a follow-up only repeats, or nil. A confirm or a finish
// that changed nothing does not stand in the way of one that would.
func (m *Memory) repeatedBy(message *Message, s *Standing) *Decision {
	earlier := m.Current(m.own(message))
	if message.Kind == Release && earlier == nil && message.Part == "" {
		return m.unnamedEnd()
	}
	if earlier == nil || earlier.IsFinal() || s.Assignment == nil {
		return earlier
	}
	refused := s.endedBy(message.Time) != 0
	tooMuch := message.Kind == Confirm && s.asksForMore(message.Stated)
	repeats := refused
	switch {
	case earlier.Reason == engine.AboveHold:
		repeats = tooMuch
	case earlier.IsEarly():
		applied := s.Assignment.Sequel != nil && s.Assignment.Sequel.Confirmed && message.Kind == Confirm
		repeats = applied || refused || tooMuch && message.Stated == earlier.Sequel.Stated
	}
	if !repeats {
		return nil
	}
	return earlier
}

// unnamedEnd returns the release without a part that gave back all that stood, or nil.
func (m *Memory) unnamedEnd() *Decision {
	if part := m.effective(m.LastPart); part != nil && part.Sequel.Part == "" && part.Ends() {
		return part
	}
	return m.StandingRelease()
}

// newFollowUp is newDecision for a follow-up. The arrival is nil if it has not come.
func (m *Market) newFollowUp(message *Message, arrival *Decision, out *Outcome) *Decision {
	d := m.newDecision(out)
	d.Time = message.Time
	d.Status = [...]Status{Release: Released, Confirm: Confirmed, Finish: Finished}[message.Kind]
	d.Sequel = &Sequel{Sized: message.isSized(), Part: message.Part}
	if arrival != nil {
		d.Sequel.Of = originOf(arrival)
	}
	if message.Kind != Release || d.Sequel.Sized {
		m.FollowUps.Seen = true
	}
	return d
}

func (m *Market) confirm(message *Message, s *Standing, d *Decision) {
	d.Reason = s.endedBy(message.Time)
	if d.Reason == 0 && s.asksForMore(message.Stated) {
		d.Reason = engine.AboveHold
	}
	if d.Reason == engine.Finished { // the finish has confirmed it
		return
	}
	if d.Reason != 0 {
		d.Status = Unconfirmed
		return
	}
	d.Reason = engine.Confirmed
	m.endHold(s, d)
	if left, isLess := s.lowered(message.Stated); isLess {
		d.Sequel.Returned = s.minus(left)
		m.giveBack(s, d.Sequel.Returned, d)
		s.Portion = left
	}
	d.show(s.Assignment, s.Portion)
	if d.Terms {
		d.Size = s.Size
	}
}

func (m *Market) finish(s *Standing, d *Decision) {
	d.Reason = s.endedBy(d.Time)
	if returner, wantsMore := m.Decider.(Returner); wantsMore && d.Reason == engine.NotAssigned {
		returner.FinishedUnserved(d.since(s.Assignment))
	}
	if d.Reason != 0 {
		return
	}
	d.Reason = engine.Finished
	back := s.capacity()
	d.Sequel.Stands = s.minus(back)
	d.show(s.Assignment, back)
	m.endHold(s, d)
	m.giveBack(s, back, d)
}

func (m *Market) release(message *Message, s *Standing, d *Decision) {
	if s.Ended != 0 {
		// Released and Expired would say that this decision gave something back.
		d.Reason = engine.NotAssigned
		if s.Ended == engine.Finished {
			d.Reason = engine.Finished
		}
		return
	}
	d.Reason = engine.Released
	back := s.Portion
	if d.Sequel.Sized {
		back = s.share(s.Assignment, message.Size)
		d.Size = back.Size
	}
	if back.Size < s.Size {
		d.Sequel.Stands = s.minus(back)
	} else {
		m.endHold(s, d)
	}
	d.show(s.Assignment, back)
	if freed := m.giveBack(s, back, d); !freed {
		d.Reason = engine.PeriodOver
	}
}
