package health

import (
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"earmark/internal/format/notice"
	"earmark/state"
)

// markets knows which markets cannot be served, and whether Redis answers polls.
type markets struct {
	mu          sync.Mutex
	stopped     map[string]string // the cause, by market
	unreadable  map[string]error
	unreachable error     // why the last poll failed
	reached     time.Time // when a poll last succeeded
}

func newMarkets() *markets {
	return &markets{stopped: map[string]string{}, unreadable: map[string]error{}, reached: time.Now()}
}

// MarketRead takes what Redis says of a market, and logs any change.
func (m *Monitor) MarketRead(name string, health state.Health) {
	m.telemetry.Market(name, health.Planned, health.Stopped != "")
	if health.UsesHolds {
		m.telemetry.OnHold(name, health.OnHold)
	}
	m.markets.mu.Lock()
	defer m.markets.mu.Unlock()
	if m.markets.unreadable[name] != nil {
		delete(m.markets.unreadable, name)
		m.Logger.Info("market readable again", "market", name)
	}
	_, wasStopped := m.markets.stopped[name]
	switch {
	case health.Stopped != "":
		m.markets.stopped[name] = health.Stopped
		if !wasStopped {
			m.Logger.Error("market stopped", "market", name, "cause", health.Stopped, "remedy", "run preprocessor recover")
		}
	case wasStopped:
		delete(m.markets.stopped, name)
		m.Logger.Info("market resumed", "market", name)
	}
}

// MarketUnreadable takes a market that this worker cannot read.
func (m *Monitor) MarketUnreadable(name string, cause error) {
	m.telemetry.MarketUnreadable(name)
	m.markets.mu.Lock()
	defer m.markets.mu.Unlock()
	if m.markets.unreadable[name] == nil {
		m.Logger.Error("market refused", "market", name, "cause", cause.Error())
	}
	m.markets.unreadable[name] = cause
}

// Polled takes the outcome of a poll of all markets.
func (m *Monitor) Polled(err error) {
	m.markets.mu.Lock()
	defer m.markets.mu.Unlock()
	m.markets.unreachable = err
	if err == nil {
		m.markets.reached = time.Now()
	}
}

// PollFailed counts and logs a failed poll of a worker that has started.
func (m *Monitor) PollFailed(err error) {
	m.telemetry.Retry(notice.Redis)
	if m.pollFailures.due() {
		m.Logger.Warn("cannot check the markets in Redis", "cause", err.Error())
	}
}

// CrowdedOut takes the count of markets that have just left memory to make room for others.
func (m *Monitor) CrowdedOut(markets int) {
	if markets > 0 && m.crowding.due() {
		m.Logger.Warn("markets do not all fit in memory, so some are loaded again and again", "evicted", markets,
			"remedy", "raise GOMEMLIMIT, or key arrivals by market and add workers")
	}
}

// fault returns why some market cannot be served, or nil.
func (m *markets) fault() error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if len(m.stopped) > 0 {
		name := slices.Min(slices.Collect(maps.Keys(m.stopped)))
		return fmt.Errorf("market %q is stopped (%d in all): %s", name, len(m.stopped), m.stopped[name])
	}
	if len(m.unreadable) > 0 {
		name := slices.Min(slices.Collect(maps.Keys(m.unreadable)))
		return fmt.Errorf("market %q is refused (%d in all): %w", name, len(m.unreadable), m.unreadable[name])
	}
	if m.unreachable != nil {
		return fmt.Errorf("cannot use Redis: %w", m.unreachable)
	}
	return nil
}

// outOfReach returns for how long polls have failed.
func (m *markets) outOfReach() time.Duration {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.unreachable == nil {
		return 0
	}
	return time.Since(m.reached)
}
