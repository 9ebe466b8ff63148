package state

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"testing"

	"earmark/internal/market"
	"earmark/internal/testrig"
)

func TestTheTableEqualsAMapOfTheWindow(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	const window = 5000
	var table idTable
	var all []located
	// The numbers pass the point where a slot's bits wrap.
	first := int64(blockMask - 4*window)
	for next := first; len(all) < 20*window; {
		block := make([]located, 1+random.IntN(blockEntries))
		for i := range block {
			block[i] = located{hash: random.Uint64(), block: next}
		}
		all, next = append(all, block...), next+int64(len(block))
		table.add(block, next-window, next)

		probe := all[max(0, len(all)-1-random.IntN(2*window))]
		found := false
		table.find([]hashedKey{{hash: probe.hash}}, next-window, next, func(_ *hashedKey, block int64) { found = found || block == probe.block })
		equal(t, "found", found, probe.block >= next-window)
	}
	slots := 0
	for _, shard := range table.shards {
		slots += len(shard.slots)
	}
	if slots > 7*window/2 {
		t.Fatalf("%d slots for a window of %d", slots, window)
	}
}

func TestAWorkerThatSleptThroughTheWindowFindsRecentIDs(t *testing.T) {
	_, store := startRedis(t)
	sleeper, busy := store.Market("m"), store.Market("m")
	// The window takes several reads to load.
	const window = 2 * blocksPerRead * blockEntries
	activate(t, busy, plainPlan(t, roomy), market.Activation{Period: "p", IDWindow: window})
	var f feed
	f.send(t, sleeper, arrivals("first", 1, "none")...)
	var outcomes [][]market.Outcome
	for i := range 5 {
		outcomes = append(outcomes, f.send(t, busy, arrivals(fmt.Sprint(i, "-"), window/4, "r")...))
	}
	for _, i := range []int{1, 4} {
		equal(t, "repeats", f.send(t, sleeper, arrivals(fmt.Sprint(i, "-"), 300, "r")...), repeatsOf(outcomes[i][:300]))
	}
	equal(t, "an id beyond the window", f.send(t, sleeper, arrivals("first", 1, "r")...)[0].Verdict, market.Decided)
}

// A worker may index a commit that was never replicated, and so is lost without
// harm. Other ids can then take the same numbers.
func TestAnIndexOfAForgottenHistoryIsReplaced(t *testing.T) {
	store, forget := lossy(t)
	stale := store.Market("m")
	(&feed{source: "a"}).send(t, stale, arrivals("lost", 3, "r")...)
	forget()
	first := (&feed{source: "b"}).send(t, store.Market("m"), arrivals("kept", 3, "r")...)
	worker := store.Market("m")
	worker.index = stale.index
	equal(t, "repeats", (&feed{source: "c"}).send(t, worker, arrivals("kept", 3, "r")...), repeatsOf(first))
}

func TestMissingDecisionsAreNotTakenForNewIDs(t *testing.T) {
	server, store := startRedis(t)
	activate(t, store.Market("m"), plainPlan(t, roomy), market.Activation{Period: "p"})
	new(feed).send(t, store.Market("m"), arrivals("a", 200, "r")...)
	testrig.Check(t, server.Client.Del(t.Context(), keysOf("m").ids).Err())
	if _, err := (delivery{source: "s", asks: arrivals("a", 1, "r")}).try(t, store.Market("m")); !errors.Is(err, errDamaged) {
		t.Fatalf("got %v", err)
	}
}
