// Command bench measures Earmark's speed and memory, each figure beside its
// baseline in the same run. docs/performance.md explains the method.
package main

import (
	"context"
	"errors"

	"earmark/internal/cli"
	"earmark/internal/testrig"
)

type commands struct {
	All      allCommand      `cmd:"" default:"withargs" help:"Run every benchmark at its default size."`
	Workers  workersCommand  `cmd:"" help:"Workers on Apache Kafka and redis-server."`
	Plan     planCommand     `cmd:"" help:"Planning, beside SciPy's maximum flow."`
	Gateway  gatewayCommand  `cmd:"" help:"A gateway and a worker, beside an HTTP server that decides in Redis."`
	Baseline baselineCommand `cmd:"" hidden:""`
	Direct   directCommand   `cmd:"" hidden:""`
}

var grammar commands

func main() {
	cli.Main("bench", "Measure Earmark beside its baselines. Run it from the checkout, on an idle machine.", &grammar)
}

type allCommand struct{}

// Run relies on the parser having given every command its defaults. Planning
// goes first because Linux counts a parent's peak memory towards its child's.
func (allCommand) Run(ctx context.Context) error {
	return errors.Join(grammar.Plan.Run(ctx), grammar.Workers.Run(ctx), grammar.Gateway.Run(ctx))
}

// AfterRun removes the binaries and ends the servers that the benchmarks shared.
func (*commands) AfterRun() error {
	testrig.Close()
	return nil
}
