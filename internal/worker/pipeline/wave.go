package pipeline

import (
	"time"

	"earmark/internal/convoy"
	"earmark/state"
)

// A batch may have more markets than fit in memory, or than can be loaded in the time
// of one attempt. They are then served in waves: an attempt takes all the records of
// some markets, and postpones the other markets whole. Partitions that commit together
// postpone the same ones. So a market is loaded and committed to once for them all, and
// its records keep their order across them.

// plansPerAttempt bounds the time that an attempt takes to load markets.
const plansPerAttempt = 256

// A wave is the attempts that will wait for each other before they commit.
type wave struct {
	postponed map[string]bool
}

// A claim is the markets that one attempt holds.
type claim struct {
	markets *markets
	convoy  *convoy.Convoy
	wave    *wave
	held    []*entry
	loads   int
}

// claim begins an attempt, in the wave of the convoy that it will commit with, if any.
func (m *markets) claim(with *convoy.Convoy) *claim {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.residents.setBudget()
	c := &claim{markets: m, convoy: with, wave: m.waves[with]}
	if c.wave == nil {
		c.wave = new(wave)
	}
	if with != nil {
		m.waves[with] = c.wave
	}
	return c
}

// take holds a market for the attempt, unless it is postponed. The view is nil if the worker has none yet.
func (c *claim) take(name string) (view *state.Market, taken bool) {
	c.markets.mu.Lock()
	defer c.markets.mu.Unlock()
	e := c.markets.entries[name]
	cached := e != nil && e.view.CachedPlan() != nil
	coming := e != nil && e.holders > 0
	if c.wave.postponed[name] || !cached && !coming && !c.mayLoad(e) {
		if c.wave.postponed == nil {
			c.wave.postponed = map[string]bool{}
		}
		c.wave.postponed[name] = true
		return nil, false
	}
	if !cached {
		c.loads++
	}
	if e == nil {
		return nil, true
	}
	c.hold(e)
	return e.view, true
}

// mayLoad allows every attempt a market of any size, or a large one might wait for ever.
func (c *claim) mayLoad(e *entry) bool {
	return c.loads < plansPerAttempt && (e == nil || len(c.held) == 0 || c.markets.residents.fits(e.view))
}

func (c *claim) hold(e *entry) {
	c.markets.residents.hold(e)
	c.held = append(c.held, e)
}

// adopt holds a market that take had no view of.
func (c *claim) adopt(view *state.Market) {
	c.markets.mu.Lock()
	defer c.markets.mu.Unlock()
	c.hold(c.markets.entries[view.Name()])
}

// closeWave says that the attempt goes on to commit, so that later ones choose afresh.
func (c *claim) closeWave() {
	c.markets.mu.Lock()
	defer c.markets.mu.Unlock()
	if c.markets.waves[c.convoy] == c.wave {
		delete(c.markets.waves, c.convoy)
	}
}

// release ends the attempt. Its markets are idle from now on.
func (c *claim) release() {
	c.markets.mu.Lock()
	defer c.markets.mu.Unlock()
	now := time.Now()
	for _, e := range c.held {
		c.markets.residents.release(e, now)
	}
}
