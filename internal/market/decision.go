package market

import (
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
)

// Charge is what a decision takes from one resource, in billionths.
type Charge struct {
	Resource string
	Nanos    int64
}

// Decision is the answer to a message. It names resources by id, so it outlives
// the plan that made it.
type Decision struct {
	Period, Plan string
	Seq          int64
	// AssignedIn is set where totals got back what an earlier period had assigned, and names that period.
	AssignedIn string
	// A whole assignment has a Resource, a fractional one has Shares, and a bundle is Bundled.
	Resource string
	Shares   []Charge
	// Charged is all that a bundle, or a resource with a parent, was charged.
	Charged []Charge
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
	// published, so a decision that a recovery read from the topic has none.
	Price float64
	// Size is that of the arrival's Message. It is not published either.
	Size int64
}

// Charges lists what the decision took from each resource, or gave back to it.
// Releases and recoveries read no amount from anywhere else.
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

// Kind is that of the message which the decision answers.
func (d *Decision) Kind() Kind {
	if d.Status == Released {
		return Release
	}
	return Arrival
}

// IsEarlyRelease reports whether d answered a release that came before its arrival. d may be nil.
func (d *Decision) IsEarlyRelease() bool {
	return d != nil && d.Status == Released && d.Reason == engine.ReleasedEarly
}

// GivesBack reports whether d, a release, returned the charges of this decision
// of its id. An id that was forgotten can have had several.
func (d *Decision) GivesBack(arrival *Decision) bool {
	return d.Period == arrival.Period && d.Seq > arrival.Seq && slices.Equal(d.Charges(), arrival.Charges())
}
