package replay

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/segmentio/kafka-go"

	"earmark/consumer"
	"earmark/internal/cli"
	"earmark/internal/format/message"
	"earmark/producer"
)

const (
	// BacktestHeader marks a record as a backtest's, and names its policy.
	BacktestHeader = "earmark-backtest"

	publishBatch = 4096
	// A worker waits out any outage; someone at a terminal wants an answer.
	publishTimeout = time.Minute
)

// workerTopics are the names that a worker uses unless told otherwise.
var workerTopics = []string{"arrivals", "assignments", "arrivals.dead"}

// A Publisher sends a backtest's decisions to a topic, keyed as a worker's are.
type Publisher struct {
	producer *producer.Producer
	headers  []kafka.Header
	batch    []producer.Record
}

// CheckOwnTopic refuses, by its name, a topic for decisions that could be a live one.
// Downstream systems and recovery act on what is in such a topic.
func (s *Source) CheckOwnTopic(topic string, beingRead ...string) error {
	if topic == s.flags.ArrivalsTopic || slices.Contains(beingRead, topic) {
		return cli.BadInput(fmt.Errorf("--publish-topic: %q is being read; name a topic of its own", topic))
	}
	if slices.Contains(workerTopics, topic) {
		return cli.BadInput(fmt.Errorf("--publish-topic: %q is a name that workers use; name a topic of its own", topic))
	}
	return nil
}

// Publisher opens a topic that passed CheckOwnTopic for a policy's decisions. It refuses one that holds other records.
func (s *Source) Publisher(ctx context.Context, topic, policy string, create bool) (*Publisher, error) {
	if err := s.connect(ctx); err != nil {
		return nil, err
	}
	if create {
		if err := s.conn.CreateTopics(ctx, 1, topic); err != nil {
			return nil, err
		}
	}
	errOurs := errors.New("the topic holds backtests")
	err := s.read(ctx, consumer.Range{Topic: topic}, nil, nil, func(first *consumer.Record) error {
		if slices.ContainsFunc(first.Headers, func(h kafka.Header) bool { return h.Key == BacktestHeader }) {
			return errOurs
		}
		return cli.BadInput(fmt.Errorf("--publish-topic: %q holds records that no backtest wrote; name a topic of its own", topic))
	})
	if err != nil && !errors.Is(err, errOurs) {
		return nil, err
	}
	return &Publisher{
		producer: producer.New(producer.Config{Client: s.conn.Client, Topic: topic, Compression: s.conn.Compression}),
		headers:  []kafka.Header{{Key: BacktestHeader, Value: []byte(policy)}},
	}, nil
}

// Add queues a decision, and sends the queue when it is long enough.
func (p *Publisher) Add(ctx context.Context, d *message.Decision) error {
	p.batch = append(p.batch, producer.Record{Key: []byte(d.ID), Value: d.AppendJSON(make([]byte, 0, 192)), Headers: p.headers})
	if len(p.batch) < publishBatch {
		return nil
	}
	return p.Flush(ctx)
}

// Flush returns once Kafka holds every decision added.
func (p *Publisher) Flush(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, publishTimeout)
	defer cancel()
	err := p.producer.Publish(ctx, p.batch, nil)
	p.batch = p.batch[:0]
	return err
}
