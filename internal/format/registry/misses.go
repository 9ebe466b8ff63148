package registry

import (
	"context"
	"errors"
	"sync"
	"time"
)

// A producer registers its schema with the registry's leader, and the node that
// answers us may not have heard of it yet. So a schema that is not found is
// asked for again, for a while, before its records become dead letters.

const (
	// askAgainAfter is how long the answer that a schema is missing is taken to stand.
	askAgainAfter = 250 * time.Millisecond
	// forgetAfter is the same for a schema that cannot be used, and how long any miss is remembered.
	forgetAfter = 30 * time.Second
	// maxMisses bounds the memory that records with made-up ids can take.
	maxMisses = 10_000
)

// A miss is the registry's latest answer about a schema that could not be had.
type miss struct {
	err           error
	first, latest time.Time
}

// misses is safe for concurrent use.
type misses struct {
	wait time.Duration

	mu   sync.Mutex
	byID map[ID]miss
	// inVain is the latest wait that ran out.
	inVain miss
}

// standing returns an answer that is too recent to ask for again.
func (m *misses) standing(id ID, now time.Time) (miss, bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	known := m.byID[id]
	if errors.Is(known.err, errNotFound) {
		return known, now.Sub(known.latest) < askAgainAfter
	}
	return known, now.Sub(known.latest) < forgetAfter
}

func (m *misses) note(id ID, err error, now time.Time) miss {
	m.mu.Lock()
	defer m.mu.Unlock()
	before := m.byID[id]
	if now.Sub(before.latest) >= forgetAfter {
		before = miss{first: now, latest: now}
	}
	after := miss{err: err, first: before.first, latest: now}
	if !m.ranOut(before) && m.ranOut(after) {
		m.inVain = after
	}
	if m.byID == nil || len(m.byID) == maxMisses {
		m.byID = map[ID]miss{}
	}
	m.byID[id] = after
	return after
}

func (m *misses) ranOut(known miss) bool { return known.latest.Sub(known.first) >= m.wait }

// isWorthWaiting reports whether a record that was written at some time should wait for its schema.
func (m *misses) isWorthWaiting(known miss, written, now time.Time) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	// A record that lay in the topic all through another's wait has had its own. Without
	// this rule a thousand made-up ids would hold a partition up a thousand times.
	// A timestamp far ahead is no reason to wait either.
	hasWaited := written.Before(m.inVain.first) || written.After(now.Add(forgetAfter))
	if hasWaited && now.Sub(m.inVain.latest) < forgetAfter {
		return false
	}
	return errors.Is(known.err, errNotFound) && !m.ranOut(known)
}

// AwaitLag pauses if err says that the registry may be lagging, and reports whether to ask again.
func AwaitLag(ctx context.Context, err error) bool {
	if outage, ok := errors.AsType[*OutageError](err); !ok || !outage.lagging {
		return false
	}
	select {
	case <-ctx.Done():
		return false
	case <-time.After(askAgainAfter):
		return true
	}
}
