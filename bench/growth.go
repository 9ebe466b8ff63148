package main

import (
	"context"
	"fmt"
	"slices"

	"earmark/internal/testrig"
)

// commandCPU is seconds of CPU, a command's own together with Redis's.
type commandCPU struct{ plan, status, recover float64 }

// growth compares the CPU that a crowd of markets takes with that of a tenth of them.
func (s *session) growth(ctx context.Context) {
	tenth := newLoad(s.t, crowdSize/10, smallResources, smallTypes, s.Arrivals/10)
	all := s.smallMarkets(crowdSize)
	timeCommands := func(stage *stage, result *throughput) { result.commands = stage.timeCommands(ctx) }
	results := s.inTurn(ctx, trial{load: tenth, after: timeCommands, alone: true}, trial{load: all, after: timeCommands, alone: true})
	compare := func(what string, seconds func(throughput, *load) float64) {
		a := median(results[1].ours, func(r throughput) float64 { return seconds(r, all) })
		b := median(results[0].ours, func(r throughput) float64 { return seconds(r, tenth) })
		row(what+" for 10,000 markets, against 1,000", fmt.Sprintf("%.2f s", a), fmt.Sprintf("%.2f s", b), times(a/b))
	}
	compare("CPU of `plan`", func(r throughput, _ *load) float64 { return r.commands.plan })
	compare("CPU of a worker", func(r throughput, l *load) float64 { return (r.processCPU + r.redisCPU) * float64(l.arrivals) / 1e6 })
	compare("CPU of `status --all`", func(r throughput, _ *load) float64 { return r.commands.status })
	compare("CPU of `recover --all`", func(r throughput, _ *load) float64 { return r.commands.recover })
}

// timeCommands runs an operator's commands on the markets of a backlog that is drained.
func (s *stage) timeCommands(ctx context.Context) (cpu commandCPU) {
	stopProcesses(s, nil)
	cpu.status = s.timeCommand("status", "--all", "--json")

	s.redis[0].Do("FLUSHALL")
	s.load.activate(ctx, s.t, s.redisURL, s.load.plan)
	cpu.recover = s.timeCommand(slices.Concat([]string{"recover", "--all", "--settle", "1s"}, s.job.WorkerFlags())...)

	s.redis[0].Do("FLUSHALL")
	cpu.plan = s.timeCommand(append([]string{"plan", "--period", period}, s.writeTenants()...)...)
	return cpu
}

// writeTenants returns the flags for one pair of files that has all the markets. Each is
// tiny, so that its own planning hides nothing that grows with the others.
func (s *stage) writeTenants() []string {
	const each = 10
	resources, rows := []byte("market,id,capacity\n"), []byte("market,eligible,count\n")
	for n := range s.load.markets {
		for r := range each {
			resources = fmt.Appendf(resources, "%s,r%d,%d\n", s.load.marketName(n), r, each)
			rows = fmt.Appendf(rows, "%s,r%d|r%d,%d\n", s.load.marketName(n), r, (r+1)%each, each)
		}
	}
	return fileFlags(s.t, resources, rows)
}

func (s *stage) timeCommand(args ...string) float64 {
	before := s.redisCPU()
	command := testrig.Command(testrig.Binary(s.t, "preprocessor"), append(args, "--redis-url", s.redisURL)...)
	if output, err := command.CombinedOutput(); err != nil {
		s.t.Fatalf("preprocessor %s: %v: %.2000s", args[0], err, output)
	}
	return (command.ProcessState.UserTime() + command.ProcessState.SystemTime() + s.redisCPU() - before).Seconds()
}
