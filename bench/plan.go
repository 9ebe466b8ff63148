package main

import (
	"context"
	_ "embed"
	"encoding/json"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"syscall"
	"time"

	"earmark/internal/testrig"
)

//go:embed plan_dinic.py
var dinicScript string

// planCommand times whole runs of the built preprocessor.
type planCommand struct {
	Only   []string `default:"edges,hotel" enum:"edges,hotel" help:"The parts to run."`
	Edges  int      `default:"10000000" help:"Size of the forecast."`
	Runs   int      `default:"3" help:"Runs of each measurement; the median counts."`
	Python string   `default:"python3" help:"A Python with SciPy."`
}

type planRun struct {
	Seconds   float64
	Matched   int64
	peakBytes int64
}

func (c *planCommand) Validate() error {
	if c.Edges < 10_000 || c.Runs < 1 {
		return errors.New("--edges must be at least 10000, and --runs at least 1")
	}
	return nil
}

func (c *planCommand) Run(ctx context.Context) error {
	return testrig.Do(func(t testrig.TB) {
		if slices.Contains(c.Only, "edges") {
			c.edges(ctx, t)
		}
		if slices.Contains(c.Only, "hotel") {
			c.hotel(ctx, t)
		}
	})
}

func (c *planCommand) edges(ctx context.Context, t testrig.TB) {
	files := writePlanFiles(t, c.Edges)
	dinic := c.median(ctx, t, c.Python, "-c", dinicScript, files.arcs)
	plan := c.median(ctx, t, testrig.Binary(t, "preprocessor"), "plan", "--dry-run", "--json", "--seed", "1",
		"--resources", files.resources, "--forecast", files.forecast)
	if plan.Matched != dinic.Matched {
		t.Fatalf("the plan matched %d, but SciPy %d", plan.Matched, dinic.Matched)
	}
	fmt.Printf("Planning %d edges took %.2f s and %s, which is %.2f times as long as one maximum flow in SciPy.\n",
		c.Edges, plan.Seconds, mebibytes(float64(plan.peakBytes)), plan.Seconds/dinic.Seconds)
}

// median runs a program that prints JSON. Its time is the whole process's,
// unless it reports seconds of its own.
func (c *planCommand) median(ctx context.Context, t testrig.TB, program string, args ...string) planRun {
	runs := make([]planRun, c.Runs)
	for i := range runs {
		testrig.Check(t, ctx.Err())
		command := testrig.Command(program, args...)
		started := time.Now()
		result := testrig.Exec(t, command)
		if result.Code != 0 {
			t.Fatalf("%s: exit status %d\n%s", program, result.Code, result.Stderr)
		}
		runs[i].Seconds = time.Since(started).Seconds()
		runs[i].peakBytes = command.ProcessState.SysUsage().(*syscall.Rusage).Maxrss
		if runtime.GOOS != "darwin" {
			runs[i].peakBytes *= 1024
		}
		testrig.Check(t, json.Unmarshal([]byte(result.Stdout), &runs[i]))
	}
	return medianRun(runs, func(r planRun) float64 { return r.Seconds })
}
