package state

import (
	"context"
	"errors"

	"github.com/redis/go-redis/v9"

	"earmark/engine"
)

// cache is a copy of a market at one point of its history.
type cache struct {
	plan     *engine.Plan
	upload   string
	engine   *engine.Market // nil until loaded, and whenever in doubt
	at       mark
	restored int64
	stopped  bool
	// fewIDs means that the id log was short when the cells were loaded.
	fewIDs bool
	// replicated is this process's last commit that replicas acknowledged.
	replicated mark
	// head is what this process's last commit wrote, as headText.
	head     *head
	headText []byte
	// announcing is what the last batch was given to announce. Another history may
	// use its numbers again, so it goes whenever the cells are loaded anew.
	announcing changeRange
	counted    counted
}

// takeHead is parseHead, less the parsing if nobody else has committed since.
// An attempt changes its head, so the cache gives its own away.
func (c *cache) takeHead(reply *redis.SliceCmd) (*head, error) {
	h := c.head
	c.head = nil
	values, err := reply.Result()
	if err != nil {
		return nil, err
	}
	if text, _ := values[0].(string); h == nil || text != string(c.headText) || values[1] != nil {
		return parseHead(reply)
	}
	h.readOtherKeys(values)
	return h, nil
}

func (m *Market) setPlan(plan *engine.Plan, upload string) {
	m.cache = cache{plan: plan, upload: upload}
	m.plan.Store(plan)
}

func (m *Market) dropCache() { m.setPlan(nil, "") }

// prepare loads what it can without holding the turn, and returns the head. On a
// busy market the journal may outrun the cache, which is then left without cells.
func (m *Market) prepare(ctx context.Context, conn *redis.Tx) (*head, error) {
	for {
		h, err := m.readHead(ctx, conn)
		if err != nil {
			return nil, err
		}
		if err := m.retrace(ctx, conn, h); err != nil {
			return nil, err
		}
		if !h.Planned() {
			m.dropCache()
			return h, nil
		}
		if h.Plan.Upload != m.cache.upload {
			m.dropCache() // frees the old plan before the new one is read
			plan, err := m.loadPlan(ctx, conn, h.Plan)
			if err != nil && !errors.Is(err, errCacheOld) {
				return nil, err
			}
			if err == nil {
				m.setPlan(plan, h.Plan.Upload)
			}
			if err != nil || h.Plan.Chunks > 1 {
				continue // the head has aged during the download
			}
		}
		if err := m.catchUp(ctx, conn, h, nil, m.loadWithoutTurn); err != nil && !errors.Is(err, errCacheOld) {
			return nil, err
		}
		return h, nil
	}
}

// catchUp brings the cells to h, or past it. Journal entries that were read
// together with h may be passed in.
func (m *Market) catchUp(ctx context.Context, conn *redis.Tx, h *head, first *redis.XMessageSliceCmd, load loader) error {
	c := &m.cache
	if c.engine != nil && c.restored == h.Restored && c.at.Version >= h.Checkpoint.Trimmed {
		had := c.at
		err := m.replay(ctx, conn, h.At, first)
		if !errors.Is(err, errForked) {
			return err
		}
		// Redis holds another history than the one this cache followed.
		if h.stop == nil && m.mustLast(had) {
			if err := m.halt(ctx, conn, forkedAt(had.Version)); err != nil {
				return err
			}
			return errCacheOld
		}
	}
	return load(ctx, conn, h)
}

// view runs f on a cache that is at least as new as the call.
func (m *Market) view(ctx context.Context, f func(*redis.Tx, *head) error) error {
	return m.locked(ctx, func() error {
		return patiently(ctx, func() error {
			return m.withConn(ctx, func(conn *redis.Tx) error {
				h, err := m.prepare(ctx, conn)
				if err != nil {
					return err
				}
				if h.Planned() && (m.cache.engine == nil || m.cache.at != h.At) {
					return errCacheOld
				}
				return f(conn, h)
			})
		})
	})
}
