package consumer

import (
	"context"
	"math"
	"time"

	"github.com/twmb/franz-go/pkg/kmsg"

	"earmark/internal/kafka/kafkawire"
)

// A target is where a fetch goes. One request can serve all partitions with the same target.
type target struct {
	client  *kafkawire.Client
	topic   string
	topicID [16]byte
	leader  int32
}

// fetch returns the broker's answers, whose records point into buffer.
func (t target) fetch(ctx context.Context, wanted []kmsg.FetchRequestTopicPartition, maxBytes int32, buffer *[]byte) ([]kmsg.FetchResponseTopicPartition, error) {
	request := kmsg.NewPtrFetchRequest()
	request.Version = 13 // names the topic by id, so a recreated one is never read at the old offsets
	if t.topicID == [16]byte{} {
		request.Version = 12
	}
	request.MaxWaitMillis = int32(fetchWait.Milliseconds())
	request.MinBytes = 1
	request.MaxBytes = maxBytes
	request.IsolationLevel = int8(kafkawire.ReadCommitted)
	request.Topics = []kmsg.FetchRequestTopic{{Topic: t.topic, TopicID: t.topicID, Partitions: wanted}}
	response, err := kafkawire.Do[*kmsg.FetchResponse](ctx, t.client, kafkawire.Call{Broker: t.leader, Request: request, Hold: fetchWait, Buffer: buffer})
	switch {
	case err != nil:
		return nil, err
	case response.ErrorCode != 0:
		return nil, kafkawire.Code(response.ErrorCode)
	case len(response.Topics) == 1 && len(response.Topics[0].Partitions) > 0:
		return response.Topics[0].Partitions, nil
	case response.ThrottleMillis > 0:
		return nil, kafkawire.ThrottledFor(t.leader, time.Duration(response.ThrottleMillis)*time.Millisecond)
	default:
		return nil, kafkawire.ErrIncomplete
	}
}

// fetchAlone is fetch for one partition.
func (t target) fetchAlone(ctx context.Context, wanted kmsg.FetchRequestTopicPartition, buffer *[]byte) (*kmsg.FetchResponseTopicPartition, error) {
	answers, err := t.fetch(ctx, []kmsg.FetchRequestTopicPartition{wanted}, math.MaxInt32, buffer)
	if err != nil {
		return nil, err
	}
	return &answers[0], kafkawire.Code(answers[0].ErrorCode)
}
