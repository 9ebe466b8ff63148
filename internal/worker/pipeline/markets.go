package pipeline

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"earmark/internal/format/notice"
	"earmark/internal/worker/health"
	"earmark/internal/worker/offsetnote"
	"earmark/state"
)

var errNoPlans = health.Holdup(notice.Redis, notice.NoPlan, "no market has a plan in Redis; run preprocessor plan")

// markets holds the worker's view of each market.
type markets struct {
	store  *state.Store
	health *health.Monitor
	doubt  *doubt

	mu      sync.Mutex
	views   map[string]*state.Market
	used    map[string]time.Time // when a batch last came, until the market is evicted
	holders map[string]int       // attempts that have the market's plan in hand
	planned int                  // markets that had a plan when a poll last succeeded
}

func newMarkets(store *state.Store, monitor *health.Monitor) *markets {
	return &markets{store: store, health: monitor, doubt: newDoubt(), views: map[string]*state.Market{}, used: map[string]time.Time{},
		holders: map[string]int{}}
}

// keep returns the lasting view of a market that has, or once had, a plan.
// If there is none yet it adopts the candidate, or makes one for nil.
func (m *markets) keep(name string, candidate *state.Market) *state.Market {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.views[name] == nil {
		if candidate == nil {
			candidate = m.store.Market(name)
		}
		m.views[name] = candidate
	}
	return m.views[name]
}

// Use returns a market's view, or nil if the worker has none yet. It keeps the
// market from being evicted for a while.
func (m *markets) Use(name string) *state.Market {
	m.mu.Lock()
	defer m.mu.Unlock()
	view := m.views[name]
	if view != nil {
		m.used[name] = time.Now()
	}
	return view
}

// hold is Use for an attempt, which must release the view. An eviction would void the
// attempt's requests, since they belong to the cached plan. If attempts took longer
// than markets may be idle, none would then ever commit.
func (m *markets) hold(name string) *state.Market {
	m.mu.Lock()
	defer m.mu.Unlock()
	view := m.views[name]
	if view != nil {
		m.holders[name]++
	}
	return view
}

// release ends an attempt's hold on its markets, which are idle from now on.
func (m *markets) release(batches []*marketBatch) {
	m.mu.Lock()
	defer m.mu.Unlock()
	now := time.Now()
	for _, batch := range batches {
		if batch.view != nil {
			m.holders[batch.name]--
			m.used[batch.name] = now
		}
	}
}

// All returns every view.
func (m *markets) All() []*state.Market {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.Collect(maps.Values(m.views))
}

// evictIdle frees the markets that no batch has used since a time. Their views
// stay, with the evidence of what Redis must hold.
func (m *markets) evictIdle(since time.Time) (evicted, kept int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for name, used := range m.used {
		if used.Before(since) && m.holders[name] == 0 && m.views[name].Evict() {
			delete(m.used, name)
			evicted++
		}
	}
	return evicted, len(m.used)
}

// find holds the view of a market that had none. It keeps none for a name that Redis does not
// know, so mistyped markets cost no memory.
func (m *markets) find(ctx context.Context, name string) (*state.Market, error) {
	view := m.store.Market(name)
	found, err := view.Health(ctx)
	if err != nil {
		return nil, err
	}
	if found.Planned.IsZero() && found.Stopped == "" {
		return nil, fmt.Errorf("market %q has %w", name, state.ErrNoPlan)
	}
	m.keep(name, view)
	return m.hold(name), nil
}

func (m *markets) expect(note offsetnote.Note) {
	for _, commit := range note.Commits {
		m.keep(commit.Market, nil).Expect(note.Source, commit.Version)
	}
}

// anyPlan tells a market that lacks a plan from a Redis that has none at all. If
// no plan is found and some market is stopped or cannot be read, it says that instead.
func (m *markets) anyPlan(ctx context.Context) error {
	names, err := m.store.Markets(ctx)
	if err != nil {
		return err
	}
	failure := errNoPlans
	for _, name := range names {
		found, err := m.keep(name, nil).Health(ctx)
		switch {
		case err != nil:
			failure = fmt.Errorf("market %q: %w", name, err)
		case !found.Planned.IsZero() || found.Dropped:
			return nil
		case found.Stopped != "":
			failure = fmt.Errorf("market %q: %w: %s", name, state.ErrStopped, found.Stopped)
		}
	}
	return failure
}
