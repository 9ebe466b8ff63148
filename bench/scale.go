package main

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/dustin/go-humanize/english"

	"earmark/internal/testrig"
)

// smallMarkets is so many markets of 100 resources and 1,000 types, each spread over all partitions.
func (s *session) smallMarkets(count int) *load { return newLoad(s.t, count, 100, 1000, s.Arrivals) }

func (s *session) manyMarkets(ctx context.Context) {
	many := s.smallMarkets(500)
	results := s.inTurn(ctx, trial{load: s.smallMarkets(1)}, trial{load: s.standard}, trial{load: many}, trial{load: many, env: []string{"GOMEMLIMIT=512MiB"}})
	rateRow("500 small markets, against the standard one", results[2], results[1], "≥ 0.4×")
	rateRow("500 small markets, against one of them", results[2], results[0], "≥ 0.4×")
	rateRow("500 small markets with GOMEMLIMIT at 512 MiB, against no limit", results[3], results[2], "")
	row("Arrivals to a commit among them, and the worker's peak memory",
		fmt.Sprintf("%.0f", median(results[2].ours, func(r throughput) float64 { return r.perCommit })), "",
		mebibytes(median(results[2].ours, func(r throughput) float64 { return r.peakMemory })), "")
}

func (s *session) distantRedis(ctx context.Context) {
	for _, l := range []*load{s.standard, s.smallMarkets(500)} {
		results := s.inTurn(ctx, trial{load: l}, trial{load: l, roundTrip: 2 * time.Millisecond})
		rateRow(fmt.Sprintf("%s with 2 ms to Redis and back, against none", english.Plural(l.markets, "market", "")), results[1], results[0], "≥ 0.7×")
	}
}

// memory weighs the worker's heap while 10,000 markets are active, and once they are evicted.
func (s *session) memory(ctx context.Context) {
	const markets, evictAfter = 10_000, 10 * time.Second
	var active, idle, resident, idleCPU float64
	result := s.run(ctx, trial{load: s.smallMarkets(markets), flags: []string{"--evict-after", evictAfter.String()}, after: func(stage *stage, _ *throughput) {
		active = stage.liveHeap()
		time.Sleep(evictAfter + 4*time.Second)
		worker := stage.processes[0]
		resident = float64(worker.Memory())
		before := worker.CPU()
		time.Sleep(evictAfter)
		idleCPU = float64(worker.CPU()-before) / float64(evictAfter)
		idle = stage.liveHeap()
	}})
	row("10,000 small markets: rate, and the worker's peak memory", perSecond(result.rate), "", mebibytes(result.peakMemory), "")
	row("Heap for each of them while active", fmt.Sprintf("%.0f KiB", (active-idle)/markets/1024), "", "", "")
	row("The worker once they are idle: resident memory and CPU", mebibytes(resident), "", fmt.Sprintf("%.1f%% of a core", 100*idleCPU), "")
}

func mebibytes(bytes float64) string { return fmt.Sprintf("%.0f MiB", bytes/(1<<20)) }

func (s *session) standby(ctx context.Context) {
	const crowd = 8 // with a partition for each
	results := s.inTurn(ctx, trial{load: s.standard, partitions: crowd, workers: crowd, after: handOver}, trial{load: s.standard, partitions: crowd})
	rateRow("8 workers on one market, against 1", results[0], results[1], "≥ 0.85×")
	seconds := func(runs []throughput) string {
		if runs == nil {
			return ""
		}
		return fmt.Sprintf("%.1f s", median(runs, func(r throughput) float64 { return r.handover }))
	}
	row("From stopping the busiest until every partition is served, against the other build", seconds(results[0].ours), seconds(results[0].other), "", "")
}

func handOver(s *stage, result *throughput) {
	began := time.Now()
	s.processes[slices.Index(result.eachCPU, slices.Max(result.eachCPU))].Stop()
	_, values := s.load.messages()
	before := s.kafka.Count(s.t, s.job.Assignments)
	var again []string
	for _, value := range values[len(values)-s.partitions:] {
		again = append(again, string(value))
	}
	s.kafka.Produce(s.t, s.job.Arrivals, again...)
	testrig.Eventually(s.t, "the other workers", func() bool { return s.kafka.Count(s.t, s.job.Assignments) >= before+int64(len(again)) })
	result.handover = time.Since(began).Seconds()
}

// cluster shows each worker's share in CPU time, since they all run on the same few cores.
func (s *session) cluster(ctx context.Context) {
	const markets = 12
	for _, keyed := range []bool{true, false} {
		l := newLoad(s.t, markets, 2_000, 20_000, s.Arrivals)
		l.keyedByMarket = keyed
		layout := "spread over all partitions"
		if keyed {
			layout = "keyed by market"
		}
		for _, workers := range []int{1, 2, 6} {
			result := s.run(ctx, trial{load: l, shards: 3, workers: workers})
			row(fmt.Sprintf("%d markets %s, 3 shards, %s: each one's CPU per arrival of the topic", markets, layout, english.Plural(workers, "worker", "")),
				fmt.Sprintf("%.2f to %.2f µs", slices.Min(result.eachCPU), slices.Max(result.eachCPU)), "", perSecond(result.rate), "")
		}
	}
}
