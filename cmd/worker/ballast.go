package main

import (
	"math"
	"runtime/debug"
)

// ballastBytes count as live heap, and are never touched. Go collects whenever the
// heap has doubled, which for a small one is so often that it sets the p99 latency.
const ballastBytes = 64 << 20

// newBallast returns the ballast, and adds its size to GOMEMLIMIT. The collector
// would count it against that limit, although it takes no memory.
func newBallast() []byte {
	if limit := debug.SetMemoryLimit(-1); limit <= math.MaxInt64-ballastBytes {
		debug.SetMemoryLimit(limit + ballastBytes)
	}
	return make([]byte, ballastBytes)
}
