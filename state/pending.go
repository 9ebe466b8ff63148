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

// pendingWriter encodes outcomes as offset step, key and value. Each label is
// an entry of its own before its first use.
type pendingWriter struct {
	data        []byte
	first, last int64
	epoch       uint64
}

func (w *pendingWriter) add(offset int64, key *idKey, d *Decision, encoded []byte) {
	if len(w.data) == 0 {
		w.first = offset
	}
	if d != nil && d.epoch != w.epoch {
		w.epoch = d.epoch
		k := labelKey(d.epoch)
		w.data = appendSized(appendSized(append(w.data, 0), k.field()), d.label().encode())
	}
	w.data = binary.AppendUvarint(w.data, uint64(offset-w.last))
	w.data = appendSized(appendSized(w.data, key.field()), encoded)
	w.last = offset
}

func parsePending(text string, into map[int64]pendingEntry) error {
	var offset int64
	var current label
	for r := (reader{rest: text}); r.rest != ""; {
		offset += int64(r.number())
		field, value := r.sized(), r.sized()
		if r.failed || field == "" {
			return damaged("an unacknowledged batch is cut short")
		}
		var entry pendingEntry
		entry.key.size = uint8(copy(entry.key.bytes[:], field))
		switch {
		case field[0] == kindLabel:
			var err error
			if current, err = parseLabel(value); err != nil {
				return err
			}
			continue
		case value != "":
			d, err := parseDecision(value)
			if err != nil {
				return err
			}
			d.setLabel(current)
			entry.decision = &d
		}
		into[offset] = entry
	}
	return nil
}

// hold keeps a batch's outcomes until its offsets are acknowledged.
func (t *turn) hold(ctx context.Context, source string, w *pendingWriter, announces int64) {
	if len(w.data) == 0 {
		return
	}
	p := t.head.position(source)
	field := source + "@" + strconv.FormatInt(t.version, 10) + "+" + strconv.FormatInt(w.first, 10)
	p.Pending = append(p.Pending, pendingRef{Field: field, First: w.first, Last: w.last, Announces: announces})
	t.writes.HSet(ctx, t.keys.pending, field, w.data)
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
