package state

import (
	"cmp"
	"context"
	"slices"

	"github.com/redis/go-redis/v9"

	"earmark/internal/market"
)

// Overview is what a market's head tells, for a list of markets.
type Overview struct {
	Summary
	// Dropped means that an operator has dropped the market.
	Dropped bool
	// Err is why this one market is Unreadable.
	Err error
}

// Overviews reads the named markets' heads, many in one round trip. It loads no
// plan and writes nothing.
func (s *Store) Overviews(ctx context.Context, names []string) ([]Overview, error) {
	overviews := make([]Overview, 0, len(names))
	for part := range slices.Chunk(names, headsPerRead) {
		pipe := s.client.Pipeline()
		replies := make([]*redis.SliceCmd, len(part))
		for i, name := range part {
			keys := keysOf(name)
			replies[i] = pipe.MGet(ctx, keys.head, keys.stopped)
		}
		_, failure := pipe.Exec(ctx)
		for _, reply := range replies {
			overview := overviewOf(reply, failure)
			if overview.Err != nil && !Unreadable(overview.Err) {
				return nil, overview.Err
			}
			overviews = append(overviews, overview)
		}
	}
	return overviews, nil
}

// overviewOf blames the pipeline's failure for a command that was never sent.
func overviewOf(reply *redis.SliceCmd, failure error) Overview {
	values, err := reply.Result()
	if len(values) == 0 {
		return Overview{Err: cmp.Or(err, failure)}
	}
	h, err := decodeHead(values[0], values[1])
	if err != nil {
		return Overview{Err: err}
	}
	return Overview{Summary: h.summary(), Dropped: h.Dropped}
}

// Recent returns up to n of the period's latest decisions, oldest first. They are
// those remembered by id, so a small id window gives fewer.
func (m *Market) Recent(ctx context.Context, n int64) ([]market.Decision, error) {
	var recent []market.Decision
	err := m.visit(ctx, func(conn *redis.Tx, h *head) error {
		recent = nil
		first := h.IDs.Next - n
		// The block that holds the first may start before it.
		start := max(h.IDs.Oldest, first-(blockEntries-1))
		return m.eachBlock(ctx, conn, h, start, nil, func(number int64, block string) (int64, error) {
			entries := readEntries(block)
			for ; entries.next(); number++ {
				d, err := entries.decision()
				if err != nil {
					return 0, err
				}
				if d != nil && number >= first && d.Period == h.Period && entries.flags()&flagCarried == 0 {
					recent = append(recent, *d)
				}
			}
			return number, entries.err()
		})
	})
	return recent, err
}
