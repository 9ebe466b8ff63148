package main

import (
	"context"
	"fmt"

	"earmark/state"
)

// stopProcesses leaves their connections' buffers out of Redis's growth.
func stopProcesses(s *stage, _ *throughput) {
	for _, p := range s.processes {
		p.Stop()
	}
}

func (s *session) againstCopy(ctx context.Context) {
	results := s.inTurn(ctx, trial{load: s.standard}, trial{load: s.standard, baseline: passThrough})
	rateRow("One market, against a pass-through copy", results[0], results[1])
	ours := results[0].ours
	cpuRow("Worker CPU per arrival, against the copy", results[0], results[1], func(r throughput) float64 { return r.processCPU })
	row("Serial step per arrival, and its share of the run", fmt.Sprintf("%.2f µs", median(ours, func(r throughput) float64 { return r.serial })), "",
		fmt.Sprintf("%.0f%%", median(ours, func(r throughput) float64 { return r.serial * r.rate / 1e4 })))
}

func (s *session) againstPeers(ctx context.Context) {
	results := s.inTurn(ctx, trial{load: s.standard, after: stopProcesses},
		trial{load: s.standard, baseline: kcatPipe}, trial{load: s.standard, baseline: usualDesign})
	rateRow("One market, against a kcat pipe", results[0], results[1])
	rateRow("One market, against one Lua call per arrival", results[0], results[2])
	cpuRow("Redis CPU per arrival, against the Lua calls", results[0], results[2], func(r throughput) float64 { return r.redisCPU })
	// All of Redis's growth, journal included, is charged to the ids that it holds.
	perID := median(results[0].ours, func(r throughput) float64 { return r.redisGrowth }) / float64(min(s.Arrivals, state.DefaultIDWindow))
	row("Redis memory per remembered id", fmt.Sprintf("%.0f bytes", perID), "", "")
}

func cpuRow(measure string, trial, baseline runs, micros func(throughput) float64) {
	a, b := median(trial.ours, micros), median(baseline.ours, micros)
	row(measure, fmt.Sprintf("%.2f µs", a), fmt.Sprintf("%.2f µs", b), times(a/b))
}

func (s *session) valued(ctx context.Context) {
	l := valuedLoad(s.t, s.Arrivals)
	results := s.inTurn(ctx, trial{load: l}, trial{load: l, baseline: passThrough})
	rateRow("`yield` on offers with values, against a copy of those", results[0], results[1])
}

func (s *session) targeted(ctx context.Context) {
	rules, lists := targetedLoads(s.t, s.Arrivals)
	results := s.inTurn(ctx, trial{load: lists}, trial{load: rules})
	rateRow("2,000 targeting rules, against lists of what they admit", results[1], results[0])
}

func (s *session) manyResources(ctx context.Context) {
	results := s.inTurn(ctx, trial{load: s.standard}, trial{load: newLoad(s.t, 1, 200_000, 20_000, s.Arrivals)})
	rateRow("200,000 resources, against 2,000", results[1], results[0])
}
