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

const (
	// What one fetch asks for. A larger batch still comes, alone.
	fetchBytes    = 1 << 20
	minFetchBytes = 16 << 10
	// How long a broker holds a fetch that finds nothing. The first record ends
	// the wait and so does cancelling, so this only sets the cost of idling.
	fetchWait = time.Second
	// Buffers that one huge record has stretched this far past their need are let go.
	keptBytes = 8 * fetchBytes
)

var errTopicReplaced = errors.New("the topic was deleted and created again")

// cutError is a log that no longer holds what was read from it.
type cutError struct {
	// from is the first offset whose record may differ, or -1 if that is not known.
	from int64
}

func (cutError) Error() string { return "the partition has lost records that were read from it" }

// fetcher reads one partition of one incarnation of a topic.
type fetcher struct {
	client    *kafkawire.Client
	topic     *kafkawire.Topic
	partition int
	stale     bool // the leader may have moved
	// extra is how many bytes a page should hold beyond fetchBytes, once decompressed.
	extra atomic.Int64
	// packing is the size of the last records as fetched, over their size decompressed.
	packing float64
	// epoch is the leader epoch of the last batch read. Once the leader may have
	// changed it is unchecked, until the log is seen to hold that batch still.
	epoch     int32
	unchecked bool
	// convoy is the one that the partition's handler has chosen, and nil outside a group.
	convoy atomic.Pointer[sharedFetches]
	// expectedBy carries the next fetch, if it is set. The handler may have chosen another since.
	expectedBy *sharedFetches
}

func newFetcher(client *kafkawire.Client, topic *kafkawire.Topic, partition int) *fetcher {
	return &fetcher{client: client, topic: topic, partition: partition, packing: 1, epoch: kafkawire.NoEpoch}
}

// atLeader runs a request to the partition's leader, which it looks up again
// after any failure.
func (f *fetcher) atLeader(ctx context.Context, request func() error) error {
	if f.stale {
		topic, err := f.topic.Refresh(ctx, f.client)
		if err != nil {
			return err
		}
		if kafkawire.OtherTopic(topic.ID(), f.topic.ID()) {
			return errTopicReplaced
		}
		f.topic = topic
	}
	err := request()
	f.stale = err != nil && kafkawire.CauseOf(err) != kafkawire.Throttled
	f.unchecked = f.unchecked || f.stale
	return err
}

func (f *fetcher) offset(ctx context.Context, millis int64, isolation kafkawire.Isolation) (offset int64, err error) {
	err = f.atLeader(ctx, func() error {
		offset, err = f.topic.Offset(ctx, f.client, f.partition, millis, isolation)
		return err
	})
	return offset, err
}

// fetch makes one try at filling a page from an offset.
func (f *fetcher) fetch(ctx context.Context, into *page, from int64) error {
	extra := int(f.extra.Load())
	if max(cap(into.response), into.inflated.Cap()) > keptBytes+2*extra {
		*into = page{}
	}
	into.extra = extra
	return f.atLeader(ctx, func() error {
		if err := f.checkLog(ctx, from); err != nil {
			return err
		}
		fetched, err := f.request(ctx, &into.response, from, max(int(float64(fetchBytes+extra)*f.packing), minFetchBytes))
		if err != nil {
			f.extra.Store(0) // the link may be too slow for so much
		}
		if errors.Is(err, kafka.InvalidMessage) {
			return kafkawire.UnreadableBatch.Errorf("the broker cannot read topic %q partition %d at offset %d: %w", f.topic.Name, f.partition, from, err)
		}
		if err != nil {
			return err
		}
		into.end = fetched.LastStableOffset
		into.highWatermark = fetched.HighWatermark
		into.epoch = f.epoch
		// Records before a bad batch are good. The next fetch starts at the bad one.
		if err := into.decode(fetched, from); err != nil && into.next == from {
			return f.unreadable(from, into.badEnd, err)
		}
		if into.next == from && len(fetched.RecordBatches) > 0 { // a broker always sends the first batch whole
			return kafkawire.UnreadableBatch.Errorf("topic %q partition %d has an incomplete batch at offset %d", f.topic.Name, f.partition, from)
		}
		if into.epoch > f.topic.Epochs[f.partition] { // from another cluster, and no guide in this one
			into.epoch = kafkawire.NoEpoch
		}
		f.epoch = into.epoch
		// A partition that is behind needs large fetches. A quiet one would only
		// add to the cost of each of the busy ones' requests.
		f.expectedBy = nil
		if convoy := f.convoy.Load(); convoy != nil && len(into.records) > 0 && into.next >= into.end {
			f.expectedBy = convoy
			convoy.expect(f.partition)
		}
		if into.unpacked > 0 {
			f.packing = min(float64(into.packed)/float64(into.unpacked), 1)
		}
		return nil
	})
}

func (f *fetcher) unreadable(from, end int64, cause error) error {
	err := kafkawire.UnreadableBatch.Errorf("the batch at offset %d of topic %q partition %d cannot be read: %w; "+
		"to give up its records, move the group to offset %d or delete the records before that (docs/troubleshooting.md)",
		from, f.topic.Name, f.partition, cause, max(end, from+1))
	if errors.Is(cause, errChecksum) {
		return err // perhaps damaged on the way
	}
	return kafkawire.Final(err)
}

// checkLog fails with a cutError if the leader's log is not the one that was
// read up to an offset (KIP-320). A log that was cut and has grown back shows
// no other sign.
func (f *fetcher) checkLog(ctx context.Context, offset int64) error {
	if !f.unchecked || f.epoch < 0 {
		f.unchecked = false
		return nil
	}
	leader, err := f.topic.Leader(f.partition)
	if err != nil || f.topic.Epochs[f.partition] < 0 {
		return err
	}
	epoch, end, err := f.topic.EpochEnd(ctx, f.client, f.partition, f.epoch)
	switch {
	case err != nil:
		return fmt.Errorf("asking broker %d for a leader epoch: %w", leader, err)
	case f.topic.Epochs[f.partition] < f.epoch, epoch >= 0 && epoch < f.epoch:
		return kafkawire.Final(cutError{from: -1}) // the whole epoch is gone
	case epoch >= 0 && end >= 0 && end < offset:
		return kafkawire.Final(cutError{from: end})
	}
	f.unchecked = false
	return nil
}

// request asks the partition's leader for records, which then point into buffer.
func (f *fetcher) request(ctx context.Context, buffer *[]byte, from int64, maxBytes int) (*kmsg.FetchResponseTopicPartition, error) {
	leader, err := f.topic.Leader(f.partition)
	if err != nil {
		return nil, err
	}
	wanted := kmsg.NewFetchRequestTopicPartition()
	wanted.Partition = int32(f.partition)
	wanted.CurrentLeaderEpoch = f.topic.Epochs[f.partition] // a new leader refuses it, so no change goes unseen
	wanted.FetchOffset = from
	wanted.PartitionMaxBytes = int32(maxBytes)
	to := target{client: f.client, topic: f.topic.Name, topicID: f.topic.UUID, leader: leader}
	// A partition that has just been stopped must not fail the others' request.
	if convoy := f.expectedBy; convoy != nil && ctx.Err() == nil {
		f.expectedBy = nil
		return convoy.fetch(ctx, to, wanted, buffer)
	}
	return to.fetchAlone(ctx, wanted, buffer)
}
