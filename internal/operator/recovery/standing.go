package recovery

import (
	"github.com/cespare/xxhash/v2"

	"earmark/internal/market"
)

// A release that an earlier version of Earmark made does not name its assignment.
// It counts only against an assignment that the topic shows, and once.
// Nearly always the two meet in the tally's memory. But where more assignments
// stand than it keeps, a worker may have kept others than it did.

// strays are the period's assignments and releases that have not met.
type strays struct {
	assignments []uint64 // by fingerprint, since they can be most of a period
	releases    map[uint64][]*market.Decision
}

// fingerprint is the same for an assignment and its release.
func fingerprint(e *entry) uint64 {
	hash := xxhash.Sum64String(e.ID)
	for _, charge := range e.Decision.Charges() {
		hash = hash*0x100000001b3 + xxhash.Sum64String(charge.Resource) + uint64(charge.Nanos)
	}
	return hash
}

// unmatched reports whether an entry moved capacity in the period, and has not met its counterpart.
func (t *tally) unmatched(e *entry) bool {
	d := &e.Decision
	return !e.matched && d.Period == t.period && (d.Status == market.Assigned || d.Sequel == nil) && len(d.Charges()) > 0
}

// remember adds an entry to the memory, and keeps the one that it pushes out if that stands.
func (t *tally) remember(e *entry) {
	if left := t.recent.add(e); left != nil {
		t.keepOrForget(left)
	}
}

// keepOrForget deals with an entry that is older than the ring.
func (t *tally) keepOrForget(e *entry) {
	switch {
	case e.isOnHold():
		t.recent.keepHeld(e)
	case e.Decision.Status == market.Assigned && t.unmatched(e), t.lasts(e):
		t.recent.keep(e)
	default:
		t.forget(e)
	}
	if int64(t.recent.older.Len()) > t.mostStanding {
		t.forget(t.recent.oldest())
	}
}

func (t *tally) forget(e *entry) {
	t.recent.forget(e)
	switch {
	case e.Decision.Sequel != nil && e.Decision.Kind() != market.Arrival:
		t.stopWaiting(e)
	case e.matched && e.Decision.Status == market.Released:
		// The topic can show an assignment after its release. Alone, it would seem to stand.
		arrival := t.recent.find(subject{id: e.ID, kind: market.Arrival})
		if arrival != nil && arrival.matched && e.Decision.GivesBack(&arrival.Decision) {
			t.recent.forget(arrival)
		}
	case t.lasts(e):
		t.history.Totals.ForgotEarlier = true
	case !t.unmatched(e):
	case e.Decision.Status == market.Assigned:
		t.strays.assignments = append(t.strays.assignments, fingerprint(e))
	default:
		t.addStrayRelease(e)
	}
}

func (t *tally) addStrayRelease(e *entry) {
	key := fingerprint(e)
	t.strays.releases[key] = append(t.strays.releases[key], &e.Decision)
}

// match counts an id's release against its assignment, if both are remembered.
func (t *tally) match(id string) {
	arrival := t.recent.find(subject{id: id, kind: market.Arrival})
	release := t.recent.find(subject{id: id, kind: market.Release})
	if arrival == nil || release == nil || !t.unmatched(arrival) || release.matched || release.Decision.Sequel != nil || !release.Decision.GivesBack(&arrival.Decision) {
		return
	}
	arrival.matched, release.matched = true, true
	t.history.Release(&arrival.Decision)
	if arrival.place != nil { // it was kept only because it stood
		t.forget(arrival)
	}
}

// matchStrays counts the releases whose assignments the tally had forgotten.
func (t *tally) matchStrays() {
	if len(t.strays.assignments) == 0 {
		return
	}
	for _, e := range t.recent.ring {
		if e.Decision.Status == market.Released && t.unmatched(e) {
			t.addStrayRelease(e)
		}
	}
	for _, key := range t.strays.assignments {
		if releases := t.strays.releases[key]; len(releases) > 0 {
			t.history.Release(releases[0])
			t.strays.releases[key] = releases[1:]
		}
	}
}
