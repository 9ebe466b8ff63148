package kafkawire

import (
	"context"
	"encoding/base64"
	"fmt"

	"github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// Topic is a topic as one broker described it.
type Topic struct {
	Name    string
	UUID    [16]byte // zero before Kafka 2.8
	Leaders []int32  // by partition; negative where there is none
	Epochs  []int32  // of the leaders; NoEpoch before Kafka 2.4
}

// Describe asks a broker about a topic now, and never creates it. A missing
// topic gives kafka.UnknownTopicOrPartition.
func Describe(ctx context.Context, client *Client, name string) (*Topic, error) {
	request := &kmsg.MetadataRequest{Version: 12, Topics: []kmsg.MetadataRequestTopic{{Topic: &name}}}
	response, err := Do[*kmsg.MetadataResponse](ctx, client, Call{Broker: AnyBroker, Request: request})
	if err != nil {
		return nil, err
	}
	if len(response.Topics) != 1 {
		return nil, ErrIncomplete
	}
	described := response.Topics[0]
	if err := Code(described.ErrorCode); err != nil {
		return nil, fmt.Errorf("topic %q: %w", name, err)
	}
	topic := &Topic{Name: name, UUID: described.TopicID, Leaders: make([]int32, len(described.Partitions))}
	topic.Epochs = make([]int32, len(topic.Leaders))
	for _, p := range described.Partitions {
		if p.Partition < 0 || int(p.Partition) >= len(topic.Leaders) {
			return nil, ErrIncomplete
		}
		topic.Leaders[p.Partition] = p.Leader
		topic.Epochs[p.Partition] = p.LeaderEpoch
		if response.Version < 9 { // older brokers gave stale epochs during a reassignment
			topic.Epochs[p.Partition] = NoEpoch
		}
	}
	if len(topic.Leaders) == 0 {
		return nil, ErrIncomplete
	}
	return topic, nil
}

// Refresh describes the topic again. If no broker can be asked, it returns the
// last layout, whose leaders may well serve still.
func (t *Topic) Refresh(ctx context.Context, client *Client) (*Topic, error) {
	fresh, err := Describe(ctx, client, t.Name)
	if err != nil && CauseOf(err) == Unreachable {
		return t, nil
	}
	return fresh, err
}

// NoTopicID is the ID of every topic on brokers that have no topic ids.
const NoTopicID = "AAAAAAAAAAAAAAAAAAAAAA"

// OtherTopic reports whether two IDs prove that they are of different topics. A
// topic gains its id when its brokers are upgraded, and can lose it in a downgrade.
func OtherTopic(a, b string) bool { return a != b && a != NoTopicID && b != NoTopicID }

// ID is the topic's id as Kafka's tools print it.
func (t *Topic) ID() string { return base64.RawURLEncoding.EncodeToString(t.UUID[:]) }

// Leader returns the broker that leads a partition.
func (t *Topic) Leader(partition int) (int32, error) {
	if partition >= len(t.Leaders) {
		return 0, Code(int16(kafka.UnknownTopicOrPartition))
	}
	if t.Leaders[partition] < 0 {
		return 0, Code(int16(kafka.LeaderNotAvailable))
	}
	return t.Leaders[partition], nil
}

// Times that Offset takes beside milliseconds since 1970.
const (
	Earliest = -2
	Latest   = -1
)

// Isolation says whether open transactions count.
type Isolation int8

// Kafka's isolation levels.
const (
	ReadUncommitted Isolation = 0
	ReadCommitted   Isolation = 1
)

// Offset returns a partition's first offset at or after a time, or -1 if there is none.
func (t *Topic) Offset(ctx context.Context, client *Client, partition int, millis int64, isolation Isolation) (int64, error) {
	leader, err := t.Leader(partition)
	if err != nil {
		return 0, err
	}
	offsets, err := t.listOffsets(ctx, client, leader, []int{partition}, millis, isolation)
	return offsets[partition], err
}

// Offsets is Offset for every partition, with one request to each leader.
func (t *Topic) Offsets(ctx context.Context, client *Client, millis int64, isolation Isolation) ([]int64, error) {
	byLeader := map[int32][]int{}
	for partition := range t.Leaders {
		leader, err := t.Leader(partition)
		if err != nil {
			return nil, err
		}
		byLeader[leader] = append(byLeader[leader], partition)
	}
	offsets := make([]int64, len(t.Leaders))
	for leader, partitions := range byLeader {
		found, err := t.listOffsets(ctx, client, leader, partitions, millis, isolation)
		if err != nil {
			return nil, err
		}
		for _, partition := range partitions {
			offsets[partition] = found[partition]
		}
	}
	return offsets, nil
}

func (t *Topic) listOffsets(ctx context.Context, client *Client, leader int32, partitions []int, millis int64, isolation Isolation) (map[int]int64, error) {
	wanted := kmsg.ListOffsetsRequestTopic{Topic: t.Name}
	for _, partition := range partitions {
		wanted.Partitions = append(wanted.Partitions,
			kmsg.ListOffsetsRequestTopicPartition{Partition: int32(partition), CurrentLeaderEpoch: -1, Timestamp: millis})
	}
	request := &kmsg.ListOffsetsRequest{Version: 6, ReplicaID: -1, IsolationLevel: int8(isolation), Topics: []kmsg.ListOffsetsRequestTopic{wanted}}
	response, err := Do[*kmsg.ListOffsetsResponse](ctx, client, Call{Broker: leader, Request: request})
	if err != nil {
		return nil, err
	}
	if len(response.Topics) != 1 || len(response.Topics[0].Partitions) != len(partitions) {
		return nil, ErrIncomplete
	}
	offsets := map[int]int64{}
	for _, found := range response.Topics[0].Partitions {
		if err := Code(found.ErrorCode); err != nil {
			return nil, err
		}
		offsets[int(found.Partition)] = found.Offset
	}
	return offsets, nil
}
