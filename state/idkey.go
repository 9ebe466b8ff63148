package state

import (
	"crypto/sha256"
	"slices"

	"github.com/cespare/xxhash/v2"

	"earmark/internal/market"
)

// idKey stands for a subject of an id in storage: a kind, then a short id itself
// or 104 bits of a long one's SHA-256.
type idKey struct {
	size  uint8
	bytes [14]byte
}

// The letter after each of these marks a hashed id.
const (
	kindArrival = 'a'
	kindConfirm = 'c'
	kindFinish  = 'f'
	// kindLastPart has a second entry of an id's latest sized release.
	kindLastPart = 'l'
	// kindPart is for a sized release. It hashes the arrival's key with the part's name.
	kindPart    = 'p'
	kindRelease = 'r'
)

var kindLetters = [...]byte{market.Arrival: kindArrival, market.Release: kindRelease, market.Confirm: kindConfirm, market.Finish: kindFinish}

func keyOf(id []byte, kind market.Kind) (k idKey) {
	k.set(id)
	return k.as(kindLetters[kind])
}

// set fills in a zero key as an arrival's.
func (k *idKey) set(id []byte) {
	k.bytes[0] = kindArrival
	if len(id) >= len(k.bytes) {
		sum := sha256.Sum256(id)
		k.bytes[0]++
		id = sum[:]
	}
	k.size = uint8(1 + copy(k.bytes[1:], id))
}

// as turns an arrival's key into that of another kind.
func (k idKey) as(letter byte) idKey {
	k.bytes[0] += letter - kindArrival
	return k
}

// of turns an arrival's key into that of one of its subjects.
func (k idKey) of(subject market.Subject) idKey {
	if !subject.Sized {
		return k.as(kindLetters[subject.Kind])
	}
	sum := sha256.Sum256(append(appendSized(nil, k.stored()), subject.Part...))
	part := idKey{size: uint8(len(k.bytes))}
	part.bytes[0] = kindPart
	copy(part.bytes[1:], sum[:])
	return part
}

// is reports whether the key is of a kind, hashed or not.
func (k *idKey) is(letter byte) bool { return k.bytes[0]-letter <= 1 }

// arrivalKeyOf returns the key of the arrival that a stored decision answers or follows.
func arrivalKeyOf(key idKey, d *market.Decision) idKey {
	if d.Subject().Sized {
		return keyOf([]byte(d.ID), market.Arrival)
	}
	key.bytes[0] -= kindLetters[d.Kind()] - kindArrival
	return key
}

// needsID reports whether a decision must be stored with its id. An expiry is
// published under it, and a part's key does not lead to its arrival's.
func needsID(d *market.Decision) bool {
	return d.Expires != 0 || d.Sequel != nil && d.Sequel.Sized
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

// appendKeys appends each request's own key, and after a follow-up's that of its arrival.
func appendKeys(keys []hashedKey, requests []Request) []hashedKey {
	start := len(keys)
	keys = slices.Grow(keys, len(requests))
	for i := range requests {
		r := &requests[i]
		keys = append(keys, hashedKey{})
		keys[len(keys)-1].key.set(r.ID)
		if r.Kind != market.Arrival {
			arrival := keys[len(keys)-1]
			keys[len(keys)-1].key = arrival.key.of(r.Subject())
			keys = append(keys, arrival)
		}
	}
	// Reading a key just after it was written in pieces would stall the processor.
	for i := start; i < len(keys); i++ {
		keys[i].hash = xxhash.Sum64(keys[i].key.stored())
	}
	return keys
}
