package cli

import (
	"crypto/rand"
	"encoding/binary"
)

// Seed returns the seed the user chose or, for nil, a random one. A random
// seed is below 2^53, so it survives JSON readers that keep numbers as floats.
func Seed(chosen *uint64) uint64 {
	if chosen != nil {
		return *chosen
	}
	var random [8]byte
	_, _ = rand.Read(random[:]) // documented never to fail
	return binary.LittleEndian.Uint64(random[:]) >> 11
}
