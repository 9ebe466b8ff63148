package market

import "earmark/engine"

// A Sequel is what a decision says of the time after an assignment. With it, a reader
// of the assignments topic can keep accounts without remembering any id.
type Sequel struct {
	// Of is the decision of the arrival that it follows, and zero if that had not come.
	Of Origin
	// Sized marks a release of a part, and Part is its name, if any.
	Sized bool
	Part  string
	// EndsHold is true of exactly one decision for each hold.
	EndsHold bool
	// Stands is what a sized release or a finish has left.
	Stands Portion
	// Returned is what went back in a decision whose own amounts say something else:
	// a confirm that lowered them, or an assignment whose finish had come first.
	Returned Portion
	// Totals is all that really went back, if the assignment is of an earlier period: the charges that totals held.
	Totals []Charge
	// An early follow-up waits with these: a confirm with its amounts, and a sized
	// release with the sum of the sizes that have come early so far.
	Stated    Stated
	EarlySize int64
	// Confirmed and Finished mark an assignment whose confirm or finish had come first.
	Confirmed, Finished bool
	// Orphaned is set by a recovery, and not published. It means that the decision in Of
	// was lost before it was published, so its arrival is decided anew.
	Orphaned bool
}

// An Origin names an arrival's decision.
type Origin struct {
	Period string
	Seq    int64
	Time   int64
	Reason engine.Reason
}

func originOf(arrival *Decision) Origin {
	return Origin{Period: arrival.Period, Seq: arrival.Seq, Time: arrival.Time, Reason: arrival.Reason}
}

// Is reports whether o names this decision.
func (o *Origin) Is(arrival *Decision) bool {
	return o.Seq == arrival.Seq && o.Period == arrival.Period
}

// Subject returns what the decision answers.
func (d *Decision) Subject() Subject {
	if d.Sequel == nil {
		return Subject{Kind: d.Kind()}
	}
	return Subject{Kind: d.Kind(), Sized: d.Sequel.Sized, Part: d.Sequel.Part}
}

// IsEarly reports whether d answered a follow-up that came before its arrival. d may be nil.
func (d *Decision) IsEarly() bool {
	return d != nil && d.Kind() != Arrival && (d.Reason == engine.ReleasedEarly || d.Reason == engine.Early)
}

// isOrphanOf reports whether d followed a lost decision of the arrival with this time. d may be nil.
func (d *Decision) isOrphanOf(arrivalTime int64) bool {
	return d != nil && d.Sequel != nil && d.Sequel.Orphaned && d.Sequel.Of.Time == arrivalTime
}

// TookEffect reports whether d answered a follow-up that changed its assignment. d may be nil.
func (d *Decision) TookEffect() bool {
	switch {
	case d == nil:
		return false
	case d.Status == Released:
		return d.Reason == engine.Released || d.Reason == engine.PeriodOver || d.Reason == engine.Expired
	case d.Status == Confirmed:
		return d.Reason == engine.Confirmed
	}
	return d.Status == Finished && d.Reason == engine.Finished
}

// IsFinal reports whether every later message of its subject repeats d. A confirm or a finish that changed nothing is not.
func (d *Decision) IsFinal() bool {
	return d.Kind() == Arrival || d.Kind() == Release || d.TookEffect()
}

// IsExpiry reports whether d ended a hold that had run out.
func (d *Decision) IsExpiry() bool { return d.Status == Released && d.Reason == engine.Expired }

// IsLastPart reports whether d, once made, belongs in Memory.LastPart.
func (d *Decision) IsLastPart() bool {
	return d.Sequel != nil && d.Sequel.Sized && (d.TookEffect() || d.IsEarly())
}

// OpensHold reports whether d is an assignment that waits for a confirm.
func (d *Decision) OpensHold() bool {
	return d.Expires != 0 && (d.Sequel == nil || !d.Sequel.Confirmed && !d.Sequel.Finished)
}

// EndsHold reports whether d is the decision that ended a hold.
func (d *Decision) EndsHold() bool { return d.Sequel != nil && d.Sequel.EndsHold }

// Ends reports whether d has left nothing of its assignment that could change again.
func (d *Decision) Ends() bool {
	switch {
	case d.Status == Assigned:
		return d.Sequel != nil && d.Sequel.Finished
	case d.Status == Confirmed || !d.TookEffect():
		return false
	}
	return !d.Subject().Sized || d.Sequel.Stands.Size == 0
}

// AssignedIn returns the period of the assignment that d is or follows.
func (d *Decision) AssignedIn() string {
	if d.Sequel == nil || d.Sequel.Of.Seq == 0 {
		return d.Period
	}
	return d.Sequel.Of.Period
}

// GaveBack returns the charges that the decision gave back, and the value that it took
// out of the earnings. They are of the period that AssignedIn names.
func (d *Decision) GaveBack() (charges []Charge, value int64) {
	switch {
	case d.Status == Released || d.Status == Finished:
		return d.Charges(), d.Value
	case d.Sequel == nil || d.Sequel.Returned.IsZero():
		return nil, 0
	}
	return d.chargesOf(d.Sequel.Returned), d.Sequel.Returned.Value
}
