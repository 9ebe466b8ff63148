package main

import (
	"context"
	"fmt"
	"slices"
	"time"

	"earmark/internal/testrig"
)

const (
	smallResources = 100
	smallTypes     = 1000
	crowdSize      = 10_000
	// manifestLimit is what deploy/k8s gives a worker. It is killed at twice as much.
	manifestLimit = "GOMEMLIMIT=512MiB"
)

// smallMarkets is so many markets, each spread over all partitions.
func (s *session) smallMarkets(count int) *load {
	return newLoad(s.t, count, smallResources, smallTypes, s.Arrivals)
}

func (s *session) manyMarkets(ctx context.Context) {
	many := s.smallMarkets(500)
	results := s.inTurn(ctx, trial{load: s.standard}, trial{load: many}, trial{load: many, env: []string{manifestLimit}})
	rateRow("500 small markets, against the standard one", results[1], results[0])
	rateRow("500 small markets with GOMEMLIMIT at 512 MiB, against no limit", results[2], results[1])
	cpuRow("Worker CPU per arrival among them, against the standard one", results[1], results[0], func(r throughput) float64 { return r.processCPU })
}

func (s *session) crowd(ctx context.Context) {
	results := s.inTurn(ctx, trial{load: s.standard}, trial{load: s.smallMarkets(crowdSize), alone: true})
	rateRow("10,000 small markets, against the standard one", results[1], results[0])
}

func (s *session) distantRedis(ctx context.Context) {
	results := s.inTurn(ctx, trial{load: s.standard}, trial{load: s.standard, roundTrip: 2 * time.Millisecond})
	rateRow("2 ms to Redis and back, against none", results[1], results[0])
}

func (s *session) memory(ctx context.Context) {
	result := s.run(ctx, trial{load: s.smallMarkets(crowdSize), env: []string{manifestLimit}})
	row("10,000 small markets with GOMEMLIMIT at 512 MiB: rate, and the worker's peak memory", perSecond(result.rate), "", mebibytes(result.peakMemory))
}

func mebibytes(bytes float64) string { return fmt.Sprintf("%.0f MiB", bytes/(1<<20)) }

func (s *session) standby(ctx context.Context) {
	const crowd = 8 // with a partition for each
	results := s.inTurn(ctx, trial{load: s.standard, partitions: crowd, workers: crowd, after: handOver}, trial{load: s.standard, partitions: crowd})
	rateRow("8 workers on one market, against 1", results[0], results[1])
	seconds := func(runs []throughput) string {
		if runs == nil {
			return ""
		}
		return fmt.Sprintf("%.1f s", median(runs, func(r throughput) float64 { return r.handover }))
	}
	row("From stopping the busiest until every partition is served, against the other build", seconds(results[0].ours), seconds(results[0].other), "")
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

// cluster compares CPU time, since the workers all run on the same few cores.
func (s *session) cluster(ctx context.Context) {
	laidOut := func(keyed bool) trial {
		l := newLoad(s.t, 12, 2_000, 20_000, s.Arrivals)
		l.keyedByMarket = keyed
		return trial{load: l, shards: 3, workers: 6}
	}
	results := s.inTurn(ctx, laidOut(false), laidOut(true))
	cpuRow("CPU per arrival of 6 workers with 12 markets spread over all partitions, against keyed by market",
		results[0], results[1], func(r throughput) float64 { return r.processCPU })
}
