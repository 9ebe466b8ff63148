package state

import (
	"context"
	"encoding/binary"
	"slices"
	"strconv"
)

// position is a market's place in one source, which is a partition of a topic.
// It makes redelivery exact however late it comes: a message is acknowledged,
// or its outcome is held by offset, or it was never decided.
type position struct {
	Version int64 `json:"version"` // of the source's last commit
	// Acknowledged is the offset below which every outcome has been published.
	Acknowledged int64 `json:"acknowledged"`
	// Newest is the latest record time seen, in milliseconds. A later record
	// below Acknowledged proves that Kafka cut the log and reused the offset.
	Newest  int64        `json:"newest"`
	Pending []pendingRef `json:"pending,omitempty"`
}

// pendingRef describes one field of the pending hash: a batch's outcomes.
type pendingRef struct {
	Field string `json:"field"`
	First int64  `json:"first"`
	Last  int64  `json:"last"`
	// Announces is the last change that was published with the batch.
	Announces int64 `json:"announces,omitempty"`
}

// pendingEntry is the outcome at one offset. An unknown release has no decision.
type pendingEntry struct {
	key      idKey
	decision *Decision
}

// pendingWriter encodes a batch's outcomes: the steps between their offsets,
// sized, and then a list of entries.
type pendingWriter struct {
	steps       []byte
	entries     entryWriter
	first, last int64
}

func (w *pendingWriter) add(offset int64, key *idKey, d *Decision) {
	if len(w.steps) == 0 {
		w.first = offset
	}
	w.steps, w.last = binary.AppendUvarint(w.steps, uint64(offset-w.last)), offset
	w.entries.add(key, d)
}

func (w *pendingWriter) reset() {
	*w = pendingWriter{steps: w.steps[:0], entries: entryWriter{data: w.entries.data[:0], scratch: w.entries.scratch}}
}

func parsePending(text string, into map[int64]pendingEntry) error {
	entries := readEntries(text)
	steps := reader{rest: entries.sized()}
	for offset := int64(0); entries.next(); {
		offset += int64(steps.number())
		d, err := entries.decision()
		if err != nil {
			return err
		}
		into[offset] = pendingEntry{key: keyFrom(entries.key), decision: d}
	}
	entries.failed = entries.failed || steps.failed
	return entries.err()
}

// hold keeps a batch's outcomes until its offsets are acknowledged.
func (t *turn) hold(ctx context.Context, source string, w *pendingWriter, announces int64) {
	if len(w.steps) == 0 {
		return
	}
	p := t.head.position(source)
	field := source + "@" + strconv.FormatInt(t.version, 10) + "+" + strconv.FormatInt(w.first, 10)
	p.Pending = append(p.Pending, pendingRef{Field: field, First: w.first, Last: w.last, Announces: announces})
	value := make([]byte, 0, binary.MaxVarintLen64+len(w.steps)+len(w.entries.data))
	t.writes.HSet(ctx, t.keys.pending, field, append(appendSized(value, w.steps), w.entries.data...))
}

// acknowledge drops the held batches that lie wholly below offset.
func (t *turn) acknowledge(ctx context.Context, p *position, offset int64) {
	p.Acknowledged = max(p.Acknowledged, offset)
	var done []string
	p.Pending = slices.DeleteFunc(p.Pending, func(ref pendingRef) bool {
		if ref.Last >= p.Acknowledged {
			return false
		}
		done = append(done, ref.Field)
		t.head.Changes.Announced = max(t.head.Changes.Announced, ref.Announces)
		return true
	})
	if len(done) > 0 {
		t.writes.HDel(ctx, t.keys.pending, done...)
	}
}

// held returns the outcomes kept for offsets near first to last, if any.
func (t *turn) held(ctx context.Context, p *position, first, last int64) (map[int64]pendingEntry, error) {
	var fields []string
	for _, ref := range p.Pending {
		if ref.First <= last && first <= ref.Last {
			fields = append(fields, ref.Field)
		}
	}
	if len(fields) == 0 {
		return nil, nil
	}
	values, err := t.conn.HMGet(ctx, t.keys.pending, fields...).Result()
	if err != nil {
		return nil, err
	}
	entries := map[int64]pendingEntry{}
	for _, value := range values {
		// A field is absent if this turn added it, and then its ids are known,
		// or if another commit dropped it, and then this one will conflict.
		if text, ok := value.(string); ok {
			if err := parsePending(text, entries); err != nil {
				return nil, err
			}
		}
	}
	return entries, nil
}
