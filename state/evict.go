package state

import (
	"context"

	"github.com/redis/go-redis/v9"
)

// footprint is where an evicted cache stood. It is all that is needed to tell
// later whether Redis still holds the history that the cache followed.
type footprint struct {
	at       mark
	upload   string
	restored int64
}

// Evict frees the market's plan, cells and index, and keeps what it knows of
// Redis's history. The next use loads them again. It does nothing, and returns
// false, while the market is in use.
func (m *Market) Evict() bool {
	select {
	case m.lock <- struct{}{}:
		defer func() { <-m.lock }()
	default:
		return false
	}
	if c := &m.cache; c.engine != nil && m.mustLast(c.at) {
		m.evicted = &footprint{at: c.at, upload: c.upload, restored: c.restored}
	}
	m.dropCache()
	m.index = idIndex{}
	m.preload = nil
	return true
}

// mustLast reports whether it is a loss if Redis forgets a point that the cache
// stood at. When workers wait for replicas, that is so only for one that they held.
// A store that only looks leaves that judgment to the workers.
func (m *Market) mustLast(at mark) bool {
	return !m.store.config.ReadOnly && (m.store.config.Replicas == 0 || at == m.cache.replicated)
}

// retrace stops the market if h does not descend from the evicted cache. As for
// a cache that was kept, that shows only while the journal reaches back so far.
func (m *Market) retrace(ctx context.Context, conn *redis.Tx, h *head) error {
	was := m.evicted
	if was == nil || h.stop != nil || h.Plan.Upload != was.upload || h.Restored != was.restored {
		m.evicted = nil
		return nil
	}
	forked := h.At != was.at
	if h.At.Version > was.at.Version {
		next := streamID(was.at.Version + 1)
		entries, err := conn.XRange(ctx, m.keys.journal, next, next).Result()
		if err != nil {
			return err
		}
		forked = len(entries) > 0 && entries[0].Values["after"] != was.at.Nonce
	}
	if forked {
		loss := forkedAt(was.at.Version)
		if err := m.halt(ctx, conn, loss); err != nil {
			return err
		}
		h.stop = &loss
	}
	m.evicted = nil
	return nil
}
