package state

import (
	"math/rand/v2"
	"strconv"
	"testing"

	"earmark/internal/market"
)

func TestFreshIDsEqualAMap(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var fresh freshIDs
	// At a power of two, the last entry's index needs one more bit.
	for _, entries := range []int{1, 2, 255, 256, 257, 3, 1024} {
		keys := make([]hashedKey, entries)
		for i := range keys {
			// Few hashes, so that different ids share a tag and a home.
			keys[i] = hashedKey{key: keyOf([]byte(strconv.Itoa(i)), market.Arrival), hash: random.Uint64N(50) * 0x9e3779b97f4a7c15}
		}
		fresh.reset(entries)
		want := map[idKey]int64{}
		for number := range int64(entries) {
			key := &keys[random.IntN(entries)]
			fresh.put(key, market.Remembered{Number: number + 1})
			want[key.key] = number + 1
		}
		for _, key := range keys {
			got, found := fresh.get(&key)
			equal(t, "number", got.Number, want[key.key])
			equal(t, "found", found, want[key.key] > 0)
		}
	}
}
