package pipeline

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"earmark/internal/format/message"
	"earmark/internal/testrig"
	"earmark/state"
)

func TestEveryRecordOfABatchGetsOneAnswer(t *testing.T) {
	s := newSite(t, 1)
	s.plan(1, "eu", "us")
	s.send(0, arrival("eu", "a"), "not JSON", arrival("us", "a"), arrival("mars", "b"), arrival("eu", "c"), arrival("eu", "a"))
	s.start()
	s.finish()

	s.wantPublished("eu a 1 assigned", "eu c 2 unassigned", "us a 1 assigned")
	var letters []string
	for _, letter := range s.kafka.ReadAll(t, s.job.Dead) {
		letters = append(letters, testrig.Header(letter, "earmark-offset")+" "+testrig.Header(letter, "earmark-cause"))
	}
	if want := []string{"1 malformed", "3 no_plan"}; !slices.Equal(letters, want) {
		t.Errorf("dead letters %q, want %q", letters, want)
	}
}

func TestACommitWhoseReplyIsLostSpendsOnce(t *testing.T) {
	s := newSite(t, 1)
	s.plan(2, "eu")
	s.send(0, arrival("eu", "a"), arrival("eu", "b"))
	trap := &testrig.Trap{Fate: testrig.LoseReply, Match: func(request []byte) bool {
		return bytes.Contains(request, []byte("exec")) && bytes.Contains(request, []byte("{eu}:head"))
	}}
	s.redisProxy.Set(trap)
	s.start()
	s.finish()
	if !trap.Sprung() {
		t.Error("no reply was lost")
	}
	s.wantPublished("eu a 1 assigned", "eu b 2 assigned")
}

func TestAStoppedMarketHoldsUpOnlyItsOwnPartition(t *testing.T) {
	s := newSite(t, 2)
	s.plan(9, "eu", "us")
	_, err := s.store.Market("eu").Stop(t.Context())
	testrig.Check(t, err)
	s.send(0, arrival("eu", "a"), arrival("us", "b"))
	s.start()
	s.waitLog("partition is waiting", "partition=0", "stopped")

	s.send(1, arrival("us", "c"))
	testrig.Eventually(t, "the other partition", func() bool { return s.kafka.Committed(t, s.job.Group, s.job.Arrivals)[1] == 1 })
	s.wantPublished("us b 1 assigned", "us c 2 assigned")
	if offset := s.kafka.Committed(t, s.job.Group, s.job.Arrivals)[0]; offset > 0 {
		t.Errorf("offset %d was committed past an arrival without an answer", offset)
	}
	if s.worker.Health.Ready() == nil {
		t.Error("the worker is ready while a market is stopped")
	}
}

func TestAMarketsRecordsBeyondOneBatchKeepTheirOrder(t *testing.T) {
	s := newSite(t, 1)
	s.plan(1, "eu", "us")
	var messages, want []string
	for i := range state.MaxBatch + 10 {
		messages = append(messages, arrival("eu", fmt.Sprint(i)))
		want = append(want, fmt.Sprintf("eu %d %d unassigned", i, i+1))
	}
	want[0] = "eu 0 1 assigned"
	slices.Sort(want)
	s.send(0, append(messages, arrival("us", "last"))...)
	s.start()
	s.finish()
	s.wantPublished(append(want, "us last 1 assigned")...)
}

func TestAnIdleMarketLeavesMemoryAndComesBack(t *testing.T) {
	s := newSite(t, 1)
	s.worker.EvictAfter = time.Millisecond
	s.plan(2, "eu")
	s.send(0, arrival("eu", "a"))
	s.start()
	s.finish()
	view := s.worker.markets.All()[0]
	testrig.Eventually(t, "the eviction", func() bool { return view.CachedPlan() == nil })
	s.send(0, arrival("eu", "a"), arrival("eu", "b"), arrival("eu", "c"))
	s.finish()
	s.wantPublished("eu a 1 assigned", "eu b 2 assigned", "eu c 3 unassigned")
}

func TestAMarketStaysInMemoryHoweverLongItsAttemptTakes(t *testing.T) {
	s := newSite(t, 1)
	s.plan(2, "eu", "us")
	s.send(0, arrival("eu", "a"))
	s.start()
	s.finish()

	var sweeps, reloads atomic.Int64
	s.redisProxy.Set(&testrig.Trap{Match: func(request []byte) bool {
		if bytes.Contains(request, []byte("{us}:plan:")) { // eu's request is made, and waits for this
			s.worker.markets.evictIdle(time.Now().Add(time.Hour))
			sweeps.Add(1)
		}
		if bytes.Contains(request, []byte("{eu}:plan:")) {
			reloads.Add(1)
		}
		return false
	}})
	s.send(0, arrival("eu", "b"), arrival("us", "c"))
	s.finish()
	if sweeps.Load() != 1 || reloads.Load() != 0 {
		t.Errorf("%d sweeps for idle markets cost %d plans; want 1 and 0", sweeps.Load(), reloads.Load())
	}
	s.wantPublished("eu a 1 assigned", "eu b 2 assigned", "us c 1 assigned")
}

func TestABacklogOfManyMarketsOnManyPartitionsIsDecidedOnce(t *testing.T) {
	const partitions, each = 3, 12
	s := newSite(t, partitions)
	var markets, want []string
	for m := range parallelMarkets + 4 {
		markets = append(markets, fmt.Sprint("m", m))
	}
	s.plan(partitions*each, markets...)
	// Large records make several batches of a few.
	padding := strings.Repeat(" ", 16<<10)
	for partition := range int32(partitions) {
		for n := range each {
			var messages []string
			for _, market := range markets {
				id := fmt.Sprint(partition, "-", n)
				messages = append(messages, arrival(market, id)+padding)
				want = append(want, market+" "+id)
			}
			s.send(partition, messages...)
		}
	}
	s.start()
	s.finish()

	var got []string
	for _, record := range s.kafka.ReadAll(t, s.job.Assignments) {
		d, err := message.ParseDecision(record.Value)
		testrig.Check(t, err)
		if d.Status == message.Assigned {
			got = append(got, d.Market+" "+d.ID)
		}
	}
	slices.Sort(got)
	slices.Sort(want)
	if !slices.Equal(got, want) {
		t.Errorf("%d assignments for %d arrivals, or not one for each", len(got), len(want))
	}
}
