package state

import (
	"context"
	"encoding/binary"
	"strconv"

	"github.com/redis/go-redis/v9"

	"earmark/internal/market"
)

// position is a market's place in one source, which is a partition of a topic.
// It makes redelivery exact however late it comes: a message is acknowledged,
// or its outcome is pending, or it was never decided.
type position struct {
	Version int64 `json:"version"` // of the source's last commit
	// Acknowledged is the offset below which every outcome has been published.
	Acknowledged int64 `json:"acknowledged"`
	// Newest is the latest record time seen, in milliseconds. A later record
	// below Acknowledged proves that Kafka cut the log and reused the offset.
	Newest int64 `json:"newest"`

	// PendingEnd is the offset after the last pending outcome, and Span the most
	// offsets that one pending batch covers. Together they say which batches to read.
	PendingEnd int64 `json:"held"`
	Span       int64 `json:"span"`
	// Announces is the last change that went out with the batch ending before
	// offset AnnouncedBy, or 0.
	Announces   int64 `json:"announces,omitempty"`
	AnnouncedBy int64 `json:"announced_by,omitempty"`
}

// observe notes a record's time, and reports whether its answer was acknowledged.
// newestBefore is Newest as it was before the record's batch.
func (p *position) observe(request *Request, newestBefore int64, skipped *skips) (acknowledged bool) {
	p.Newest = max(p.Newest, request.Millis)
	if request.Offset >= p.Acknowledged || skipped.has(request.Offset) {
		return false
	}
	if request.Millis > newestBefore {
		p.Acknowledged = request.Offset // the log was cut, and from here on it is new
	}
	return request.Offset < p.Acknowledged
}

// pendingEntry is the outcome at one offset. A dead letter has no decision.
type pendingEntry struct {
	key      idKey
	decision *market.Decision
}

// pendingWriter encodes a batch's outcomes: the gaps between their offsets,
// sized, and then a list of entries.
type pendingWriter struct {
	gaps        []byte
	entries     entryWriter
	first, last int64
}

func (w *pendingWriter) add(offset int64, key *idKey, d *market.Decision) {
	w.addOffset(offset)
	w.entries.add(key, d)
}

func (w *pendingWriter) addOffset(offset int64) {
	if len(w.gaps) == 0 {
		w.first = offset
	}
	w.gaps = binary.AppendUvarint(w.gaps, uint64(offset-w.last))
	w.last = offset
}

func (w *pendingWriter) reset() {
	*w = pendingWriter{gaps: w.gaps[:0], entries: entryWriter{data: w.entries.data[:0]}}
}

func parsePending(text string, into map[int64]pendingEntry) error {
	entries := readEntries(text)
	gaps := reader{rest: entries.sized()}
	for offset := int64(0); entries.next(); {
		offset += int64(gaps.number())
		d, err := entries.decision()
		if err != nil {
			return err
		}
		into[offset] = pendingEntry{key: keyFrom(entries.key), decision: d}
	}
	entries.failed = entries.failed || gaps.failed
	return entries.err()
}

// keepPending stores a batch's outcomes, scored by its last offset, until that is
// acknowledged. The head lists no batches, so it stays small however many wait.
func (try *attempt) keepPending(ctx context.Context, source string, w *pendingWriter, announces int64) {
	if len(w.gaps) == 0 {
		return
	}
	p := try.head.position(source)
	p.PendingEnd, p.Span = max(p.PendingEnd, w.last+1), max(p.Span, w.last-w.first)
	if p.Announces == 0 && announces > 0 {
		p.Announces, p.AnnouncedBy = announces, w.last+1
	}
	value := try.values.build(func(b []byte) []byte { return append(appendSized(b, w.gaps), w.entries.data...) })
	try.writes.ZAdd(ctx, try.keys.pending(source), redis.Z{Score: float64(w.last), Member: value})
}

// acknowledge drops the pending batches that lie wholly below offset.
func (try *attempt) acknowledge(ctx context.Context, source string, offset int64) {
	p := try.head.position(source)
	if offset <= p.Acknowledged {
		return
	}
	p.Acknowledged = offset
	try.writes.ZRemRangeByScore(ctx, try.keys.pending(source), "-inf", strconv.FormatInt(offset-1, 10))
	if p.PendingEnd <= offset {
		p.Span = 0
	}
	if p.AnnouncedBy <= offset {
		try.head.Changes.Announced = max(try.head.Changes.Announced, p.Announces)
		p.Announces, p.AnnouncedBy = 0, 0
	}
}

// readPending returns the pending outcomes for offsets near first to last, if any. It does
// not see this attempt's own, whose ids are known.
func (try *attempt) readPending(ctx context.Context, source string, first, last int64) (map[int64]pendingEntry, error) {
	p := try.head.position(source)
	if first >= p.PendingEnd {
		return nil, nil
	}
	return try.readPendingBatches(ctx, try.conn, source, first, last+p.Span)
}

// readPendingBatches returns the outcomes of the batches that end from first to last.
func (m *Market) readPendingBatches(ctx context.Context, conn *redis.Tx, source string, first, last int64) (map[int64]pendingEntry, error) {
	batches, err := conn.ZRangeArgs(ctx, redis.ZRangeArgs{Key: m.keys.pending(source), ByScore: true, Start: first, Stop: last}).Result()
	if err != nil {
		return nil, err
	}
	entries := map[int64]pendingEntry{}
	for _, batch := range batches {
		if err := parsePending(batch, entries); err != nil {
			return nil, err
		}
	}
	return entries, nil
}
