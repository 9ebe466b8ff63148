package main

import (
	"math"
	"runtime/debug"
	"testing"
)

func TestTheBallastTakesNothingFromTheMemoryLimit(t *testing.T) {
	defer debug.SetMemoryLimit(debug.SetMemoryLimit(-1))

	debug.SetMemoryLimit(48 << 20)
	ballast := newBallast()
	if left := debug.SetMemoryLimit(-1) - int64(len(ballast)); left != 48<<20 {
		t.Errorf("%d bytes of 48 MiB are left", left)
	}

	debug.SetMemoryLimit(math.MaxInt64)
	newBallast()
	if limit := debug.SetMemoryLimit(-1); limit != math.MaxInt64 {
		t.Errorf("no limit became one of %d bytes", limit)
	}
}
