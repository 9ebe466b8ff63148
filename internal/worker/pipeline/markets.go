package pipeline

import (
	"context"
	"fmt"
	"sync"
	"time"

	"earmark/internal/convoy"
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

	mu        sync.Mutex
	entries   map[string]*entry
	residents residents
	waves     map[*convoy.Convoy]*wave // those that attempts may still join
	polls     int                      // so far
}

// An entry is a market that has, or once had, a plan.
type entry struct {
	view *state.Market
	residence

	// number gives it its turn in the polls.
	number int
	// settled means that it may wait for that turn: it was sound, and is in no offset's note since.
	settled bool
	// planned means that it had a plan when it was last read.
	planned bool
}

func newMarkets(store *state.Store, monitor *health.Monitor) *markets {
	return &markets{store: store, health: monitor, doubt: newDoubt(), entries: map[string]*entry{},
		residents: residents{spare: state.SpareMemory}, waves: map[*convoy.Convoy]*wave{}}
}

// keep returns the lasting view of a market. If there is none yet it adopts the candidate, or makes one for nil.
func (m *markets) keep(name string, candidate *state.Market) *state.Market {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.entries[name] == nil {
		if candidate == nil {
			candidate = m.store.Market(name)
		}
		m.entries[name] = &entry{view: candidate, number: len(m.entries)}
	}
	return m.entries[name].view
}

// Use keeps a market that is in memory from being evicted as idle for a while.
func (m *markets) Use(name string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if e := m.entries[name]; e != nil && e.place != nil {
		e.used = time.Now()
		m.residents.idle.MoveToBack(e.place)
	}
}

// All returns every view.
func (m *markets) All() []*state.Market {
	m.mu.Lock()
	defer m.mu.Unlock()
	views := make([]*state.Market, 0, len(m.entries))
	for _, e := range m.entries {
		views = append(views, e.view)
	}
	return views
}

// evictIdle frees the markets that no attempt has held since a time.
func (m *markets) evictIdle(since time.Time) (evicted, kept int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	evicted = m.residents.evictWhile(func(e *entry) bool { return e.used.Before(since) })
	return evicted, m.residents.count
}

// crowdedOut returns how many markets were evicted for want of memory since the last call.
func (m *markets) crowdedOut() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	count := m.residents.crowdedOut
	m.residents.crowdedOut = 0
	return count
}

// find returns the view of a market that had none. It keeps none for a name that
// Redis does not know, so mistyped markets cost no memory.
func (m *markets) find(ctx context.Context, name string) (*state.Market, error) {
	view := m.store.Market(name)
	found, err := view.Health(ctx)
	if err != nil {
		return nil, err
	}
	if found.Planned.IsZero() && found.Stopped == "" {
		return nil, fmt.Errorf("market %q has %w", name, state.ErrNoPlan)
	}
	return m.keep(name, view), nil
}

// expect takes a note's evidence, and has the next poll hold Redis against it.
func (m *markets) expect(note offsetnote.Note) {
	for _, commit := range note.Commits {
		m.keep(commit.Market, nil).Expect(note.Source, commit.Version)
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, commit := range note.Commits {
		m.entries[commit.Market].settled = false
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
