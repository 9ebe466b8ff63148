package consumer

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/segmentio/kafka-go"

	"earmark/internal/kafka/kafkawire"
)

// briefly retries for calls that someone is waiting for.
var briefly = kafkawire.Retrier{Patience: kafkawire.CommandPatience}

// Bound is the range of offsets that a partition holds. End is exclusive, and
// stops before the first transaction that is still open.
type Bound struct {
	Partition  int
	Start, End int64
}

// Bounds returns the range of every partition, in order.
func Bounds(ctx context.Context, client *kafkawire.Client, topic string) ([]Bound, error) {
	var bounds []Bound
	err := withTopic(ctx, client, topic, func(described *kafkawire.Topic) (err error) {
		bounds, err = listBounds(ctx, client, described)
		return err
	})
	return bounds, err
}

func listBounds(ctx context.Context, client *kafkawire.Client, topic *kafkawire.Topic) ([]Bound, error) {
	starts, err := topic.Offsets(ctx, client, kafkawire.Earliest, kafkawire.ReadCommitted)
	if err != nil {
		return nil, err
	}
	ends, err := topic.Offsets(ctx, client, kafkawire.Latest, kafkawire.ReadCommitted)
	if err != nil {
		return nil, err
	}
	bounds := make([]Bound, len(ends))
	for p := range bounds {
		bounds[p] = Bound{Partition: p, Start: starts[p], End: ends[p]}
	}
	return bounds, nil
}

// Unread returns the range of every partition that a group has not acknowledged, in order.
func Unread(ctx context.Context, client *kafkawire.Client, group, topic string) ([]Bound, error) {
	claims, err := Committed(ctx, client, group, topic)
	if err != nil {
		return nil, err
	}
	bounds, err := Bounds(ctx, client, topic)
	for p := range min(len(bounds), len(claims)) {
		bounds[p].Start = max(bounds[p].Start, claims[p].Offset)
	}
	return bounds, err
}

// Committed returns a group's place in every partition, in order, without joining it.
func Committed(ctx context.Context, client *kafkawire.Client, group, topic string) ([]Claim, error) {
	c := &coordinator{client: client, group: group}
	var claims []Claim
	err := withTopic(ctx, client, topic, func(described *kafkawire.Topic) error {
		partitions := make([]int32, len(described.Leaders))
		for p := range partitions {
			partitions[p] = int32(p)
		}
		places, err := c.committed(ctx, described, partitions)
		for _, p := range places {
			claims = append(claims, p.Claim)
		}
		return err
	})
	slices.SortFunc(claims, func(a, b Claim) int { return a.Partition - b.Partition })
	return claims, err
}

// Commit stores offsets, by partition, for a group that has no members.
func Commit(ctx context.Context, client *kafkawire.Client, group, topic string, offsets map[int]int64) error {
	if len(offsets) == 0 {
		return nil
	}
	c := &coordinator{client: client, group: group}
	return withTopic(ctx, client, topic, func(described *kafkawire.Topic) error {
		if err := checkPartitions(described, offsets); err != nil {
			return err
		}
		var places []place
		for partition, offset := range offsets {
			places = append(places, newPlace(described, partition, offset))
		}
		err := c.commit(ctx, "", -1, places)
		if outdated(err) {
			return kafkawire.Final(fmt.Errorf("the group has running members: %w", err))
		}
		return err
	})
}

func checkPartitions(topic *kafkawire.Topic, offsets map[int]int64) error {
	for partition := range offsets {
		if partition < 0 || partition >= len(topic.Leaders) {
			return kafkawire.Final(fmt.Errorf("topic %q has no partition %d", topic.Name, partition))
		}
	}
	return nil
}

// withTopic retries an operation, each time on a fresh description of the topic.
func withTopic(ctx context.Context, client *kafkawire.Client, name string, operation func(*kafkawire.Topic) error) error {
	return briefly.Do(ctx, "read offsets", func() error {
		topic, err := kafkawire.Describe(ctx, client, name)
		if errors.Is(err, kafka.UnknownTopicOrPartition) {
			return kafkawire.Final(fmt.Errorf("topic %q does not exist in Kafka", name))
		}
		if err != nil {
			return err
		}
		return operation(topic)
	})
}
