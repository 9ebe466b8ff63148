package market

import (
	"cmp"
	"math"
	"time"

	"earmark/engine"
)

// MaxHold is the longest hold.
const MaxHold = 366 * 24 * time.Hour

// FollowUps is what a market keeps of holds and follow-ups from period to period.
// It is stored under these names.
type FollowUps struct {
	// Seen means that a confirm, a finish or a sized release has been decided, and Early
	// that one may wait for its arrival.
	Seen  bool `json:"seen,omitempty"`
	Early bool `json:"early,omitempty"`
	// OnHold counts the holds that have not ended, and ValueOnHold is what they are worth.
	OnHold      int64         `json:"on_hold,omitempty"`
	ValueOnHold engine.Amount `json:"value_on_hold,omitzero"`
}

// Expires returns the end of the hold that an arrival's assignment would get, or 0.
func (r *Rules) Expires(message *Message) int64 {
	hold := int64(cmp.Or(message.Hold, r.Hold))
	if hold <= 0 || message.Time == 0 {
		return 0
	}
	return min(message.Time, math.MaxInt64-hold) + hold
}

// openHold starts by the clock if the arrival has no time. A backtest has neither, and makes no hold.
func (m *Market) openHold(message *Message, assignment *Decision, now time.Time) {
	if assignment.Time == 0 && !now.IsZero() {
		assignment.Time = now.UnixNano()
	}
	assignment.Expires = m.Plan.Expires(&Message{Time: assignment.Time, Hold: message.Hold})
	if assignment.Expires == 0 {
		return
	}
	m.FollowUps.OnHold++
	m.FollowUps.ValueOnHold = m.FollowUps.ValueOnHold.Add(assignment.Value)
}

// endHold ends the assignment's hold, if it has one, and notes that in the follow-up's decision, if any.
func (m *Market) endHold(s *Standing, d *Decision) {
	if !s.OnHold {
		return
	}
	s.OnHold = false
	m.FollowUps.OnHold = max(0, m.FollowUps.OnHold-1)
	m.FollowUps.ValueOnHold = m.FollowUps.ValueOnHold.Add(-s.Value)
	if d != nil {
		d.Sequel.EndsHold = true
	}
}

// Expire ends an id's hold, and reports false if that had ended already. The caller
// sees to it that the time has come, and that no confirm is on its way.
//
// The decision is remembered as the id's release, so a later release repeats it.
func (m *Market) Expire(memory *Memory, out *Outcome) bool {
	s := memory.Standing()
	if !s.OnHold {
		return false
	}
	d := m.newFollowUp(&Message{Kind: Release, Time: s.Assignment.Expires}, s.Assignment, out)
	d.Reason = engine.Expired
	d.show(s.Assignment, s.Portion)
	m.endHold(&s, d)
	m.giveBack(&s, s.Portion, d)
	m.Expired++
	return true
}
