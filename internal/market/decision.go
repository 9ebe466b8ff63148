package market

import (
	"math"
	"slices"

	"earmark/engine"
)

// Status is what a decision did.
type Status uint8

// The values are stored.
const (
	Unassigned Status = iota
	Assigned
	Released
	Confirmed
	Unconfirmed
	Finished
)

// Charge is what a decision takes from one resource, in billionths.
type Charge struct {
	Resource string
	Nanos    int64
}

// LostPrice stands for a price that is no longer known, since 0 is one that policies ask.
const LostPrice = -math.MaxFloat64

// Decision is the answer to a message. It names resources by id, so it outlives
// the plan that made it.
type Decision struct {
	Period, Plan string
	Seq          int64
	// A whole assignment has a Resource, a fractional one has Shares, and a bundle is Bundled.
	Resource string
	Shares   []Charge
	// Charged is all that a bundle, or a resource with a parent, was charged.
	Charged []Charge
	// Parents names those among a bundle's Charged that are not its parts.
	Parents []string
	// CountsValue names the resources that an assignment charged its value. A follow-up goes
	// by this, since a later plan may lack them, or count their cost.
	CountsValue []string
	// Entry is the bundle's place in its message's eligible list.
	Entry    int32
	Bundled  bool
	Status   Status
	Reason   engine.Reason
	Surprise bool

	// Terms means that Cost and Value are set, in billionths. It holds for what a
	// catalog with terms assigned or refused for its price, and for a release of
	// such an assignment. A bundle has no Cost. A refusal has those of the offer that came nearest.
	Terms       bool
	Cost, Value int64
	// Price is what a valued policy asked for each unit of cost. It is not
	// published, so a decision that a recovery read from the topic has LostPrice.
	Price float64
	// Size is that of an arrival's Message, what a confirm leaves of it, or what a sized release gave back.
	Size int64

	// Time is its message's, and an expiry's is the end of the hold. Expires is that
	// end, on an assignment. Both are in Unix nanoseconds, or 0.
	Time, Expires int64
	// Sequel is set on a follow-up's decision, unless an earlier release of Earmark made
	// that. An assignment has one if follow-ups came before it. It never changes.
	Sequel *Sequel
	// CapUse is set if caps had to do with the decision. It never changes.
	CapUse *CapUse
	// ID is for the store, which otherwise keeps only a hash. It is not always set.
	ID string
}

// Charges lists what an assignment took from each resource, what a confirm left
// standing there, or what a release or a finish gave back.
func (d *Decision) Charges() []Charge {
	switch {
	case len(d.Charged) > 0:
		return d.Charged
	case d.Resource == "":
		return d.Shares
	case d.Terms:
		return []Charge{{Resource: d.Resource, Nanos: d.Cost}}
	default:
		return []Charge{{Resource: d.Resource, Nanos: engine.Unit}}
	}
}

// IsParent reports whether one of the decision's charges is only that of a parent.
func (d *Decision) IsParent(resource string) bool {
	if d.Resource != "" {
		return resource != d.Resource
	}
	return slices.Contains(d.Parents, resource)
}

// Kind is that of the message which the decision answers. An expiry counts as a release.
func (d *Decision) Kind() Kind { return d.Status.Kind() }

// Kind is that of the messages which get this status.
func (s Status) Kind() Kind {
	return [...]Kind{Released: Release, Confirmed: Confirm, Unconfirmed: Confirm, Finished: Finish}[s]
}

// IsEarlyRelease reports whether d answered a whole release that came before its arrival. d may be nil.
func (d *Decision) IsEarlyRelease() bool {
	return d != nil && d.Status == Released && d.Reason == engine.ReleasedEarly && !d.Subject().Sized
}

// GivesBack reports whether d, a release, returned the charges of this decision
// of its id. An id that was forgotten can have had several.
func (d *Decision) GivesBack(arrival *Decision) bool {
	return d.Period == arrival.Period && d.Seq > arrival.Seq && slices.Equal(d.Charges(), arrival.Charges())
}
