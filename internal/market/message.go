package market

// Kind is what a message asks for.
type Kind uint8

const (
	// Arrival asks for capacity.
	Arrival Kind = iota
	// Release gives back what the arrival with its id was charged.
	Release
)

// Message is what the rules read of a message, apart from the resources that it asks for.
type Message struct {
	Kind Kind
	// Unfit marks a message that the active plan cannot take. It gets the answer
	// that it had before, if any, and otherwise the verdict Rejected.
	Unfit bool
	// Size is an arrival's, or the one that a release states, in billionths. Cost
	// is one that a release states. Either is 0 if there is none to go by (size.go).
	Size, Cost int64
	// Time is an arrival's own time, or else its record's, in Unix nanoseconds.
	// With 0 it is never late, and starts no scheduled period.
	Time int64
	// Believed is 0, or an earlier time that stands for a Time which cannot be right.
	// The arrival then starts no period, and moves no clock, beyond it.
	Believed int64
	// Doubted means that the arrivals after it speak against its Time. It starts no period.
	Doubted bool
}

// Memory is what a market remembers of one message's id.
type Memory struct {
	Arrival Remembered
	// Release may be left out unless [State.NeedsRelease] says otherwise.
	Release Remembered
	// Acknowledged means that an answer to this very record was published before,
	// as when a group is rewound.
	Acknowledged bool
}

// Remembered is an earlier decision, or none.
type Remembered struct {
	*Decision
	// Number rises from each decision to the next, across periods too.
	Number int64
}

// StandingRelease returns the release of the remembered arrival, or nil. One that
// is older than the arrival belongs to an earlier use of the id, unless it came early.
func (m *Memory) StandingRelease() *Decision {
	if m.Release.Number < m.Arrival.Number && !m.Release.IsEarlyRelease() {
		return nil
	}
	return m.Release.Decision
}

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
	// UnknownRelease means that the release names no remembered arrival.
	UnknownRelease
	// Rejected means that the message is unfit.
	Rejected
	// Partial means that the release asks for less than all of its arrival, which cannot be given.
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
