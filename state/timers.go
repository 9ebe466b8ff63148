package state

import (
	"cmp"
	"math"
	"slices"
	"sync"
	"time"
)

const (
	// A market whose latest messages were older than replayLag when they came is replaying
	// the past, and goes by their times. The clock takes over once it has been silent for replayPause.
	replayLag   = int64(time.Minute)
	replayPause = int64(time.Second)
	// outboxLease is how long a worker has to publish expiries before another does.
	outboxLease = int64(time.Second)
)

// expiryHead is what a head says of holds. Its times are in Unix nanoseconds. It is zero until a market has had a hold.
type expiryHead struct {
	// Next is when the first open hold runs out, or 0.
	Next int64 `json:"next,omitempty"`
	// Reached is the latest time among the messages of the last batch, and Heard is when that was decided.
	Reached int64 `json:"reached,omitempty"`
	Heard   int64 `json:"heard"`
	// Parcels numbers the entries of the outbox, of which those up to Sent are published and gone.
	Parcels int64 `json:"parcels,omitempty"`
	Sent    int64 `json:"sent,omitempty"`
	// Taken is when a worker set out to publish the others, or 0.
	Taken int64 `json:"taken,omitempty"`
}

// clockFrom returns the time from which the clock may end holds.
func (e *expiryHead) clockFrom() int64 {
	if e.Heard-e.Reached > replayLag {
		return e.Heard + replayPause
	}
	return 0
}

// due returns when a worker next has something to do, or math.MaxInt64.
func (e *expiryHead) due() int64 {
	switch {
	case e.Sent < e.Parcels:
		return e.Taken + outboxLease
	case e.Next != 0:
		return max(e.Next, e.clockFrom())
	}
	return math.MaxInt64
}

// A Timer is what this process last saw of a market's holds.
type Timer struct {
	Market string
	// Hold is the market's default.
	Hold time.Duration

	expiry expiryHead
	// These place it in the market's history: logged is the id log's next number.
	version, restored, logged int64
}

// Next is when the first open hold runs out, in Unix nanoseconds, or 0.
func (t *Timer) Next() int64 { return t.expiry.Next }

// Due is when Market.Expire has something to do.
func (t *Timer) Due() time.Time { return time.Unix(0, t.expiry.due()) }

// timers has a Timer for each market that uses holds.
type timers struct {
	mu       sync.Mutex
	byMarket map[string]*Timer
}

func (h *head) usesHolds() bool { return h.Expiry != (expiryHead{}) || h.Plan.Hold != 0 }

// setTimer follows every head that is read or written.
func (m *Market) setTimer(h *head) {
	if !h.usesHolds() {
		return
	}
	timer := &Timer{Market: m.name, Hold: h.Plan.Hold, expiry: h.Expiry, version: h.At.Version, restored: h.Restored, logged: h.IDs.Next}
	if !h.Planned() { // its confirms are dead letters, so its holds wait for a plan
		timer.expiry.Next = 0
	}
	all := m.store.timers
	all.mu.Lock()
	defer all.mu.Unlock()
	if last := all.byMarket[m.name]; last == nil || last.version <= timer.version {
		all.byMarket[m.name] = timer
	}
}

// Timer returns nil for a market that is not known to use holds.
func (s *Store) Timer(market string) *Timer {
	s.timers.mu.Lock()
	defer s.timers.mu.Unlock()
	return s.timers.byMarket[market]
}

// DueTimers lists the timers that are due at a time, the longest overdue first.
func (s *Store) DueTimers(at time.Time) (due []*Timer) {
	s.timers.mu.Lock()
	defer s.timers.mu.Unlock()
	for _, timer := range s.timers.byMarket {
		if timer.expiry.due() <= at.UnixNano() {
			due = append(due, timer)
		}
	}
	slices.SortFunc(due, func(a, b *Timer) int { return cmp.Compare(a.expiry.due(), b.expiry.due()) })
	return due
}
