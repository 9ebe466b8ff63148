package state

import (
	"context"
	"maps"
	"slices"

	"github.com/cespare/xxhash/v2"
	"github.com/redis/go-redis/v9"

	"earmark/internal/market"
)

// shortLog is a number of decisions that can be indexed while other writers wait.
const shortLog = 4096

// idIndex is a worker's index of a market's log. It may name a block that lacks
// the id, which costs a needless read, but never misses one that has it.
type idIndex struct {
	// log is the log as far as it is indexed. Its Next is 0 until it is loaded.
	log idLog
	// complete is the number from which no entry was passed over.
	complete int64
	table    idTable
	holds    holdTable
}

// extend adds entries that bring the index up to log.
func (x *idIndex) extend(entries []located, log idLog) {
	x.log = log
	x.table.add(entries, log.Oldest, log.Next)
	x.holds.commit()
}

// loadIndex reads the whole window, on a market's first batch.
func (m *Market) loadIndex(ctx context.Context, conn *redis.Tx) error {
	if m.index.log.Next > 0 {
		return nil
	}
	if m.cache.fewIDs {
		m.index = idIndex{log: newIDLog(0)} // the attempt catches it up, with no round trip of its own
		return nil
	}
	h, err := m.readHead(ctx, conn)
	if err != nil {
		return err
	}
	return m.rebuildIndex(ctx, conn, h)
}

func (m *Market) rebuildIndex(ctx context.Context, conn *redis.Tx, h *head) error {
	m.index = idIndex{log: idLog{Open: h.IDs.Oldest, Next: h.IDs.Oldest}}
	_, err := m.indexUpTo(ctx, conn, h, nil)
	return err
}

// catchUpIndex indexes what other workers have added. It starts afresh if the
// window has moved past the index, or if the index followed another history.
func (try *attempt) catchUpIndex(ctx context.Context, blocks *redis.XMessageSliceCmd) error {
	x, log := &try.index, try.head.IDs
	x.holds.rollback() // of an attempt that failed
	follows := x.log.Next <= log.Next && x.log.Open >= log.Oldest
	if follows {
		sum, err := try.indexUpTo(ctx, try.conn, try.head, blocks)
		if err != nil {
			return err
		}
		follows = sum == log.Sum
	}
	if !follows {
		if err := try.rebuildIndex(ctx, try.conn, try.head); err != nil {
			return err
		}
	}
	if x.complete >= log.Oldest+blockEntries {
		*x = idIndex{} // unless the log was only trimmed under the reader, the next load fails too
		return damaged("some remembered decisions are missing")
	}
	return nil
}

// indexUpTo makes the index stand for h's log, and returns the sum that the
// entries it read lead to.
func (m *Market) indexUpTo(ctx context.Context, conn *redis.Tx, h *head, blocks *redis.XMessageSliceCmd) (uint64, error) {
	x := &m.index
	next, sum := x.log.Next, x.log.Sum
	if next == h.IDs.Next {
		x.log = h.IDs
		return sum, nil
	}
	anyHolds := h.FollowUps.OnHold > 0
	if !anyHolds {
		x.holds = holdTable{}
	}
	var fresh [blockEntries]located
	err := m.eachBlock(ctx, conn, h, x.log.Open, blocks, func(start int64, block string) (int64, error) {
		if start > next {
			x.complete, next = start, start
		}
		entries := readEntries(block)
		number := start
		added := fresh[:0]
		for ; entries.next(); number++ {
			if number >= next {
				hash := xxhash.Sum64String(entries.key)
				added, sum = append(added, located{hash: hash, block: start}), addToSum(sum, hash, start)
			}
			if anyHolds && number >= next {
				if err := x.holds.followEntry(&entries, number); err != nil {
					return 0, err
				}
			}
		}
		next = max(next, number)
		x.table.add(added, h.IDs.Oldest, h.IDs.Next)
		return number, entries.err()
	})
	if err == nil && next != h.IDs.Next {
		err = errCacheOld // the log was replaced while it was read
	}
	x.log = h.IDs
	if err != nil {
		*x = idIndex{}
	}
	return sum, err
}

// recall puts into known the remembered decisions of the batches' ids.
func (try *attempt) recall(ctx context.Context, batches []*Batch, known map[idKey]market.Remembered) error {
	log := try.head.IDs
	var keys []hashedKey
	var blocks []int64 // that may have each of those
	for _, b := range batches {
		try.index.table.find(b.keys, log.Oldest, log.Next, func(key *hashedKey, block int64) {
			keys = append(keys, *key)
			blocks = append(blocks, block)
		})
	}
	holds := &try.index.holds.byKey
	suspects := map[int64]*redis.XMessageSliceCmd{}
	for i := range keys {
		if i%lookahead == 0 {
			holds.anticipate(keys[i:], lookahead)
		}
		key := keys[i].key
		if open := holds.get(key); open != nil { // which spares most confirms a read
			known[key] = open.assignment()
			continue
		}
		known[key] = market.Remembered{}
		suspects[blocks[i]] = nil
	}
	for starts := range slices.Chunk(slices.Sorted(maps.Keys(suspects)), blocksPerRead) {
		pipe := try.conn.Pipeline()
		for _, start := range starts {
			if start != log.Open {
				suspects[start] = pipe.XRange(ctx, try.keys.ids, streamID(start), streamID(start))
			}
		}
		if err := firstFailure(pipe.Exec(ctx)); err != nil {
			return err
		}
		for _, start := range starts {
			block := try.head.openBlock
			if reply := suspects[start]; reply != nil {
				if len(reply.Val()) == 0 {
					return errCacheOld // another commit has just trimmed it
				}
				block, _ = reply.Val()[0].Values["entries"].(string)
			}
			delete(suspects, start)
			if _, err := collect(known, start, block); err != nil {
				return err
			}
		}
	}
	return nil
}
