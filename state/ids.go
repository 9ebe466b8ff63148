package state

import (
	"context"
	"crypto/sha256"
	"encoding/binary"

	"github.com/redis/go-redis/v9"
)

// DefaultIDWindow is how many recent decisions a market remembers by id unless
// its plan says otherwise.
const DefaultIDWindow = 1_000_000

// idKey is a field of the id hashes: a kind, then a short id itself or 104 bits
// of a long one's SHA-256. Fourteen bytes fill Redis's 16-byte allocation.
type idKey struct {
	size  uint8
	bytes [14]byte
}

const (
	kindArrival = 'a' // the next letter marks a hashed id
	kindRelease = 'r'
	kindLabel   = 'L'
)

func keyOf(id []byte, release bool) idKey {
	var k idKey
	k.bytes[0] = kindArrival
	if release {
		k.bytes[0] = kindRelease
	}
	if len(id) >= len(k.bytes) {
		sum := sha256.Sum256(id)
		k.bytes[0]++
		id = sum[:]
	}
	k.size = uint8(1 + copy(k.bytes[1:], id))
	return k
}

func labelKey(epoch uint64) idKey {
	k := idKey{bytes: [14]byte{kindLabel}}
	k.size = uint8(1 + binary.PutUvarint(k.bytes[1:], epoch))
	return k
}

func (k *idKey) field() []byte { return k.bytes[:k.size] }

func (k *idKey) MarshalBinary() ([]byte, error) { return k.field(), nil }

// idLookup asks both generations of ids for some keys.
type idLookup struct{ current, old *redis.SliceCmd }

func (m *Market) lookUp(ctx context.Context, pipe redis.Pipeliner, keys []idKey) idLookup {
	ask := func(hash string) *redis.SliceCmd {
		args := append(make([]any, 0, 2+len(keys)), "hmget", hash)
		for i := range keys {
			args = append(args, &keys[i])
		}
		cmd := redis.NewSliceCmd(ctx, args...)
		_ = pipe.Process(ctx, cmd) // only queues
		return cmd
	}
	return idLookup{current: ask(m.keys.ids), old: ask(m.keys.oldIDs)}
}

func (l idLookup) value(i int) (string, bool) {
	if text, ok := l.current.Val()[i].(string); ok {
		return text, true
	}
	text, ok := l.old.Val()[i].(string)
	return text, ok
}

// recall adds to found the decisions that a finished lookup of keys met.
func (m *Market) recall(ctx context.Context, conn *redis.Tx, h *head, keys []idKey, l idLookup, found map[idKey]*Decision) error {
	labels := map[uint64]label{h.Epoch: h.label()}
	for i, key := range keys {
		text, ok := l.value(i)
		if !ok {
			continue
		}
		d, err := parseDecision(text)
		if err != nil {
			return err
		}
		if _, ok := labels[d.epoch]; !ok {
			if labels[d.epoch], err = m.readLabel(ctx, conn, d.epoch); err != nil {
				return err
			}
		}
		d.setLabel(labels[d.epoch])
		found[key] = &d
	}
	return nil
}

func (m *Market) readLabel(ctx context.Context, conn *redis.Tx, epoch uint64) (label, error) {
	pipe := conn.Pipeline()
	l := m.lookUp(ctx, pipe, []idKey{labelKey(epoch)})
	if err := firstFailure(pipe.Exec(ctx)); err != nil {
		return label{}, err
	}
	text, ok := l.value(0)
	if !ok {
		return label{}, errCacheOld // its generation was dropped between the two reads
	}
	return parseLabel(text)
}

// remember queues new decisions, given as alternating fields and values. A full
// generation replaces the old one, so between one and two windows are held and
// forgetting costs one background deletion.
func (t *turn) remember(ctx context.Context, pairs []any) {
	if len(pairs) == 0 {
		return
	}
	key := labelKey(t.head.Epoch)
	args := append(make([]any, 0, 4+len(pairs)), "hset", t.keys.ids, &key, t.head.label().encode())
	t.writes.Do(ctx, append(args, pairs...)...)
	if t.head.IDs += int64(len(pairs) / 2); t.head.IDs >= t.head.IDWindow {
		t.writes.Unlink(ctx, t.keys.oldIDs)
		t.writes.Rename(ctx, t.keys.ids, t.keys.oldIDs)
		t.head.IDs = 0
	}
}
