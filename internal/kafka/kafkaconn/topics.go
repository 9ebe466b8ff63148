package kafkaconn

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strconv"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kmsg"

	"earmark/internal/kafka/kafkawire"
)

const (
	sizeSetting      = "max.message.bytes"
	defaultSizeLimit = 1<<20 + 12 // Kafka's own
	// A dead letter is its original plus headers, and a decision with shares is
	// longer than its arrival.
	sizeHeadroom = 1 << 20
	createWait   = 15 * time.Second
)

var retrier = kafkawire.Retrier{Patience: kafkawire.CommandPatience}

// CheckTopics fails, naming the topic, unless every one exists and may be described.
func (c *Conn) CheckTopics(ctx context.Context, names ...string) error {
	for _, name := range names {
		err := retrier.Do(ctx, "check topic", func() error {
			_, err := kafkawire.Describe(ctx, c.Client, name)
			if errors.Is(err, kafka.UnknownTopicOrPartition) {
				return kafkawire.Final(fmt.Errorf("topic %q does not exist in Kafka: create it, or start a worker with --create-topics", name))
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// CreateTopics creates the topics that are missing and waits until all can be
// used. The first is the source of the others, which are made to take larger
// records than it does.
func (c *Conn) CreateTopics(ctx context.Context, partitions int, names ...string) error {
	if partitions < 1 || partitions > math.MaxInt32 {
		return fmt.Errorf("a topic cannot have %d partitions", partitions)
	}
	var settings []kmsg.CreateTopicsRequestTopicConfig
	for i, name := range names {
		if i == 1 {
			limit := strconv.Itoa(min(c.sizeLimit(ctx, names[0])+sizeHeadroom, math.MaxInt32))
			settings = []kmsg.CreateTopicsRequestTopicConfig{{Name: sizeSetting, Value: &limit}}
		}
		err := retrier.Do(ctx, "create topic", func() error {
			topic, err := kafkawire.Describe(ctx, c.Client, name)
			if errors.Is(err, kafka.UnknownTopicOrPartition) {
				if err := c.create(ctx, name, partitions, settings); err != nil {
					return err
				}
				topic, err = kafkawire.Describe(ctx, c.Client, name)
			}
			// A leader is named a moment before it serves.
			for p := 0; err == nil && p < len(topic.Leaders); p++ {
				_, err = topic.Offset(ctx, c.Client, p, kafkawire.Earliest, kafkawire.ReadUncommitted)
			}
			return err
		})
		if err != nil {
			return fmt.Errorf("creating Kafka topic %q: %w", name, err)
		}
	}
	return nil
}

func (c *Conn) create(ctx context.Context, name string, partitions int, settings []kmsg.CreateTopicsRequestTopicConfig) error {
	request := &kmsg.CreateTopicsRequest{Version: 7, TimeoutMillis: int32(createWait.Milliseconds()),
		Topics: []kmsg.CreateTopicsRequestTopic{{Topic: name, NumPartitions: int32(partitions), ReplicationFactor: -1, Configs: settings}}}
	response, err := kafkawire.Do[*kmsg.CreateTopicsResponse](ctx, c.Client, kafkawire.Call{Broker: c.controller(ctx), Request: request, Hold: createWait})
	if err != nil {
		return err
	}
	if len(response.Topics) != 1 {
		return kafkawire.ErrIncomplete
	}
	result := response.Topics[0]
	err = kafkawire.Code(result.ErrorCode)
	switch {
	case err == nil, errors.Is(err, kafka.TopicAlreadyExists):
		return nil
	case settings != nil && kafkawire.Is(err, kafka.PolicyViolation, kafka.InvalidConfiguration):
		return c.create(ctx, name, partitions, nil) // managed services cap the size
	case kafka.Error(result.ErrorCode).Temporary():
		return err
	case result.ErrorMessage != nil:
		err = fmt.Errorf("%w: %q", err, *result.ErrorMessage)
	}
	return kafkawire.Final(err)
}

// controller finds the broker that creates topics. Under KRaft any broker does.
func (c *Conn) controller(ctx context.Context) int32 {
	cluster, err := c.describeCluster(ctx)
	if err != nil || cluster.ControllerID < 0 {
		return kafkawire.AnyBroker
	}
	return cluster.ControllerID
}

// sizeLimit returns a topic's largest batch, or Kafka's default for a user who
// may not read settings.
func (c *Conn) sizeLimit(ctx context.Context, name string) int {
	settings, _ := c.describeSettings(ctx, name)
	limit, err := strconv.Atoi(settings[sizeSetting])
	if err != nil {
		return defaultSizeLimit
	}
	return limit
}
