package consumer

import (
	"context"
	"sync"

	"github.com/twmb/franz-go/pkg/kmsg"

	"earmark/internal/convoy"
	"earmark/internal/kafka/kafkawire"
)

// sharedBytes bounds the answer to a shared fetch. A partition that gets nothing
// because of it makes its next fetch alone.
const sharedBytes = 4 * fetchBytes

// sharedFetches lets the partitions of a convoy that keep up with their records ask
// each leader in one request. Small fetches cost a broker far more than their records
// do, and handlers that get their batches at one moment can share their own requests.
type sharedFetches struct {
	queue convoy.Queue[target, *share]
}

// convoys are those of one generation. The zero value is ready.
type convoys struct {
	mu       sync.Mutex
	byNumber map[int]*sharedFetches
}

func (c *convoys) numbered(number int) *sharedFetches {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.byNumber == nil {
		c.byNumber = map[int]*sharedFetches{}
	}
	if c.byNumber[number] == nil {
		c.byNumber[number] = new(sharedFetches)
	}
	return c.byNumber[number]
}

// A share is one partition's part in a fetch.
type share struct {
	wanted kmsg.FetchRequestTopicPartition
	buffer *[]byte
	answer *kmsg.FetchResponseTopicPartition // nil if the broker left it out
	done   chan error
}

// shares are those of one request.
type shares []*share

// expect says that a partition will fetch as soon as its batch is handled.
func (s *sharedFetches) expect(partition int) { s.queue.Expect(partition) }

// fetch is target.fetchAlone. The first partition to come waits a moment for those
// that are expected, and then asks for all.
func (s *sharedFetches) fetch(ctx context.Context, to target, wanted kmsg.FetchRequestTopicPartition, buffer *[]byte) (*kmsg.FetchResponseTopicPartition, error) {
	own := &share{wanted: wanted, buffer: buffer, done: make(chan error, 1)}
	if first := s.queue.Bring(int(wanted.Partition), to, own); first {
		all := shares(s.queue.Take(to, convoy.Moment))
		if len(all) == 1 {
			return to.fetchAlone(ctx, wanted, buffer)
		}
		err := all.fetch(ctx, to)
		for _, share := range all {
			share.done <- err
		}
	}
	// There is no case for ctx: while partitions fetch, theirs all end together.
	if err := <-own.done; err != nil {
		return nil, err
	}
	if own.answer == nil {
		return nil, kafkawire.ErrIncomplete
	}
	return own.answer, kafkawire.Code(own.answer.ErrorCode)
}

var sharedBuffers = sync.Pool{New: func() any { return new([]byte) }}

// fetch makes the request, and gives each share its answer.
func (all shares) fetch(ctx context.Context, to target) error {
	wanted := make([]kmsg.FetchRequestTopicPartition, 0, len(all))
	byPartition := make(map[int32]*share, len(all))
	for _, share := range all {
		wanted = append(wanted, share.wanted)
		byPartition[share.wanted.Partition] = share
	}
	buffer := sharedBuffers.Get().(*[]byte)
	defer sharedBuffers.Put(buffer)
	answers, err := to.fetch(ctx, wanted, sharedBytes, buffer)
	for i := range answers {
		if share := byPartition[answers[i].Partition]; share != nil {
			share.keep(&answers[i])
		}
	}
	return err
}

// keep copies the records to the share's own buffer, since one partition's
// handler may hold them long after the others have fetched again.
func (s *share) keep(answer *kmsg.FetchResponseTopicPartition) {
	records := answer.RecordBatches
	// A broker exceeds the size limits only for the first partition that has
	// records (KIP-74). So here a batch that is cut off is no sign of damage.
	if firstBatch(records) == nil {
		records = nil
	}
	*s.buffer = append((*s.buffer)[:0], records...)
	answer.RecordBatches = *s.buffer
	s.answer = answer
}
