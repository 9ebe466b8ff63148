package consumer

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kmsg"

	"earmark/internal/kafka/kafkawire"
)

// trail is a Follower's place in one partition.
type trail struct {
	partition int
	next      int64
	// lost means that the partition does not have the offset next.
	lost    bool
	skipped time.Time // when old records were last passed over

	// These two are guarded by the Follower's mutex.
	caughtUp time.Time // when the partition was last read to its end
	failure  error
}

// source reads for a Follower the partitions that one broker leads.
type source struct {
	*Follower
	own    []*trail
	buffer []byte
	page   page
}

func (s *source) run(ctx context.Context) {
	retrier := kafkawire.Retrier{Logger: s.Logger, Blocked: s.noteFailure}
	for ctx.Err() == nil {
		err := retrier.Do(ctx, "fetch", func() error { return s.read(ctx) })
		if unlessEnded(ctx, err) != nil { // rights can be granted again
			s.Logger.Error("cannot read the topic", "cause", err.Error())
			_ = kafkawire.Sleep(ctx, watchInterval)
		}
	}
}

func (s *source) noteFailure(cause error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, t := range s.own {
		t.failure = cause
	}
	select {
	case s.doubt <- struct{}{}:
	default:
	}
}

// read makes one fetch, and visits what it brings.
func (s *source) read(ctx context.Context) error {
	leader, err := s.topic.Leader(s.own[0].partition)
	if err != nil {
		return err
	}
	// Only the first partition with records is sure to get some, so they take turns.
	s.own = append(s.own[1:], s.own[0])
	wanted := make([]kmsg.FetchRequestTopicPartition, len(s.own))
	for i, t := range s.own {
		if err := s.place(ctx, t); err != nil {
			return err
		}
		wanted[i] = kmsg.NewFetchRequestTopicPartition()
		wanted[i].Partition = int32(t.partition)
		wanted[i].FetchOffset = t.next
		wanted[i].PartitionMaxBytes = fetchBytes
	}
	to := target{client: s.Client, topic: s.Topic, topicID: s.topic.UUID, leader: leader}
	answers, failure := to.fetch(ctx, wanted, keptBytes, &s.buffer)
	for i := range answers {
		at := slices.IndexFunc(s.own, func(t *trail) bool { return t.partition == int(answers[i].Partition) })
		if at < 0 {
			return kafkawire.ErrIncomplete
		}
		failure = cmp.Or(failure, s.take(s.own[at], &answers[i]))
	}
	return failure
}

// place moves a trail that is lost or far behind to the first record that is still of use.
func (s *source) place(ctx context.Context, t *trail) error {
	if !t.lost && min(time.Since(t.caughtUp), time.Since(t.skipped)) < s.Useful {
		return nil
	}
	// The end is asked first, or a record that came between the two questions would be missed.
	end, err := s.topic.Offset(ctx, s.Client, t.partition, kafkawire.Latest, kafkawire.ReadCommitted)
	if err != nil {
		return err
	}
	first, err := s.topic.Offset(ctx, s.Client, t.partition, time.Now().Add(-s.Useful).UnixMilli(), kafkawire.ReadCommitted)
	if err != nil {
		return err
	}
	if first < 0 {
		first = end
	}
	if t.lost || first > t.next {
		t.next = first
	}
	t.lost = false
	t.skipped = time.Now()
	return nil
}

// take visits one partition's part of a fetch.
func (s *source) take(t *trail, answer *kmsg.FetchResponseTopicPartition) error {
	if err := kafkawire.Code(answer.ErrorCode); err != nil {
		t.lost = errors.Is(err, kafka.OffsetOutOfRange)
		return err
	}
	err := s.page.decode(answer, t.next)
	t.next = s.page.next
	if len(s.page.records) > 0 {
		s.Visit(s.page.records)
	}
	if err != nil {
		s.Logger.Warn("passing over a batch that cannot be read", "partition", t.partition, "offset", t.next, "cause", err.Error())
		t.next = max(s.page.badEnd, t.next+1)
	}
	if t.next >= answer.LastStableOffset {
		s.mu.Lock()
		defer s.mu.Unlock()
		t.caughtUp = time.Now()
	}
	return nil
}
