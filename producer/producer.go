// Package producer publishes records to one Kafka topic with acks=all,
// partitioned as the Java client does.
//
// A record whose acknowledgement is lost is sent again. Brokers that allow
// idempotent writes then store it once; otherwise it may appear twice.
// Nothing is buffered: a call sends at once, and returns when all is stored.
package producer

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/segmentio/kafka-go"

	"earmark/internal/kafka/kafkawire"
)

const (
	// How soon added partitions are used. Any error refreshes at once.
	layoutTTL = 3 * time.Second
	// How long records wait for such a routine look at the layout.
	layoutWait = time.Second
)

// ErrTooLarge is returned for a record that the topic refuses even compressed.
var ErrTooLarge = errors.New("record is larger than the topic's max.message.bytes or the broker's request size")

// Record is one message to publish. Records with the same key go to the same
// partition, in order.
type Record struct {
	Key, Value []byte
	Headers    []kafka.Header
	Time       time.Time // zero means now
}

// Config says where a Producer publishes.
type Config struct {
	Client      *kafkawire.Client
	Topic       string
	Compression kafka.Compression // optional: none by default
	Logger      *slog.Logger      // optional
	Retried     func()            // optional: called for each failure that is retried
	// Blocked, if set, is told why a call cannot go on, again with each retry,
	// and is given nil once that call has succeeded. Calls may overlap.
	Blocked func(cause error)
}

// Producer publishes to one topic. It is safe for concurrent use.
type Producer struct {
	client      *kafkawire.Client
	topic       string
	logger      *slog.Logger
	retrier     kafkawire.Retrier
	layout      atomic.Pointer[layout]
	compression kafka.Compression

	// What the brokers have shown that they refuse.
	batchBytes, requestBytes     sizeLimit
	noCompression, noIdempotence atomic.Bool

	mu sync.Mutex
	// idle are kept for good, since a broker remembers each one's producer id.
	idle       []*sequences
	deliveries sync.Pool
}

type layout struct {
	*kafkawire.Topic
	seen time.Time
}

// New returns a Producer. It makes no request until the first record.
func New(config Config) *Producer {
	logger := config.Logger
	if logger == nil {
		logger = slog.New(slog.DiscardHandler)
	}
	logger = logger.With("topic", config.Topic)
	p := &Producer{client: config.Client, topic: config.Topic, logger: logger, compression: config.Compression,
		retrier: kafkawire.Retrier{Logger: logger, Retried: config.Retried, Blocked: config.Blocked}}
	p.deliveries.New = func() any { return &delivery{producer: p} }
	return p
}

// Publish returns nil once all in-sync replicas hold every record. It retries
// until ctx ends, unless Kafka refuses the credentials or the records.
//
// beforeRetry, if not nil, runs before anything is sent after a failure, a
// wait for a quota or a slow start, any of which may have lasted long. Its error ends the call.
func (p *Producer) Publish(ctx context.Context, records []Record, beforeRetry func(context.Context) error) error {
	return p.publish(ctx, records, beforeRetry, false)
}

// PublishDead is Publish for dead letters, which must never block their source.
// A record too large for the topic even when compressed is cut until it fits,
// and its header earmark-truncated gives the length that its value had. A topic
// that demands keys, as a compacted one does, gets random ones where there are none.
func (p *Producer) PublishDead(ctx context.Context, records []Record) error {
	return p.publish(ctx, records, nil, true)
}

func (p *Producer) publish(ctx context.Context, records []Record, beforeRetry func(context.Context) error, dead bool) error {
	if len(records) == 0 {
		return nil
	}
	d := p.deliveries.Get().(*delivery)
	d.begin(records, dead)
	d.sequences = p.takeSequences()
	retrying := false
	err := p.retrier.Do(ctx, "publish", func() error {
		failedBefore := retrying
		retrying = true
		began := time.Now()
		topic, err := p.describe(ctx, failedBefore)
		if err != nil {
			return err
		}
		d.sequences.identify(ctx, p)
		if beforeRetry != nil && (failedBefore || time.Since(began) >= layoutWait) {
			if err := beforeRetry(ctx); err != nil {
				return kafkawire.Final(err)
			}
		}
		return d.send(ctx, topic)
	})
	if err != nil {
		d.sequences.restart()
	}
	p.returnSequences(d.sequences)
	d.records = nil
	p.deliveries.Put(d)
	if err != nil {
		return fmt.Errorf("publishing to %q: %w", p.topic, err)
	}
	return nil
}

func (p *Producer) describe(ctx context.Context, fresh bool) (*kafkawire.Topic, error) {
	known := p.layout.Load()
	var topic *kafkawire.Topic
	var err error
	switch {
	case known == nil:
		topic, err = kafkawire.Describe(ctx, p.client, p.topic)
	case fresh:
		topic, err = known.Refresh(ctx, p.client)
	case time.Since(known.seen) < layoutTTL:
		return known.Topic, nil
	default:
		brief, cancel := context.WithTimeout(ctx, layoutWait)
		defer cancel()
		topic, err = known.Refresh(brief, p.client)
	}
	if err == nil {
		p.layout.Store(&layout{Topic: topic, seen: time.Now()})
	}
	return topic, err
}
