// Package pipeline is the worker: it takes arrivals from Kafka, has them decided
// and committed in Redis, and publishes the decisions.
//
// The order is fixed: commit in Redis, publish with acks=all, and only then let
// the consumer commit offsets. Each of these is safe to repeat.
// partition.attempt is the place to start reading, and the comment on package
// state follows a batch through Redis.
//
// Beside that path runs the watch for stalls. Each step tells [waits] how far a
// partition has come, stalls.go judges what has waited too long and why, and
// announce.go tells the log, the metrics and Redis.
package pipeline

import (
	"cmp"
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/cenkalti/backoff/v4"

	"earmark/consumer"
	"earmark/internal/convoy"
	"earmark/internal/format/notice"
	"earmark/internal/format/reshape"
	"earmark/internal/kafka/kafkaconn"
	"earmark/internal/kafka/topics"
	"earmark/internal/worker/offsetnote"
	"earmark/internal/worker/telemetry"
	"earmark/producer"
	"earmark/state"
)

// redisPatience is how long a worker that cannot reach Redis keeps its partitions.
const redisPatience = 10 * time.Second

// Config is what a Worker needs.
type Config struct {
	Kafka  *kafkaconn.Conn
	Store  *state.Store
	Topics topics.Names
	// Shape is that of the arrivals: plain JSON by default.
	Shape *reshape.Shape
	// CopyOf is as in consumer.GroupConfig and state.Batch.
	CopyOf string
	Logger *slog.Logger
	// The timeouts are the consumer's, and zero means its defaults.
	SessionTimeout, DrainTimeout time.Duration
	// StallAfter is how long records may wait before the worker says so: 30 s by default.
	StallAfter time.Duration
	// EvictAfter is how long a market without arrivals stays in memory: a minute by default.
	EvictAfter time.Duration
}

// Worker decides the arrivals of the partitions that its group gives it.
type Worker struct {
	Config
	telemetry *telemetry.Telemetry
	markets   *markets
	carriers  carriers
	convoys   convoys
	// backlogged has the partitions that are behind on many markets, which are worth a wait before a commit.
	backlogged  convoy.Convoy
	deadLetters *producer.Producer

	waits                  *waits
	letters                letters
	late                   lateArrivals
	kafkaProbe, redisProbe probe
}

// New returns a worker that has not started.
func New(config Config) *Worker {
	config.StallAfter = cmp.Or(config.StallAfter, defaultStallAfter)
	config.EvictAfter = cmp.Or(config.EvictAfter, time.Minute)
	return &Worker{Config: config, markets: newMarkets(config.Store, config.Logger),
		waits: newWaits(config.StallAfter), letters: letters{byCause: map[string]*unlogged{}}}
}

// Ready says why the worker needs an operator, or nil. Waiting for a first plan
// is no such reason. It does not block.
func (w *Worker) Ready() error {
	return cmp.Or(w.markets.ready(), w.redisProbe.result(), w.kafkaProbe.result(), w.waits.unable())
}

// Run works until ctx ends, drains, and returns nil. It waits out any outage,
// and fails only for what no retry mends. The telemetry may be nil.
func (w *Worker) Run(ctx context.Context, t *telemetry.Telemetry) error {
	w.telemetry, w.markets.telemetry = t, t
	w.convoys.publishWith(w.newProducer(w.Topics.Assignments))
	w.deadLetters = w.newProducer(w.Topics.DeadLetters)

	// The watchers outlast the drain, whose dead letters must be told too.
	var watchers sync.WaitGroup
	defer watchers.Wait()
	watching, stopWatching := context.WithCancel(context.WithoutCancel(ctx))
	defer stopWatching()
	interval := min(probeInterval, w.StallAfter)
	watchers.Go(func() { w.logStalls(watching) })
	watchers.Go(func() { w.postNotices(watching) })
	watchers.Go(func() { w.kafkaProbe.repeat(watching, interval, w.probeKafka) })
	watchers.Go(func() { w.redisProbe.repeat(watching, interval, w.probeRedis) })

	if err := w.awaitPlan(ctx); err != nil {
		if ctx.Err() != nil {
			return nil
		}
		return err
	}
	watchers.Go(func() { w.watchMarkets(watching) })
	watchers.Go(func() { w.watchDelivery(watching, interval) })
	return w.consume(ctx)
}

func (w *Worker) newProducer(topic string) *producer.Producer {
	return producer.New(producer.Config{Client: w.Kafka.Client, Topic: topic, Compression: w.Kafka.Compression, Logger: w.Logger,
		Retried: func() { w.telemetry.Retry(notice.Kafka) },
		Blocked: func(cause error) { w.waits.publishFailed(topic, cause) },
	})
}

func (w *Worker) consume(ctx context.Context) error {
	w.waits.setOutside(noAnswer(notice.Kafka, "the worker has not yet joined its group"))
	return consumer.Run(ctx, consumer.GroupConfig{
		Client: w.Kafka.Client, Group: w.Topics.Group, Topic: w.Topics.Arrivals, CopyOf: w.CopyOf, Logger: w.Logger,
		SessionTimeout: w.SessionTimeout, DrainTimeout: w.DrainTimeout,
		Deal: func(partitions, members int) []int {
			return w.carriers.deal(partitions, members, w.markets.countPlanned())
		},
		Unfit:   w.unfit,
		Skipped: w.telemetry.Skipped, Blocked: w.waits.blocked, Joined: w.waits.joined,
		Retried: func() { w.telemetry.Retry(notice.Kafka) },
		Lag: func(partition int, records int64) {
			w.telemetry.Lag(partition, records)
			w.waits.lag(partition, records)
		},
		Open: func(claim consumer.Claim) consumer.Handler {
			note := offsetnote.Parse(claim.Note)
			w.markets.expect(note)
			w.waits.handling(claim.Partition, false) // starts its clock
			return &partition{Worker: w, number: claim.Partition, note: note, resumed: max(claim.Offset, 0), shutdown: ctx,
				ownConvoy: w.convoys.deal()}
		},
	})
}

// unfit reports whether the worker should leave its partitions to a standby. One
// that cannot work would otherwise keep them, since its heartbeats go on.
func (w *Worker) unfit() bool {
	return w.markets.outOfReach() > min(redisPatience, w.StallAfter) || w.waits.latelyStuck()
}

// retryPace never gives up, and is never slow to notice a server's return.
func retryPace(ctx context.Context) backoff.BackOff {
	return backoff.WithContext(backoff.NewExponentialBackOff(backoff.WithInitialInterval(20*time.Millisecond),
		backoff.WithMaxInterval(500*time.Millisecond), backoff.WithMaxElapsedTime(0)), ctx)
}

// countRetry counts a failed request under the server that it went to.
func (w *Worker) countRetry(err error) {
	if !needsOperator(err) {
		w.telemetry.Retry(holdupOf(err).server)
	}
}
