package main

import (
	"bytes"
	"context"
	_ "embed"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"
	"time"

	"earmark/engine"
	"earmark/internal/format/input"
)

//go:embed reconstruct_qp.py
var quadraticScript string

// reconstructCommand times a reconstruct plan beside general solvers of the same quadratic
// program. The plan's time includes the skeleton, whose levels the solvers are handed free.
type reconstructCommand struct {
	Edges     []int         `default:"10000,30000,100000,300000,1000000" help:"Sizes of the standard graph."`
	TimeLimit time.Duration `default:"20s" help:"A solver that takes longer is stopped, and left out of larger sizes."`
	Python    string        `default:"python3" help:"A Python with osqp and clarabel."`
}

// Validate refuses sizes too small for the graph.
func (c *reconstructCommand) Validate() error {
	if len(c.Edges) == 0 || slices.Min(c.Edges) < 2000 || c.TimeLimit <= 0 {
		return errors.New("--edges must be at least 2000, and --time-limit above 0")
	}
	return nil
}

// Run prints the table.
func (c *reconstructCommand) Run(ctx context.Context) error {
	dir, err := os.MkdirTemp("", "earmark-reconstruct-")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(dir) }()

	fmt.Println("| Edges | `reconstruct` | Residual | OSQP | Clarabel |\n|--:|--:|--:|--:|--:|")
	program, stopped := filepath.Join(dir, "program.json"), map[string]bool{}
	var widestGap float64
	for _, size := range slices.Sorted(slices.Values(c.Edges)) {
		plan, seconds, err := timeReconstruct(dir, size)
		if err != nil {
			return err
		}
		residual, converged, _ := plan.Convergence()
		if !converged {
			return fmt.Errorf("reconstruct stopped at a residual of %g on %d edges", residual, size)
		}
		if err := writeQuadraticProgram(program, plan); err != nil {
			return err
		}
		row := fmt.Sprintf("| %d | %.2f s | %.1e |", size, seconds, residual)
		for _, solver := range []string{"OSQP", "Clarabel"} {
			if stopped[solver] {
				row += " not run |"
				continue
			}
			run, err := c.solve(ctx, solver, program)
			if err != nil {
				return err
			}
			row += " " + run.describe(seconds, c.TimeLimit) + " |"
			stopped[solver], widestGap = run.timedOut, max(widestGap, run.Gap)
		}
		fmt.Println(row)
	}
	fmt.Printf("\nWhere a solver finished, its objective and that of `reconstruct`'s shares differ by a fraction of at most %.0e.\n", widestGap)
	return ctx.Err()
}

func timeReconstruct(dir string, edges int) (*engine.Plan, float64, error) {
	if _, err := standardShape.make(edges, rand.New(rand.NewPCG(1, 2))).write(dir); err != nil {
		return nil, 0, err
	}
	catalog, err := new(input.Reader).Resources(filepath.Join(dir, "resources.csv"))
	if err != nil {
		return nil, 0, err
	}
	forecast, err := new(input.Reader).Forecast(filepath.Join(dir, "forecast.jsonl"), catalog)
	if err != nil {
		return nil, 0, err
	}
	started := time.Now()
	plan, err := engine.NewPlan(catalog, forecast, engine.PlanConfig{Policy: engine.Reconstruct})
	return plan, time.Since(started).Seconds(), err
}

// writeQuadraticProgram stores the program, with the plan's share on each edge to compare.
func writeQuadraticProgram(path string, plan *engine.Plan) error {
	var types, resources []int32
	var counts, capacities, targets, shares []float64
	for r := range int32(plan.Catalog().Len()) {
		capacities, targets = append(capacities, float64(plan.Catalog().Resource(r).Capacity)), append(targets, plan.Planned(r))
	}
	market := engine.NewMarket(plan)
	for t := range int32(plan.Forecast().Len()) {
		eligible := slices.Clone(plan.Forecast().Eligible(t))
		given := make([]float64, len(eligible))
		for _, share := range market.Decide(plan.Recognize(eligible, 0)).Shares {
			given[slices.Index(eligible, share.Resource)] = float64(share.Nanos) / engine.Unit
		}
		types, resources = append(types, slices.Repeat([]int32{t}, len(eligible))...), append(resources, eligible...)
		counts, shares = append(counts, float64(plan.Expected(t))), append(shares, given...)
	}
	data, err := json.Marshal(map[string]any{
		"type": types, "resource": resources, "share": shares, "count": counts, "capacity": capacities, "target": targets,
	})
	if err != nil {
		return err
	}
	return os.WriteFile(path, data, 0o600)
}

type solverRun struct {
	Seconds, Gap     float64
	Solved, timedOut bool
}

func (r solverRun) describe(ours float64, limit time.Duration) string {
	switch {
	case r.timedOut:
		return fmt.Sprintf("over %g s", limit.Seconds())
	case !r.Solved:
		return fmt.Sprintf("gave up after %.2f s", r.Seconds)
	}
	return fmt.Sprintf("%.2f s (%.1f×)", r.Seconds, r.Seconds/ours)
}

func (c *reconstructCommand) solve(ctx context.Context, solver, program string) (run solverRun, err error) {
	output, err := exec.CommandContext(ctx, c.Python, "-c", quadraticScript, solver, program, fmt.Sprint(c.TimeLimit.Seconds())).Output()
	var exit *exec.ExitError
	switch {
	case ctx.Err() != nil:
		return run, ctx.Err()
	case errors.As(err, &exit):
		if status, ok := exit.Sys().(syscall.WaitStatus); ok && status.Signal() == syscall.SIGALRM {
			return solverRun{timedOut: true}, nil
		}
		complaint := bytes.TrimSpace(exit.Stderr)
		return run, fmt.Errorf("%s (pip install osqp clarabel): %w: %s", solver, err, complaint[bytes.LastIndexByte(complaint, '\n')+1:])
	case err != nil:
		return run, fmt.Errorf("%s: %w", solver, err)
	}
	if err := json.Unmarshal(output, &run); err != nil {
		return run, fmt.Errorf("output of %s: %w", solver, err)
	}
	return run, nil
}
