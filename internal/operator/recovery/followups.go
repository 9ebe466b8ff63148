package recovery

import (
	"slices"
	"time"

	"earmark/internal/market"
)

// A follow-up names its assignment and says what it gave back, so it counts without
// meeting that. They must still meet in the memory: an assignment that is remembered
// without its follow-ups would seem to stand whole, or to be on hold.

// followUps is what a tally keeps of follow-ups from period to period.
type followUps struct {
	// waiting has, by id, those in the ring whose assignment the topic has not shown.
	waiting map[string][]*entry
	// ended has a bit for each seq of each period, set if that assignment's hold has ended.
	ended map[endedWord]uint64
}

type endedWord struct {
	period string
	word   int64
}

func newFollowUps() *followUps {
	return &followUps{waiting: map[string][]*entry{}, ended: map[endedWord]uint64{}}
}

func (f *followUps) holdEnded(assignment *market.Decision) bool {
	return f.ended[endedWord{assignment.Period, assignment.Seq / 64}]&(1<<(assignment.Seq%64)) != 0
}

// isEcho reports whether an entry is a late copy of a hold that has ended and been forgotten.
// Copies of the period's own decisions are known by their seq.
func (t *tally) isEcho(e *entry) bool {
	d := &e.Decision
	endsIt := func(f *entry) bool { return f.Decision.EndsHold() && f.belongsTo(e) }
	return d.Period != t.period && d.OpensHold() && t.followUps.holdEnded(d) && !slices.ContainsFunc(t.followUps.waiting[e.ID], endsIt)
}

// isOnHold reports whether an entry is an assignment whose hold has not been seen to end.
func (e *entry) isOnHold() bool {
	return e.Decision.OpensHold() && !slices.ContainsFunc(e.followUps, func(f *entry) bool { return f.Decision.EndsHold() })
}

// belongsTo reports whether a follow-up must be remembered for as long as an assignment is.
func (e *entry) belongsTo(assignment *entry) bool {
	return e.Decision.IsEarly() || e.Decision.Sequel.Of.Is(&assignment.Decision)
}

// addSequel follows remember.
func (t *tally) addSequel(e *entry) {
	d := &e.Decision
	switch {
	case d.Status == market.Assigned:
		t.meet(e)
	case d.Sequel == nil:
	case !d.TookEffect() && !d.IsLastPart():
		if of := d.Sequel.Of; of.Period == t.period && !t.seen.Has(of.Seq) {
			t.orphans = append(t.orphans, d)
		}
	case !t.attach(e):
	case d.AssignedIn() != t.period:
	case t.seen.Has(d.Sequel.Of.Seq):
		t.history.GiveBack(d)
	case d.TookEffect():
		t.orphans = append(t.orphans, d)
	}
	if d.EndsHold() {
		t.followUps.ended[endedWord{d.Sequel.Of.Period, d.Sequel.Of.Seq / 64}] |= 1 << (d.Sequel.Of.Seq % 64)
	}
	if d.IsExpiry() && d.Period == t.period {
		t.history.Expired++
	}
}

// meet gives an assignment the follow-ups that the topic has shown before it.
func (t *tally) meet(assignment *entry) {
	assignment.matched = assignment.Decision.Ends()
	if len(t.followUps.waiting) == 0 {
		return
	}
	for _, f := range slices.Clone(t.followUps.waiting[assignment.ID]) {
		if f.belongsTo(assignment) {
			t.stopWaiting(f)
			t.join(assignment, f)
		}
	}
}

// attach puts a follow-up with its assignment, or among those that wait. It reports false if
// that was done already by another decision, as after Redis lost commits.
func (t *tally) attach(e *entry) (isNew bool) {
	assignment := t.recent.find(subject{id: e.ID, kind: market.Arrival})
	meets := assignment != nil && e.belongsTo(assignment)
	others := t.followUps.waiting[e.ID]
	if meets {
		others = assignment.followUps
	}
	doesTheSame := func(other *entry) bool {
		d, o := &e.Decision, &other.Decision
		return o.Sequel.Of == d.Sequel.Of && (other.subject == e.subject || o.Ends() && d.Ends())
	}
	if slices.ContainsFunc(others, doesTheSame) {
		return false
	}
	if meets {
		t.join(assignment, e)
	} else {
		t.followUps.waiting[e.ID] = append(others, e)
	}
	return true
}

func (t *tally) join(assignment, followUp *entry) {
	assignment.followUps = append(assignment.followUps, followUp)
	assignment.matched = assignment.matched || followUp.Decision.Ends()
	if assignment.place != nil { // it was kept for a reason that may no longer hold
		t.recent.unkeep(assignment)
		t.keepOrForget(assignment)
	}
}

func (t *tally) stopWaiting(e *entry) {
	waiting := slices.DeleteFunc(t.followUps.waiting[e.ID], func(other *entry) bool { return other == e })
	t.followUps.waiting[e.ID] = waiting
	if len(waiting) == 0 {
		delete(t.followUps.waiting, e.ID)
	}
}

// forgetLapsedHolds drops the copies of holds that ran out before the topic's oldest records.
// Whatever ended them has been deleted, and to expire one might undo its confirm.
func (t *tally) forgetLapsedHolds(shape *topicShape) {
	for _, e := range t.recent.all() {
		if e.isOnHold() && e.Decision.Period != t.period && !shape.wholeFrom(time.Unix(0, e.Decision.Expires)) {
			t.recent.forget(e)
		}
	}
}

// finishFollowUps counts those that came before their assignments. One whose assignment
// was never published counts for nothing, and is marked to bind its arrival when that is decided anew.
func (t *tally) finishFollowUps() {
	for _, d := range t.orphans {
		switch {
		case !t.seen.Has(d.Sequel.Of.Seq):
			d.Sequel.Orphaned = true
			t.history.Orphans = true
		case d.TookEffect():
			t.history.GiveBack(d)
		}
	}
	t.history.HoldEnded = t.followUps.holdEnded
	for _, e := range t.recent.all() {
		if e.isOnHold() {
			t.result.OnHold++
		}
	}
}
