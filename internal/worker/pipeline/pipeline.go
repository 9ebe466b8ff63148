// Package pipeline is the worker: it takes arrivals from Kafka, has them decided
// and committed in Redis, and publishes the decisions.
//
// A worker holds Redis against the last decisions that were published (tail.go), waits
// for a first plan (start.go), and then joins its group. Each of its
// partitions goes through five steps with every batch (partition.go):
//
//  1. Fetch. Package consumer hands over the records that have arrived. Those of a
//     backlog wait until no other partition has earlier ones (hand.go, ordering.go).
//  2. Decode. The records are split by market and made into requests (decode.go).
//     Markets that do not fit in memory (residents.go) wait for another attempt (wave.go).
//  3. Decide. Each market decides its requests, and commits them in Redis (decide.go).
//     The comment on package state follows them there.
//  4. Publish. Decisions and dead letters go out with acks=all (encode.go, publish.go).
//  5. Acknowledge. The consumer commits the offset, with a note of what Redis must now hold.
//
// The order is fixed, and each step is safe to repeat. Beside that path, a poll of Redis
// notices lost commits in markets without traffic (watch.go). One market's loss holds
// all until a survey has found the others (doubt.go). The notes on the
// offsets also say how partitions are best dealt among workers (carriers.go).
//
// Holds are ended by the clock (expire.go), or in a backlog by its own times (lookahead.go).
//
// Each step reports to package health, which tells the operator.
package pipeline

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/cenkalti/backoff/v4"

	"earmark/consumer"
	"earmark/internal/convoy"
	"earmark/internal/format/notice"
	"earmark/internal/format/reshape"
	"earmark/internal/kafka/kafkaconn"
	"earmark/internal/kafka/kafkawire"
	"earmark/internal/kafka/topics"
	"earmark/internal/worker/health"
	"earmark/internal/worker/lookout"
	"earmark/internal/worker/offsetnote"
	"earmark/internal/worker/order"
	"earmark/internal/worker/telemetry"
	"earmark/producer"
	"earmark/state"
)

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
	// StallAfter is as in health.Config.
	StallAfter time.Duration
	// EvictAfter is how long a market without arrivals stays in memory: a minute by default.
	EvictAfter time.Duration
}

// Worker decides the arrivals of the partitions that its group gives it.
type Worker struct {
	Config
	// Health may be asked for its Preflight and Ready before Run.
	Health *health.Monitor

	telemetry *telemetry.Telemetry
	markets   *markets
	gate      *order.Gate
	lookout   *lookout.Lookout
	carriers  carriers
	convoys   convoys
	// backlogged has the partitions that are behind on many markets, which are worth a wait before a commit.
	backlogged  convoy.Convoy
	deadLetters *producer.Producer

	bytesPerMarket int
}

// New returns a worker that has not started.
func New(config Config) *Worker {
	config.EvictAfter = cmp.Or(config.EvictAfter, time.Minute)
	monitor := health.New(health.Config{Kafka: config.Kafka, Store: config.Store, Topics: config.Topics,
		Logger: config.Logger, StallAfter: config.StallAfter})
	w := &Worker{Config: config, Health: monitor, markets: newMarkets(config.Store, monitor), bytesPerMarket: chooseBytesPerMarket()}
	w.gate = w.newGate()
	w.lookout = w.newLookout()
	return w
}

// Run works until ctx ends, drains, and returns nil. It waits out any outage,
// and fails only for what no retry mends. The telemetry may be nil.
func (w *Worker) Run(ctx context.Context, t *telemetry.Telemetry) error {
	w.telemetry = t
	w.convoys.publishWith(w.newProducer(w.Topics.Assignments))
	w.deadLetters = w.newProducer(w.Topics.DeadLetters)
	stopMonitor := w.Health.Start(ctx, t)
	defer stopMonitor()

	// The watchers go on through the drain.
	var watchers sync.WaitGroup
	defer watchers.Wait()
	watching, stopWatching := context.WithCancel(context.WithoutCancel(ctx))
	defer stopWatching()
	watchers.Go(func() { w.surveyLosses(watching) })

	if err := w.awaitPlan(ctx); err != nil {
		if ctx.Err() != nil {
			return nil
		}
		return err
	}
	watchers.Go(func() { w.watchMarkets(watching) })
	watchers.Go(func() { w.gate.Watch(watching) })
	watchers.Go(func() { w.expireHolds(watching) })
	watchers.Go(func() { w.Health.WatchDelivery(watching, w.markets) })
	return w.consume(ctx)
}

func (w *Worker) newProducer(topic string) *producer.Producer {
	return producer.New(producer.Config{Client: w.Kafka.Client, Topic: topic, Compression: w.Kafka.Compression, Logger: w.Logger,
		Retried: func() { w.telemetry.Retry(notice.Kafka) },
		Blocked: func(cause error) { w.Health.PublishFailed(topic, cause) },
	})
}

func (w *Worker) consume(ctx context.Context) error {
	w.Health.WorkerBlocked(health.Holdup(notice.Kafka, notice.NoAnswer, "the worker has not yet joined its group"))
	return consumer.Run(ctx, consumer.GroupConfig{
		Client: w.Kafka.Client, Group: w.Topics.Group, Topic: w.Topics.Arrivals, CopyOf: w.CopyOf, Logger: w.Logger,
		SessionTimeout: w.SessionTimeout, DrainTimeout: w.DrainTimeout,
		Deal: func(partitions, members int) []int {
			return w.carriers.deal(partitions, members, w.markets.countPlanned())
		},
		Unfit: w.Health.Unfit, Lag: w.noteLag, Blocked: w.Health.Blocked, Joined: w.Health.Joined,
		Skipped: w.telemetry.Skipped,
		Retried: func() { w.telemetry.Retry(notice.Kafka) },
		Open: func(claim consumer.Claim) consumer.Handler {
			note := offsetnote.Parse(claim.Note)
			w.markets.expect(note)
			note.ShardOf = func(market string) string { return w.Store.ShardOf(ctx, market) }
			w.Health.Handling(claim.Partition, false) // starts its clock
			w.gate.Claim(claim.Partition, max(claim.Offset, 0))
			return &partition{Worker: w, number: claim.Partition, note: note, resumed: max(claim.Offset, 0), shutdown: ctx,
				ownConvoy: w.convoys.deal(), most: recordsPerAttempt, slack: firstSlack}
		},
	})
}

// noteLag takes the consumer's count of waiting records, which is -1 for a lost partition.
func (w *Worker) noteLag(partition int, records int64) {
	w.Health.Lag(partition, records)
	if records < 0 {
		w.gate.Lose(partition)
		w.backlogged.Arrive(partition)
	}
}

// retryPace never gives up, and is never slow to notice a server's return.
func retryPace(ctx context.Context) backoff.BackOff {
	return backoff.WithContext(backoff.NewExponentialBackOff(backoff.WithInitialInterval(20*time.Millisecond),
		backoff.WithMaxInterval(500*time.Millisecond), backoff.WithMaxElapsedTime(0)), ctx)
}

// fatal reports whether err ends the worker: no retry mends it, and it is not
// confined to one market or one record.
func fatal(err error) bool {
	if err == nil || state.Unreadable(err) || errors.Is(err, producer.ErrTooLarge) {
		return false
	}
	return state.Permanent(err) || kafkawire.Permanent(err)
}
