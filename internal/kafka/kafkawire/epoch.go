package kafkawire

import (
	"context"

	"github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// NoEpoch stands for a leader epoch that is not known.
const NoEpoch = -1

// EpochEnd returns the latest leader epoch in a partition's log that is not
// after the given one, and the offset at which it ends (KIP-320). It returns
// NoEpoch if the broker cannot tell.
func (t *Topic) EpochEnd(ctx context.Context, client *Client, partition int, epoch int32) (found int32, end int64, err error) {
	leader, err := t.Leader(partition)
	if err != nil {
		return 0, 0, err
	}
	request := &kmsg.OffsetForLeaderEpochRequest{Version: 4, ReplicaID: -1,
		Topics: []kmsg.OffsetForLeaderEpochRequestTopic{{Topic: t.Name, Partitions: []kmsg.OffsetForLeaderEpochRequestTopicPartition{
			{Partition: int32(partition), CurrentLeaderEpoch: t.Epochs[partition], LeaderEpoch: epoch},
		}}}}
	response, err := Do[*kmsg.OffsetForLeaderEpochResponse](ctx, client, Call{Broker: leader, Request: request})
	if err == nil && (len(response.Topics) != 1 || len(response.Topics[0].Partitions) != 1) {
		err = ErrIncomplete
	}
	if err == nil {
		err = Code(response.Topics[0].Partitions[0].ErrorCode)
	}
	if Is(err, kafka.UnsupportedVersion, kafka.UnsupportedForMessageFormat) {
		return NoEpoch, 0, nil
	}
	if err != nil {
		return 0, 0, err
	}
	answer := response.Topics[0].Partitions[0]
	return answer.LeaderEpoch, answer.EndOffset, nil
}
