package consumer

import (
	"container/heap"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/segmentio/kafka-go"

	"earmark/internal/kafka/kafkawire"
)

// Range is a part of a topic. Starts are inclusive and ends exclusive; a limit
// that is left out, or lies outside a partition, does not narrow it.
//
// Times go by each record's own timestamp, so ranges that meet share no record and
// miss none, even if times are out of order. Kafka can say where a time first
// occurs but not where it last does, so only ToOffsets shortens the read at its end.
type Range struct {
	Topic                  string
	From, To               time.Time
	FromOffsets, ToOffsets map[int]int64 // by partition
	// Blocked, if set, gets each reason why a fetch must wait, and nil once it has succeeded.
	Blocked func(error)
}

// Read visits the records of a range without joining a group, and stops at the
// ends that it saw on starting. Partitions are merged by time and then by
// number, each in offset order, so the same records always come in the same
// order. A record's memory is reused once visit returns.
func Read(ctx context.Context, client *kafkawire.Client, span Range, visit func(*Record) error) error {
	var all []*cursor
	err := withTopic(ctx, client, span.Topic, func(topic *kafkawire.Topic) (err error) {
		all, err = span.cursors(ctx, client, topic)
		return err
	})
	if err != nil {
		return err
	}
	var open cursors
	for _, c := range all {
		if err := c.fill(ctx); err != nil {
			return err
		}
		if len(c.waiting) > 0 {
			open = append(open, c)
		}
	}
	heap.Init(&open)
	for len(open) > 0 {
		c := open[0]
		if err := visit(&c.waiting[0]); err != nil {
			return err
		}
		c.waiting = c.waiting[1:]
		if err := c.fill(ctx); err != nil {
			return err
		}
		if len(c.waiting) == 0 {
			heap.Pop(&open)
		} else {
			heap.Fix(&open, 0)
		}
	}
	return nil
}

func (r Range) cursors(ctx context.Context, client *kafkawire.Client, topic *kafkawire.Topic) ([]*cursor, error) {
	for _, offsets := range []map[int]int64{r.FromOffsets, r.ToOffsets} {
		if err := checkPartitions(topic, offsets); err != nil {
			return nil, err
		}
	}
	bounds, err := listBounds(ctx, client, topic)
	if err != nil {
		return nil, err
	}
	var all []*cursor
	for p, bound := range bounds {
		c := &cursor{fetcher: newFetcher(client, topic, p), from: r.From, to: r.To, end: bound.End}
		c.next = bound.Start
		c.retrier = briefly
		c.retrier.Blocked = r.Blocked
		if !r.From.IsZero() {
			millis := max(r.From.Add(time.Millisecond-1).UnixMilli(), 0)
			c.next, err = topic.Offset(ctx, client, p, millis, kafkawire.ReadCommitted)
			if err != nil {
				return nil, err
			}
			if c.next < 0 { // no record is that late
				c.next = bound.End
			}
		}
		c.next = max(c.next, r.FromOffsets[p])
		if offset, ok := r.ToOffsets[p]; ok {
			c.end = min(c.end, offset)
		}
		all = append(all, c)
	}
	return all, nil
}

// cursor is Read's place in one partition.
type cursor struct {
	fetcher   *fetcher
	retrier   kafkawire.Retrier
	page      page
	waiting   []Record
	next, end int64
	from, to  time.Time
}

// fill leaves waiting empty only at the end of the range.
func (c *cursor) fill(ctx context.Context) error {
	for len(c.waiting) == 0 && c.next < c.end {
		err := c.retrier.Do(ctx, "fetch", func() error {
			err := c.fetcher.fetch(ctx, &c.page, c.next)
			switch {
			case errors.Is(err, kafka.OffsetOutOfRange):
				return kafkawire.Final(errors.New("the records were deleted while they were being read"))
			case errors.Is(err, errTopicReplaced):
				return kafkawire.Final(err)
			case err == nil && c.page.next == c.next:
				return fmt.Errorf("the broker sends nothing, though the partition ended at %d", c.end)
			}
			return err
		})
		if err != nil {
			return fmt.Errorf("reading topic %q partition %d at offset %d: %w", c.fetcher.topic.Name, c.fetcher.partition, c.next, err)
		}
		c.next = c.page.next
		c.waiting = slices.DeleteFunc(c.page.records, c.outside)
	}
	return nil
}

func (c *cursor) outside(record Record) bool {
	return record.Offset >= c.end || record.Time.Before(c.from) || (!c.to.IsZero() && !record.Time.Before(c.to))
}

// cursors is a heap with the earliest waiting record on top.
type cursors []*cursor

func (h cursors) Len() int      { return len(h) }
func (h cursors) Swap(i, j int) { h[i], h[j] = h[j], h[i] }
func (h *cursors) Push(c any)   { *h = append(*h, c.(*cursor)) }

func (h cursors) Less(i, j int) bool {
	a, b := &h[i].waiting[0], &h[j].waiting[0]
	if order := a.Time.Compare(b.Time); order != 0 {
		return order < 0
	}
	return a.Partition < b.Partition
}

func (h *cursors) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
