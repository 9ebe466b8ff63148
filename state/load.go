package state

import (
	"context"
	"errors"
	"slices"
	"strconv"

	"github.com/redis/go-redis/v9"

	"earmark/engine"
)

// pagesPerRead bounds one reply, and so the time that a reader holds up Redis.
const pagesPerRead = 128

// A loader builds the cache's cells from the pages and the journal. It moves h
// on to the head that they stand for.
type loader func(ctx context.Context, conn *redis.Tx, h *head) error

// loadWithoutTurn is the loader for a market that others keep changing. It cannot
// serve an attempt, since its transaction would end the attempt's WATCH.
func (m *Market) loadWithoutTurn(ctx context.Context, conn *redis.Tx, h *head) error {
	if h.Checkpoint.Pages > pagesPerRead {
		if err := m.loadInSteps(ctx, conn, h); !errors.Is(err, errCacheOld) {
			return err
		}
	}
	err := m.loadAtOnce(ctx, conn, h)
	// A full Redis refuses even a transaction of reads. It takes no commit either,
	// so none can come between the steps.
	if redis.IsOOMError(err) {
		return m.loadInSteps(ctx, conn, h)
	}
	return err
}

// loadInSteps never holds up Redis for long, but the journal may be trimmed
// between two of its round trips.
func (m *Market) loadInSteps(ctx context.Context, conn *redis.Tx, h *head) error {
	m.cache.engine = nil
	run := m.freshMarket(m.cache.plan)
	for start := 0; start < h.Checkpoint.Pages; start += pagesPerRead {
		pages, err := m.askPages(ctx, conn, start, min(start+pagesPerRead, h.Checkpoint.Pages)).Result()
		if err != nil {
			return err
		}
		if err := m.applyPages(ctx, conn, h, run, pages); err != nil {
			return err
		}
	}
	// A page may be newer than h, so only a head read after them all is safe to stop at.
	latest, err := m.readHead(ctx, conn)
	if err != nil {
		return err
	}
	if latest.Plan.Upload != m.cache.upload || latest.Restored != h.Restored {
		return errCacheOld
	}
	base := h.Checkpoint.Base
	*h = *latest
	return m.replayFrom(ctx, conn, run, base, h, nil)
}

// loadAtOnce reads in one transaction, so no commit can come between its parts
// however far away Redis is.
func (m *Market) loadAtOnce(ctx context.Context, conn *redis.Tx, h *head) error {
	m.cache.engine = nil
	run := m.freshMarket(m.cache.plan)
	asked := max(run.Pages(), h.Checkpoint.Pages) + 1
	known := m.knownSoFar()
	reads := conn.TxPipeline()
	headReply := m.askHead(ctx, reads)
	pages := m.askPages(ctx, reads, 0, asked)
	journal := reads.XRange(ctx, m.keys.journal, streamID(h.Checkpoint.Base.Version+1), "+")
	err := firstFailure(reads.Exec(ctx))
	if errors.Is(err, redis.TxFailedErr) {
		return errCacheOld // a failed attempt left its WATCH on the connection
	}
	if err != nil {
		return err
	}
	latest, err := m.verify(ctx, conn, known, headReply)
	if err != nil {
		return err
	}
	if latest.Plan.Upload != m.cache.upload || latest.Checkpoint.Pages > asked {
		return errCacheOld
	}
	*h = *latest
	if err := m.applyPages(ctx, conn, h, run, pages.Val()[:h.Checkpoint.Pages]); err != nil {
		return err
	}
	journal.SetVal(slices.DeleteFunc(journal.Val(), func(entry redis.XMessage) bool {
		version, err := streamNumber(entry)
		return err == nil && version <= h.Checkpoint.Base.Version
	}))
	return m.replayFrom(ctx, conn, run, h.Checkpoint.Base, h, journal)
}

func (m *Market) askPages(ctx context.Context, from redis.Cmdable, start, end int) *redis.SliceCmd {
	var fields []string
	for page := start; page < end; page++ {
		fields = append(fields, strconv.Itoa(page))
	}
	return from.HMGet(ctx, m.keys.pages, fields...)
}

func (m *Market) applyPages(ctx context.Context, conn *redis.Tx, h *head, run *engine.Market, pages []any) error {
	for _, page := range pages {
		text, ok := page.(string)
		if !ok || run.Apply([]byte(text)) != nil {
			return m.damagedUnlessReplaced(ctx, conn, h.Plan, "a page of cells is missing or unreadable")
		}
	}
	return nil
}

// replayFrom makes a market whose pages are at least as new as base the cache for h.
func (m *Market) replayFrom(ctx context.Context, conn *redis.Tx, run *engine.Market, base mark, h *head, journal *redis.XMessageSliceCmd) error {
	c := &m.cache
	c.engine = run
	c.at = base
	c.restored = h.Restored
	c.fewIDs = h.IDs.Next <= shortLog
	c.announcing = changeRange{}
	err := m.replay(ctx, conn, h.At, journal)
	if err != nil {
		c.engine = nil
	}
	if errors.Is(err, errForked) {
		return damaged("the journal has a gap")
	}
	return err
}
