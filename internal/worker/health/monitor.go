// Package health tells operators how a worker is doing. It decides and publishes nothing.
//
// A [Monitor] learns in two ways. The pipeline reports to it: how far each partition
// has come (progress.go), what became of each market (markets.go), the dead letters and
// late arrivals that it published (letters.go), and the errors of targeting rules (rules.go).
// And it looks for itself: at the servers' settings and rights (probe.go), and at resources that will fall short
// (shortfall.go). An error that keeps records waiting is a holdup, which has a
// server and a cause (holdup.go).
//
// A wait that lasts too long is a stall (stalls.go). Stalls go to the log, to the
// metrics, and to Redis for preprocessor status (announce.go).
//
// Three answers go back: [Monitor.Ready] for /readyz, [Monitor.Unfit] for the
// consumer group, and [Monitor.MayCommit] for each batch.
package health

import (
	"cmp"
	"context"
	"log/slog"
	"sync"
	"time"

	"earmark/internal/format/notice"
	"earmark/internal/kafka/kafkaconn"
	"earmark/internal/kafka/topics"
	"earmark/internal/worker/telemetry"
	"earmark/state"
)

const (
	defaultStallAfter = 30 * time.Second
	// redisPatience is how long a worker that cannot reach Redis keeps its partitions.
	redisPatience = 10 * time.Second
)

// Config is what a Monitor needs.
type Config struct {
	Kafka  *kafkaconn.Conn
	Store  *state.Store
	Topics topics.Names
	Logger *slog.Logger
	// StallAfter is how long records may wait before that is a stall: 30 s by default.
	StallAfter time.Duration
}

// Monitor follows the health of one worker. It is safe for concurrent use.
type Monitor struct {
	Config
	telemetry *telemetry.Telemetry

	waits                  *waits
	markets                *markets
	kafkaProbe, redisProbe probe
	letters, late          digest
	unposted               unposted
	rules                  ruleErrors
	ruleDigest             digest

	// Each of these is used by one goroutine: the worker's start, or its poll of Redis.
	startFailures, pollFailures, crowding reminder
}

// New returns a Monitor that has not started.
func New(config Config) *Monitor {
	config.StallAfter = cmp.Or(config.StallAfter, defaultStallAfter)
	return &Monitor{Config: config, waits: newWaits(config.StallAfter), markets: newMarkets()}
}

// Start probes the servers and announces what is reported, until stop is called.
// It outlasts ctx, since a drain's dead letters must be told too. The telemetry may be nil.
func (m *Monitor) Start(ctx context.Context, t *telemetry.Telemetry) (stop func()) {
	m.telemetry = t
	ctx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	var running sync.WaitGroup
	running.Go(func() { m.logNews(ctx) })
	running.Go(func() { m.postNotices(ctx) })
	running.Go(func() { m.watchRules(ctx) })
	running.Go(func() { m.kafkaProbe.repeat(ctx, m.lookInterval(), m.probeKafka) })
	running.Go(func() { m.redisProbe.repeat(ctx, m.lookInterval(), m.probeRedis) })
	return func() {
		cancel()
		running.Wait()
	}
}

// lookInterval is how often the Monitor looks for itself while all is well.
func (m *Monitor) lookInterval() time.Duration { return min(probeInterval, m.StallAfter) }

// Ready says why the worker needs an operator, or nil. Waiting for a first plan
// is no such reason. It does not block.
func (m *Monitor) Ready() error {
	return cmp.Or(m.markets.fault(), m.redisProbe.result(), m.kafkaProbe.result(), m.waits.unable())
}

// Unfit reports whether the worker should leave its partitions to a standby. One
// that cannot work would otherwise keep them, since its heartbeats go on.
func (m *Monitor) Unfit() bool {
	return m.markets.outOfReach() > min(redisPatience, m.StallAfter) || m.waits.latelyStuck()
}

// MayCommit returns an error while Redis may drop a market's keys. Any other fault
// makes a commit fail by itself. This one does not, so commits are held back.
func (m *Monitor) MayCommit() error {
	if fault := holdupOf(m.redisProbe.result()); fault != nil && fault.cause == notice.RedisEvicts {
		return fault
	}
	return nil
}
