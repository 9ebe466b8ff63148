package state

import (
	"context"
	"strconv"
	"strings"

	"github.com/redis/go-redis/v9"

	"earmark/internal/market"
)

const (
	// DefaultIDWindow is how many recent decisions a market remembers by id,
	// unless its plan needs more or an operator says otherwise.
	DefaultIDWindow = market.LeastFittedWindow
	// MaxIDWindow is the largest id window.
	MaxIDWindow = 100_000_000
)

// Decisions are remembered in a log, numbered from 1 and cut into blocks. A
// field for each id would cost Redis several cache misses and some 80 bytes an
// id; appending costs it next to nothing. Workers index the log themselves, and
// read a block back only when an id seems to be in it.
const (
	// A block is closed at either limit. They bound what one repeat reads.
	blockEntries = 64
	blockBytes   = 3000
	// blocksPerRead bounds one reply to a few megabytes.
	blocksPerRead = 1024
)

// idLog describes the log. Closed blocks are a stream whose ids are the numbers
// of their first entries. The open block has a key of its own.
type idLog struct {
	Window int64 `json:"window"`
	// Chosen means that an operator gave the window, which otherwise fits the plan.
	Chosen bool `json:"chosen,omitempty"`

	Oldest int64 `json:"oldest"` // blocks that start before it are gone
	Open   int64 `json:"open"`   // where the open block starts
	Next   int64 `json:"next"`
	// Carried counts the entries that were carried forward, which the window does not count.
	Carried int64 `json:"carried,omitempty"`
	// Lasting counts the earlier periods' assignments that have been due for that since
	// the log ended at LapEnd.
	Lasting int64 `json:"lasting,omitempty"`
	LapEnd  int64 `json:"lap_end,omitempty"`
	// LastRelease is at least the number of every follow-up.
	LastRelease int64 `json:"last_release,omitempty"`
	// Sum covers every entry ever added, so an index can tell that it followed
	// this log and not one that Redis has since forgotten or had replaced.
	Sum uint64 `json:"sum,string"`
}

func newIDLog(window int64) idLog { return idLog{Window: window, Oldest: 1, Open: 1, Next: 1} }

func addToSum(sum, hash uint64, block int64) uint64 {
	return sum*0x100000001b3 + hash + uint64(block)
}

// logWriter queues additions to a log.
type logWriter struct {
	log    *idLog
	stream string
	writes redis.Pipeliner
	values *arena
	block  entryWriter
	last   []byte // the entry added last, until the next is
}

// continueLog starts from the open block, which it copies into a buffer.
func (try *attempt) continueLog(buffer []byte) logWriter {
	w := logWriter{log: &try.head.IDs, stream: try.keys.ids, writes: try.writes, values: try.values}
	w.block.data = append(buffer[:0], try.head.openBlock...)
	for entries := readEntries(try.head.openBlock); entries.next(); {
		w.block.period, w.block.plan = entries.period, entries.plan
	}
	return w
}

// add returns what an index needs to know about the new entry.
func (w *logWriter) add(ctx context.Context, key *hashedKey, d *market.Decision) located {
	w.last = w.block.add(&key.key, d)
	if d.Kind() != market.Arrival {
		w.log.LastRelease = w.log.Next
	}
	return w.count(ctx, key.hash)
}

// carry adds an entry of an old block again.
func (w *logWriter) carry(ctx context.Context, e *oldAssignment) located {
	w.block.addCarried(&e.key, e.value, e.period, e.plan)
	w.log.Carried++
	return w.count(ctx, hashed(e.key).hash)
}

// count numbers the entry that the block has just taken, and closes the block if it is full.
func (w *logWriter) count(ctx context.Context, hash uint64) located {
	l, at := w.log, located{hash: hash, block: w.log.Open}
	l.Next, l.Sum = l.Next+1, addToSum(l.Sum, hash, l.Open)
	if l.Next-l.Open >= blockEntries || len(w.block.data) >= blockBytes {
		w.writes.XAdd(ctx, &redis.XAddArgs{Stream: w.stream, ID: streamID(l.Open), Values: []any{"entries", w.values.copy(w.block.data)}})
		l.Open = l.Next
		w.block = entryWriter{data: w.block.data[:0]}
	}
	return at
}

// finish stores the open block.
func (w *logWriter) finish(ctx context.Context, k keys) {
	w.writes.Set(ctx, k.openIDs, w.block.data, 0)
}

func (m *Market) readBlocks(ctx context.Context, from redis.Cmdable, start int64) *redis.XMessageSliceCmd {
	return from.XRangeN(ctx, m.keys.ids, streamID(start), "+", blocksPerRead)
}

// eachBlock visits h's blocks from the one at start on, the open one last. The
// visitor returns the number after the block's last entry. The first reply may
// have been read already.
func (m *Market) eachBlock(ctx context.Context, conn *redis.Tx, h *head, start int64, reply *redis.XMessageSliceCmd,
	visit func(start int64, entries string) (int64, error)) error {
	for ; start < h.IDs.Open; reply = nil {
		if reply == nil || len(reply.Val()) == 0 {
			reply = m.readBlocks(ctx, conn, start)
		}
		blocks, err := reply.Result()
		if err != nil {
			return err
		}
		if len(blocks) == 0 {
			break
		}
		for _, block := range blocks {
			start, err = streamNumber(block)
			if err != nil {
				return err
			}
			if start >= h.IDs.Open {
				break
			}
			entries, _ := block.Values["entries"].(string)
			if entries == "" {
				return damaged("block " + block.ID + " of remembered decisions is empty")
			}
			start, err = visit(start, entries)
			if err != nil {
				return err
			}
		}
	}
	_, err := visit(h.IDs.Open, h.openBlock)
	return err
}

func streamNumber(entry redis.XMessage) (int64, error) {
	number, err := strconv.ParseInt(strings.TrimSuffix(entry.ID, "-0"), 10, 64)
	if err != nil {
		return 0, damaged("stream entry " + entry.ID)
	}
	return number, nil
}

// collect puts into found the entries of a block that it has a place for. Blocks
// must come in order, so that the last use of an id stands.
func collect(found map[idKey]market.Remembered, number int64, block string) (int64, error) {
	entries := readEntries(block)
	for ; entries.next(); number++ {
		key := keyFrom(entries.key)
		if _, wanted := found[key]; wanted {
			d, err := entries.decision()
			if err != nil {
				return 0, err
			}
			found[key] = market.Remembered{Decision: d, Number: number}
		}
	}
	return number, entries.err()
}
