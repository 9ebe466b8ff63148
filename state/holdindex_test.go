package state

import (
	"math/rand/v2"
	"strconv"
	"testing"

	"earmark/internal/market"
)

func TestTheHoldIndexAgreesWithAMap(t *testing.T) {
	for seed := range uint64(40) {
		random := rand.New(rand.NewPCG(seed, 1))
		keys := make([]idKey, 1+random.IntN(300))
		for i := range keys {
			keys[i] = keyOf([]byte(strconv.Itoa(i)), market.Arrival)
		}
		var index holdIndex
		naive := map[idKey]*hold{}
		for step := range 1000 {
			key := keys[random.IntN(len(keys))]
			var h *hold
			if random.IntN(1000) > step { // it fills, and then empties
				h = &hold{key: key}
			}
			if was := index.set(key, h); was != naive[key] {
				t.Fatalf("seed %d, step %d: replaced %v, want %v", seed, step, was, naive[key])
			}
			naive[key] = h
			count := 0
			for _, key := range keys {
				if got := index.get(key); got != naive[key] {
					t.Fatalf("seed %d, step %d: found %v, want %v", seed, step, got, naive[key])
				}
				if naive[key] != nil {
					count++
				}
			}
			if index.count != count {
				t.Fatalf("seed %d, step %d: counted %d, want %d", seed, step, index.count, count)
			}
		}
	}
}
