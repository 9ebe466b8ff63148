package market

import "time"

// Reached is the time that a message shows to have come, in Unix nanoseconds. The
// real clock caps it, so that wrong times cannot end a period early or release a pace.
func (m *Message) Reached(now time.Time) int64 {
	reached := m.Time
	if m.Believed != 0 {
		reached = min(reached, m.Believed)
	}
	if !now.IsZero() { // a backtest has no clock
		reached = min(reached, now.UnixNano())
	}
	return reached
}

// isOverdue reports whether the caller has left. A backtest has no clock, and no callers.
func (m *Message) isOverdue(now time.Time) bool {
	return m.Deadline != 0 && !now.IsZero() && now.UnixNano() > m.Deadline
}

// pacingTime is the time by which a policy paces an arrival, or 0 for the market's own clock.
func (s *State) pacingTime(message *Message, now time.Time) int64 {
	if message.Time <= now.UnixNano() || now.IsZero() || message.Believed != 0 {
		return message.Reached(now)
	}
	// Once the period is over by the real clock, as in a replay, that is no cap.
	if !s.PeriodEnd.IsZero() && now.After(s.PeriodEnd) {
		return 0
	}
	return now.UnixNano()
}
