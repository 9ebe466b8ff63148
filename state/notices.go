package state

import (
	"context"
	"errors"
	"strconv"
	"time"

	"github.com/redis/go-redis/v9"

	"earmark/internal/redischeck"
)

// Notices are what workers leave for an operator who can reach only Redis. No
// decision rests on them, so they lie outside every market, expire, and may be
// evicted or deleted at any time. Their text is the caller's.
const (
	noticeIndexKey = "earmark:notices"         // a sorted set of workers, by when they last wrote
	noticeKey      = "earmark:notices:worker:" // with a worker's name, its latest notice
	tallyKey       = "earmark:notices:tally"   // one text that all workers add to
	ruleTallyKey   = "earmark:notices:rules"   // another, for the errors of targeting rules

	noticeLife = 10 * time.Minute
	tallyLife  = 24 * time.Hour
	// noticesRead bounds a read after many workers have come and gone.
	noticesRead = 1000
)

// PostNotice replaces a worker's notice, which lasts ten minutes. An empty text
// withdraws it.
func (s *Store) PostNotice(ctx context.Context, worker, text string) error {
	if text == "" {
		return s.client.Unlink(ctx, noticeKey+worker).Err()
	}
	now := time.Now()
	pipe := s.client.Pipeline()
	pipe.Set(ctx, noticeKey+worker, text, noticeLife)
	pipe.ZAdd(ctx, noticeIndexKey, redis.Z{Score: float64(now.Unix()), Member: worker})
	pipe.ZRemRangeByScore(ctx, noticeIndexKey, "-inf", strconv.FormatInt(now.Add(-noticeLife).Unix(), 10))
	pipe.Expire(ctx, noticeIndexKey, noticeLife)
	return firstFailure(pipe.Exec(ctx))
}

// Notices returns each worker's latest notice.
func (s *Store) Notices(ctx context.Context) ([]string, error) {
	workers, err := s.client.ZRange(ctx, noticeIndexKey, -noticesRead, -1).Result()
	if err != nil {
		return nil, err
	}
	pipe := s.client.Pipeline() // not MGET: in a cluster the keys lie on many shards
	var replies []*redis.StringCmd
	for _, worker := range workers {
		replies = append(replies, pipe.Get(ctx, noticeKey+worker))
	}
	if err := firstFailure(pipe.Exec(ctx)); err != nil {
		return nil, err
	}
	var texts []string
	for _, reply := range replies {
		if reply.Err() == nil {
			texts = append(texts, reply.Val())
		}
	}
	return texts, nil
}

// RefusesWrites returns the error of a master that takes no writes from anyone, as
// when it is full, and so no notices either. It writes nothing.
func (s *Store) RefusesWrites(ctx context.Context) error {
	err := s.client.SetXX(ctx, redischeck.ProbeKey, "", 0).Err()
	if !redischeck.Refused(err) || redis.IsPermissionError(err) || redis.IsReadOnlyError(err) {
		return nil
	}
	return err
}

// Tally returns the text that UpdateTally left within the last day, or "".
func (s *Store) Tally(ctx context.Context) (string, error) { return readTally(ctx, s.client, tallyKey) }

// UpdateTally replaces the tally with what update makes of it. It fails if
// another worker's update came between.
func (s *Store) UpdateTally(ctx context.Context, update func(text string) string) error {
	return s.updateTally(ctx, tallyKey, update)
}

// RuleTally is Tally for a second text.
func (s *Store) RuleTally(ctx context.Context) (string, error) {
	return readTally(ctx, s.client, ruleTallyKey)
}

// UpdateRuleTally is UpdateTally for that text.
func (s *Store) UpdateRuleTally(ctx context.Context, update func(text string) string) error {
	return s.updateTally(ctx, ruleTallyKey, update)
}

func (s *Store) updateTally(ctx context.Context, key string, update func(text string) string) error {
	return s.client.Watch(ctx, func(conn *redis.Tx) error {
		text, err := readTally(ctx, conn, key)
		if err != nil {
			return err
		}
		writes := conn.TxPipeline()
		writes.Set(ctx, key, update(text), tallyLife)
		return firstFailure(writes.Exec(ctx))
	}, key)
}

func readTally(ctx context.Context, from redis.Cmdable, key string) (string, error) {
	text, err := from.Get(ctx, key).Result()
	if errors.Is(err, redis.Nil) {
		return "", nil
	}
	return text, err
}
