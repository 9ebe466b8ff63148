package state

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/redis/go-redis/v9"

	"earmark/engine"
	"earmark/internal/redischeck"
)

// Store is a connection to Redis. It is safe for concurrent use.
type Store struct {
	client redis.UniversalClient
	config *Config
	// preloading is held while a plan is read ahead of its use.
	preloading *sync.Mutex
	timers     *timers
}

// Open connects, and refuses a Redis that could not hold a market: one that is
// too old, lacks a command, is a replica, or may evict keys that do not expire.
func Open(ctx context.Context, config Config) (*Store, error) {
	store, err := newStore(config)
	if err != nil {
		return nil, err
	}
	// Rights are left out, since a command such as status needs few.
	checks := []redischeck.Check{redischeck.Settings, redischeck.Commands}
	if config.ReadOnly {
		checks = checks[:1]
	}
	if err := store.require(ctx, checks...); err != nil {
		_ = store.Close()
		return nil, err
	}
	return store, nil
}

func newStore(config Config) (*Store, error) {
	if len(config.Addrs) == 0 {
		return nil, errors.New("no Redis address")
	}
	if config.Replicas < 0 {
		return nil, fmt.Errorf("the number of Redis replicas is %d; it must be 0 or more", config.Replicas)
	}
	return &Store{client: newClient(config), config: &config, preloading: new(sync.Mutex), timers: &timers{byMarket: map[string]*Timer{}}}, nil
}

func (s *Store) address() string { return strings.Join(s.config.Addrs, ",") }

// explain adds the likely cause to a bare hang-up.
func (s *Store) explain(err error) error {
	if !errors.Is(err, io.EOF) && !errors.Is(err, syscall.ECONNRESET) && !errors.Is(err, syscall.EPIPE) {
		return err
	}
	// TLS 1.3 refuses a client after the handshake, and the reset can overtake the alert.
	hint := "does it refuse, or need, a client certificate?"
	if s.config.TLS == nil {
		hint = "does it need rediss://?"
	}
	return fmt.Errorf("%w (the server hung up: %s)", err, hint)
}

// Close ends the connections.
func (s *Store) Close() error { return s.client.Close() }

// Markets lists, in order, the markets that a plan was ever sent to. One whose
// first plan was never activated, or that was dropped, answers ErrNoPlan.
func (s *Store) Markets(ctx context.Context) ([]string, error) {
	names, err := s.client.SMembers(ctx, marketsKey).Result()
	slices.Sort(names)
	return names, err
}

// Market is one process's view of a market. It is safe for concurrent use, and
// worth keeping: it caches the plan, the cells and an index of recent ids.
type Market struct {
	store *Store
	name  string
	keys  keys

	// lock guards the next four. It is a channel so that a batch can wait for either
	// the lock or another goroutine's commit of it.
	lock    chan struct{}
	cache   cache
	index   idIndex
	evicted *footprint
	preload *preload
	// plan mirrors cache.plan for readers that must not wait for a commit.
	plan atomic.Pointer[engine.Plan]
	// size is as in Size, and downloaded is that of the last plan which was read.
	size, downloaded atomic.Int64
	// pages is how many the cells filled after this process's last commit.
	pages atomic.Int64

	mu       sync.Mutex // guards the rest
	queue    []*Batch
	evidence evidence
	polled   polled
}

// Market returns a new view of the named market, without touching Redis.
func (s *Store) Market(name string) *Market {
	return &Market{store: s, name: name, keys: keysOf(name), lock: make(chan struct{}, 1)}
}

// Name returns the market's name.
func (m *Market) Name() string { return m.name }

func (m *Market) register(ctx context.Context) error {
	return m.store.client.SAdd(ctx, marketsKey, m.name).Err()
}

// CachedPlan is Plan without Redis. It returns nil if no plan is loaded.
func (m *Market) CachedPlan() *engine.Plan { return m.plan.Load() }

// Plan returns the plan to recognise arrivals against, loading it on first
// use. It may be outdated, which Decide then says.
func (m *Market) Plan(ctx context.Context) (*engine.Plan, error) {
	if plan := m.plan.Load(); plan != nil {
		return plan, nil
	}
	var plan *engine.Plan
	err := m.locked(ctx, func() error {
		plan = m.cache.plan
		if plan != nil {
			return nil
		}
		return m.withConn(ctx, func(conn *redis.Tx) error {
			h, err := m.prepare(ctx, conn)
			if err != nil {
				return err
			}
			plan = m.cache.plan
			return m.usable(h, transaction{})
		})
	})
	return plan, err
}

func (m *Market) locked(ctx context.Context, f func() error) error {
	select {
	case m.lock <- struct{}{}:
		defer func() { <-m.lock }()
		return f()
	case <-ctx.Done():
		return ctx.Err()
	}
}
