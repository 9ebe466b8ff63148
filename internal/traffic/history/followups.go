package history

import (
	"earmark/internal/format/message"
	"earmark/internal/market"
)

// A FollowUp is a release, a confirm or a finish.
type FollowUp struct {
	// Subject is its arrival's number or, if that had not come, below 0. See Trace.SubjectOf.
	Subject int32
	Kind    market.Kind
	// Time is its own or else its record's, or 0.
	Time              int64
	Size, Cost, Value message.Term
	Part              string
}

func (t *Trace) addFollowUp(a *message.Arrival) {
	subject, known := t.IDs.Find(a.ID)
	if !known {
		stranger, _ := t.strangers.Add(a.ID)
		subject = ^stranger
	}
	t.Events = append(t.Events, Event{Kind: Follows, Index: int32(len(t.FollowUps))})
	t.FollowUps = append(t.FollowUps, FollowUp{
		Subject: subject, Kind: a.Kind, Time: messageTime(a), Size: a.Size, Cost: a.Cost, Value: a.Value, Part: string(a.Part),
	})
}

// SubjectOf returns the number of a follow-up's arrival, wherever in the trace that is.
// If it is nowhere, the number is below 0, and the same for all follow-ups with that id.
func (t *Trace) SubjectOf(f *FollowUp) int32 {
	if f.Subject >= 0 {
		return f.Subject
	}
	if i, found := t.IDs.Find(t.ID(f.Subject)); found {
		return i
	}
	return f.Subject
}

// ID returns the id of an arrival, or of any other Subject.
func (t *Trace) ID(subject int32) []byte {
	if subject < 0 {
		return t.strangers.Name(^subject)
	}
	return t.IDs.Name(subject)
}

// Message returns the follow-up as it came, but for its id and its market.
func (f *FollowUp) Message() message.Arrival {
	return message.Arrival{Kind: f.Kind, Time: f.Time, Size: f.Size, Cost: f.Cost, Value: f.Value, Part: []byte(f.Part)}
}

// StatesAmounts reports whether what the follow-up does may depend on what was assigned.
func (f *FollowUp) StatesAmounts() bool { return f.Size.Given || f.Cost.Given || f.Value.Given }
