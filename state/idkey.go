package state

import (
	"crypto/sha256"
	"slices"

	"github.com/cespare/xxhash/v2"

	"earmark/internal/market"
)

// idKey stands for an arrival's or a release's id in storage: a kind, then a
// short id itself or 104 bits of a long one's SHA-256.
type idKey struct {
	size  uint8
	bytes [14]byte
}

// The letter after each of these marks a hashed id.
const (
	kindArrival = 'a'
	kindRelease = 'r'
)

func keyOf(id []byte, kind market.Kind) (k idKey) {
	k.set(id, kind)
	return k
}

// set fills in a zero key.
func (k *idKey) set(id []byte, kind market.Kind) {
	k.bytes[0] = kindArrival
	if kind == market.Release {
		k.bytes[0] = kindRelease
	}
	if len(id) >= len(k.bytes) {
		sum := sha256.Sum256(id)
		k.bytes[0]++
		id = sum[:]
	}
	k.size = uint8(1 + copy(k.bytes[1:], id))
}

// release turns an arrival's key into that of its release.
func (k idKey) release() idKey {
	k.bytes[0] += kindRelease - kindArrival
	return k
}

func keyFrom(stored string) (k idKey) {
	k.size = uint8(copy(k.bytes[:], stored))
	return k
}

func (k *idKey) stored() []byte { return k.bytes[:k.size] }

// hashedKey is a key with the hash that the log's sum and the index use.
type hashedKey struct {
	key  idKey
	hash uint64
}

func hashed(key idKey) hashedKey { return hashedKey{key: key, hash: xxhash.Sum64(key.stored())} }

// appendKeys appends each request's own key, and after a release's that of its arrival.
func appendKeys(keys []hashedKey, requests []Request) []hashedKey {
	start := len(keys)
	keys = slices.Grow(keys, len(requests))
	for i := range requests {
		r := &requests[i]
		keys = append(keys, hashedKey{})
		keys[len(keys)-1].key.set(r.ID, r.Kind)
		if r.Kind != market.Arrival {
			keys = append(keys, hashedKey{key: keyOf(r.ID, market.Arrival)})
		}
	}
	// Reading a key just after it was written in pieces would stall the processor.
	for i := start; i < len(keys); i++ {
		keys[i].hash = xxhash.Sum64(keys[i].key.stored())
	}
	return keys
}
