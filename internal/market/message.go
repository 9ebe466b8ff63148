package market

import "time"

// Kind is what a message asks for. All but an arrival are follow-ups, which change
// what the arrival with their id was assigned.
type Kind uint8

const (
	// Arrival asks for capacity.
	Arrival Kind = iota
	// Release gives an assignment back, or a part of it.
	Release
	// Confirm ends a hold, so that the assignment stands. It may lower the amounts.
	Confirm
	// Finish gives the capacity back, and keeps the value.
	Finish
)

// String returns the word that stands for the kind in a message.
func (k Kind) String() string { return [...]string{"arrival", "release", "confirm", "finish"}[k] }

// NoHold is the Hold of an arrival that declines the market's default.
const NoHold time.Duration = -1

// Message is what the rules read of a message, apart from the resources that it asks for.
type Message struct {
	Kind Kind
	// Unfit marks a message that the active plan cannot take. It gets the answer
	// that it had before, if any, and otherwise the verdict Rejected.
	Unfit bool
	// Doubted means that the arrivals after it speak against its Time. It starts no period.
	Doubted bool
	// Size is in billionths, and 0 if there is none to go by (size.go).
	Size int64
	// Time is the message's own time, or else its record's, in Unix nanoseconds.
	// With 0 it is never late, and starts no scheduled period.
	Time int64
	// Believed is 0, or an earlier time that stands for a Time which cannot be right.
	// The arrival then starts no period, and moves no clock, beyond it.
	Believed int64
	// Deadline is 0, or when an arrival's caller stops waiting, in Unix nanoseconds.
	Deadline int64
	// Hold is how long an arrival's assignment waits for a confirm. 0 leaves that to the market.
	Hold time.Duration
	// Part tells releases with a Size apart.
	Part string
	// CapValues are an arrival's values of the attributes that Caps.Needed names.
	CapValues []CapValue
	// Stated has a follow-up's amounts.
	Stated
}

// Stated is the cost and the value that a follow-up names, in billionths.
type Stated struct {
	Cost, Value       int64
	HasCost, HasValue bool
}

// A Subject is what a decision answers, among the messages of one id. A second
// message of the same subject is a repeat.
type Subject struct {
	Kind Kind
	// Sized marks a release of a part, which may have a name.
	Sized bool
	Part  string
}

// Subject returns what the message's decision will answer.
func (m *Message) Subject() Subject {
	return Subject{Kind: m.Kind, Sized: m.isSized(), Part: m.Part}
}

func (m *Message) isSized() bool { return m.Kind == Release && m.Size > 0 }

// Verdict says what became of a message.
type Verdict uint8

const (
	// Decided means that the decision is new, and must be remembered.
	Decided Verdict = iota
	// Repeated means that the decision was made before.
	Repeated
	// Forgotten means that the message was decided, published and acknowledged
	// so long ago that its decision is no longer remembered. There is nothing to do.
	Forgotten
	// UnknownRelease means that the follow-up names no remembered arrival.
	UnknownRelease
	// Rejected means that the message is unfit.
	Rejected
	// Partial means that the follow-up states less than stands, in a way that cannot be honoured (size.go).
	Partial
	// Due means that the message belongs to a scheduled period. Nothing has
	// changed: start that period, and step again.
	Due
)

// Outcome answers a message. Decision is set if it is Decided or Repeated.
type Outcome struct {
	Verdict  Verdict
	Decision Decision
}

// HasDecision reports whether there is a decision to publish.
func (o *Outcome) HasDecision() bool { return o.Verdict == Decided || o.Verdict == Repeated }
