package kafkaconn

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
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
	// With three replicas, of which two must hold a record, a broker can fail without a loss or a halt.
	safeReplicas, safeInSync = 3, 2
	brokersChoice            = -1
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
	var sizeLimit int
	for i, name := range names {
		if i == 1 {
			sizeLimit = min(c.sizeLimit(ctx, names[0])+sizeHeadroom, math.MaxInt32)
		}
		err := retrier.Do(ctx, "create topic", func() error {
			topic, err := kafkawire.Describe(ctx, c.Client, name)
			if errors.Is(err, kafka.UnknownTopicOrPartition) {
				if err := c.create(ctx, name, partitions, sizeLimit); err != nil {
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

// create asks for the best topic that the cluster will grant. A sizeLimit of 0 leaves that to the brokers.
func (c *Conn) create(ctx context.Context, name string, partitions, sizeLimit int) error {
	cluster, err := c.describeCluster(ctx)
	if err != nil {
		return err
	}
	for _, topic := range topicChoices(len(cluster.Brokers), sizeLimit) {
		topic.Topic = name
		topic.NumPartitions = int32(partitions)
		// Under KRaft any broker stands in for the controller.
		err = c.requestTopic(ctx, max(cluster.ControllerID, kafkawire.AnyBroker), topic)
		if !kafkawire.Is(err, kafka.PolicyViolation, kafka.InvalidConfiguration, kafka.InvalidReplicationFactor) {
			break
		}
	}
	return err
}

// topicChoices lists a topic's settings from the best down, since managed services refuse
// some. Kafka's own default is one replica, with which a failed broker loses decisions.
func topicChoices(brokers, sizeLimit int) []kmsg.CreateTopicsRequestTopic {
	type settings = []kmsg.CreateTopicsRequestTopicConfig
	setting := func(name string, value any) settings { return settings{{Name: name, Value: new(fmt.Sprint(value))}} }

	replicas := int16(min(brokers, safeReplicas))
	if brokers < 2 {
		replicas = brokersChoice // a service may show all its brokers as one
	}
	durable := setting("cleanup.policy", "delete")
	if replicas == safeReplicas {
		durable = append(durable, setting("min.insync.replicas", safeInSync)...)
	}
	var large settings
	if sizeLimit > 0 {
		large = setting(sizeSetting, sizeLimit)
	}
	return []kmsg.CreateTopicsRequestTopic{
		{ReplicationFactor: replicas, Configs: slices.Concat(durable, large, setting("unclean.leader.election.enable", false))},
		{ReplicationFactor: replicas, Configs: slices.Concat(durable, large)},
		{ReplicationFactor: replicas, Configs: durable},
		{ReplicationFactor: brokersChoice, Configs: large},
		{ReplicationFactor: brokersChoice},
	}
}

func (c *Conn) requestTopic(ctx context.Context, controller int32, topic kmsg.CreateTopicsRequestTopic) error {
	request := &kmsg.CreateTopicsRequest{Version: 7, TimeoutMillis: int32(createWait.Milliseconds()), Topics: []kmsg.CreateTopicsRequestTopic{topic}}
	response, err := kafkawire.Do[*kmsg.CreateTopicsResponse](ctx, c.Client, kafkawire.Call{Broker: controller, Request: request, Hold: createWait})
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
	case kafka.Error(result.ErrorCode).Temporary():
		return err
	case result.ErrorMessage != nil:
		err = fmt.Errorf("%w: %q", err, *result.ErrorMessage)
	}
	return kafkawire.Final(err)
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
