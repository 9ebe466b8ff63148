package state

import (
	"context"
	"time"

	"github.com/cespare/xxhash/v2"
	"github.com/redis/go-redis/v9"
	"golang.org/x/sync/errgroup"

	"earmark/internal/redischeck"
)

const (
	// headsPerRead bounds one reply to about a megabyte.
	headsPerRead = 1000
	// closerLooks is how many markets in doubt are read at a time.
	closerLooks = 16
)

// Health is the little that is worth polling about a market.
type Health struct {
	// Planned is when the active plan was activated, and zero without one.
	Planned time.Time
	// Stopped says why the market is stopped, and is empty while it runs.
	Stopped string
	// Dropped means that an operator has dropped the market.
	Dropped bool
	// Unsurveyed means that the market has lost commits, and that any other may have too.
	Unsurveyed bool
	// UsesHolds is as in Summary, and OnHold counts the open ones.
	UsesHolds bool
	OnHold    int64

	restored int64
}

func healthOf(h *head) Health {
	health := Health{Planned: h.Plan.Activated, Dropped: h.Dropped, UsesHolds: h.usesHolds(), OnHold: h.FollowUps.OnHold, restored: h.Restored}
	if h.stop != nil {
		health.Stopped = h.stop.Why
		health.Unsurveyed = h.stop.Unsurveyed
	}
	return health
}

// Stands reports whether the decisions committed at version may still be
// published. A restore rebuilds from what had been published before it, so an
// older commit must be decided again.
func (h Health) Stands(version int64) bool { return h.Stopped == "" && h.restored < version }

// Health reads the market's head without loading its plan. Like every read, it
// stops the market if Redis has lost commits.
func (m *Market) Health(ctx context.Context) (Health, error) {
	var health Health
	err := m.withConn(ctx, func(conn *redis.Tx) error {
		h, err := m.readHead(ctx, conn)
		if err == nil {
			health = healthOf(h)
		}
		return err
	})
	if health.Stopped != "" {
		// Redis may have lost the list of markets too, and an operator must find
		// this one. If that fails, the next poll tries again.
		_ = m.register(ctx)
	}
	if health.Dropped && m.CachedPlan() != nil {
		err = m.locked(ctx, func() error {
			m.dropCache()
			m.index = idIndex{}
			return nil
		})
	}
	return health, err
}

// Checkup is what Market.Health returns.
type Checkup struct {
	Health
	Err error
}

// polled is the last head that a poll found sound.
type polled struct {
	sum      uint64 // of its text
	revision int64  // of the evidence that it was held against
	health   Health
}

// Poll is Health for many markets. Those that are sound take one round trip for
// each thousand, and those that are also idle take no parsing.
func (s *Store) Poll(ctx context.Context, markets []*Market) []Checkup {
	results := make([]Checkup, len(markets))
	var doubts errgroup.Group
	doubts.SetLimit(closerLooks)
	for start := 0; start < len(markets); start += headsPerRead {
		part := markets[start:min(start+headsPerRead, len(markets))]
		known, replies := s.readHeads(ctx, part)
		for i, m := range part {
			result := &results[start+i]
			values, err := replies[i].Result()
			sound := false
			switch {
			case err == nil:
				result.Health, sound = m.glance(known[i], values)
			case !redischeck.Refused(err):
				result.Err = err // asking again would take a timeout for each market
				continue
			}
			if !sound {
				doubts.Go(func() error {
					result.Health, result.Err = m.Health(ctx)
					return nil
				})
			}
		}
	}
	_ = doubts.Wait()
	return results
}

// readHeads also returns what was known of each market before the read.
func (s *Store) readHeads(ctx context.Context, markets []*Market) ([]evidence, []*redis.SliceCmd) {
	ctx, cancel := context.WithTimeout(ctx, ioTimeout) // a cluster's client would try several times
	defer cancel()
	known := make([]evidence, len(markets))
	replies := make([]*redis.SliceCmd, len(markets))
	pipe := s.client.Pipeline()
	for i, m := range markets {
		known[i] = m.knownSoFar()
		replies[i] = pipe.MGet(ctx, m.keys.head, m.keys.stopped)
	}
	_, err := pipe.Exec(ctx)
	for _, reply := range replies {
		if reply.Err() == nil && reply.Val() == nil { // it was never sent
			reply.SetErr(err)
		}
	}
	return known, replies
}

// vouch spares polls the parsing of the head that this process has just written. The caller holds the market's lock.
func (m *Market) vouch() {
	h, known := m.cache.head, m.knownSoFar()
	if h == nil {
		return
	}
	if _, lost := known.against(h); lost {
		return
	}
	m.pages.Store(int64(m.cache.engine.Pages()))
	m.weigh(h)
	m.mu.Lock()
	defer m.mu.Unlock()
	m.polled = polled{sum: xxhash.Sum64(m.cache.headText), revision: known.revision, health: healthOf(h)}
}

// glance judges a market by its head and stop. It is not sound if there is
// anything to do about it, which is left to Health.
func (m *Market) glance(known evidence, values []any) (_ Health, sound bool) {
	if len(values) != 2 {
		return Health{}, false
	}
	text, _ := values[0].(string)
	now := polled{sum: xxhash.Sum64String(text), revision: known.revision}
	m.mu.Lock()
	last := m.polled
	m.mu.Unlock()
	now.health = last.health
	if now.sum != last.sum || now.revision != last.revision || values[1] != nil {
		h, err := decodeHead(values[0], values[1])
		if err != nil {
			return Health{}, false
		}
		if _, lost := known.against(h); lost || h.stop != nil {
			return Health{}, false
		}
		m.witness(h)
		now.health = healthOf(h)
		m.mu.Lock()
		m.polled = now
		m.mu.Unlock()
	}
	return now.health, !now.health.Dropped || m.CachedPlan() == nil
}
