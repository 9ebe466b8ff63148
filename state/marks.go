package state

import (
	"context"
	"net/url"
	"strconv"
	"time"
)

// Marks say how far each partition has come through a backlog, so that workers can
// keep step. No guarantee rests on them, so they expire, and may be deleted at any
// time. Their text is the caller's.
const (
	marksKey = "earmark:marks:" // with a reader's name, a hash by partition
	markLife = time.Minute
)

// ExchangeMarks stores some partitions' marks, and returns those of the first so
// many partitions. The reader names a consumer group and its topic.
func (s *Store) ExchangeMarks(ctx context.Context, reader string, own map[int]string, partitions int) ([]string, error) {
	key := marksKey + url.QueryEscape(reader)
	pipe := s.client.Pipeline()
	for partition, text := range own {
		pipe.HSet(ctx, key, strconv.Itoa(partition), text)
	}
	if len(own) > 0 {
		pipe.Expire(ctx, key, markLife)
	}
	fields := make([]string, partitions)
	for partition := range fields {
		fields[partition] = strconv.Itoa(partition)
	}
	reply := pipe.HMGet(ctx, key, fields...)
	if err := firstFailure(pipe.Exec(ctx)); err != nil {
		return nil, err
	}
	marks := make([]string, partitions)
	for partition, value := range reply.Val() {
		marks[partition], _ = value.(string)
	}
	return marks, nil
}
