package consumer

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kmsg"

	"earmark/internal/kafka/kafkawire"
)

// Far below any broker's limit on a request, however many partitions there are.
const commitRequestBytes = 32 << 10

// coordinator talks to the broker that keeps a group. It is safe for concurrent use.
type coordinator struct {
	client *kafkawire.Client
	group  string
	broker atomic.Pointer[int32] // nil until found, and after a failure
	// metadataRefused is the shortest offset metadata that was refused, or 0.
	metadataRefused atomic.Int64
}

// ask sends a request to the coordinator. code picks the response's error code.
func ask[Response kmsg.Response](ctx context.Context, c *coordinator, request kmsg.Request, hold time.Duration, code func(Response) int16) (response Response, err error) {
	broker := c.broker.Load()
	if broker == nil {
		found, err := kafkawire.Do[*kmsg.FindCoordinatorResponse](ctx, c.client, kafkawire.Call{
			Broker: kafkawire.AnyBroker, Request: &kmsg.FindCoordinatorRequest{Version: 3, CoordinatorKey: c.group}})
		if err == nil {
			err = kafkawire.Code(found.ErrorCode)
		}
		if err != nil {
			return response, fmt.Errorf("group %q: %w", c.group, err)
		}
		broker = &found.NodeID
		c.broker.Store(broker)
	}
	response, err = kafkawire.Do[Response](ctx, c.client, kafkawire.Call{Broker: *broker, Request: request, Hold: hold})
	if err == nil {
		err = kafkawire.Code(code(response))
	}
	if err != nil {
		if !outdated(err) {
			c.broker.Store(nil)
		}
		return response, fmt.Errorf("group %q: %w", c.group, err)
	}
	return response, nil
}

// outdated reports whether err means that the member has to join again.
func outdated(err error) bool {
	return kafkawire.Is(err, kafka.RebalanceInProgress, kafka.IllegalGeneration, kafka.UnknownMemberId)
}

// committed returns the group's place in some partitions.
func (c *coordinator) committed(ctx context.Context, topic *kafkawire.Topic, partitions []int32) ([]place, error) {
	request := &kmsg.OffsetFetchRequest{Version: 7, Group: c.group,
		Topics: []kmsg.OffsetFetchRequestTopic{{Topic: topic.Name, Partitions: partitions}}}
	response, err := ask(ctx, c, request, 0, func(r *kmsg.OffsetFetchResponse) int16 { return r.ErrorCode })
	var places []place
	if errors.Is(err, kafka.GroupIdNotFound) { // Apache Kafka answers with no offsets instead
		for _, partition := range partitions {
			places = append(places, newPlace(topic, int(partition), -1))
		}
		return places, nil
	}
	if err != nil {
		return nil, err
	}
	if len(response.Topics) != 1 || len(response.Topics[0].Partitions) != len(partitions) {
		return nil, kafkawire.ErrIncomplete
	}
	for _, stored := range response.Topics[0].Partitions {
		if err := kafkawire.Code(stored.ErrorCode); err != nil {
			return nil, fmt.Errorf("offsets of group %q in topic %q: %w", c.group, topic.Name, err)
		}
		found := newPlace(topic, int(stored.Partition), max(stored.Offset, -1))
		if stored.Metadata != nil && found.readMetadata(*stored.Metadata) && found.committedFor == topic.ID() {
			found.epoch = stored.LeaderEpoch // another tool's, or another topic's, may mean nothing here
		}
		places = append(places, found)
	}
	return places, nil
}

// commit stores places in one topic. The broker refuses it unless the member and
// generation are current, so a member cannot rewind a partition that it has lost.
func (c *coordinator) commit(ctx context.Context, member string, generation int32, places []place) error {
	for len(places) > 0 {
		topic, longest := c.encode(places)
		request := &kmsg.OffsetCommitRequest{Version: 8, Group: c.group, MemberID: member, Generation: generation,
			RetentionTimeMillis: -1, Topics: []kmsg.OffsetCommitRequestTopic{topic}}
		_, err := ask(ctx, c, request, 0, func(response *kmsg.OffsetCommitResponse) int16 { return commitCode(response, len(topic.Partitions)) })
		switch {
		case err == nil:
			places = places[len(topic.Partitions):]
		case longest > 0 && kafkawire.Is(err, kafka.OffsetMetadataTooLarge, kafka.InvalidCommitOffsetSize):
			c.metadataRefused.Store(int64(longest))
		default:
			return err
		}
	}
	return nil
}

// encode takes as many of the first places as one request holds, and also
// returns the length of their longest metadata.
func (c *coordinator) encode(places []place) (topic kmsg.OffsetCommitRequestTopic, longest int) {
	const partitionBytes = 20
	topic.Topic = places[0].Topic
	limit := metadataLimit(int(c.metadataRefused.Load()))
	size := 0
	for _, p := range places {
		metadata := p.metadata(limit)
		size += partitionBytes + len(metadata)
		if size > commitRequestBytes {
			break
		}
		longest = max(longest, len(metadata))
		topic.Partitions = append(topic.Partitions, kmsg.OffsetCommitRequestTopicPartition{
			Partition: int32(p.Partition), Offset: p.Offset, LeaderEpoch: p.epoch, Metadata: &metadata})
	}
	return topic, longest
}

func commitCode(response *kmsg.OffsetCommitResponse, partitions int) int16 {
	if len(response.Topics) != 1 || len(response.Topics[0].Partitions) != partitions {
		return int16(kafka.Unknown)
	}
	for _, partition := range response.Topics[0].Partitions {
		if partition.ErrorCode != 0 {
			return partition.ErrorCode
		}
	}
	return 0
}
