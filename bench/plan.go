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
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"

	"earmark/engine"
	"earmark/internal/format/input"
)

//go:embed plan_dinic.py
var dinicScript string

// planCommand times whole runs of the built preprocessor.
type planCommand struct {
	Edges      []int  `default:"1000000,10000000" help:"Sizes of the standard graph."`
	ShapeEdges int    `default:"2000000" help:"Size of the hurtful shapes, which also run at a quarter of it; 0 skips them."`
	Runs       int    `default:"3" help:"Runs of each measurement; the median counts."`
	Python     string `default:"python3" help:"A Python with SciPy."`
	Keep       string `type:"path" placeholder:"DIR" help:"Keep the generated files in this folder."`

	preprocessor, dir string
}

type planRun struct {
	Seconds   float64
	Matched   int64
	peakBytes int64
}

// Validate refuses sizes too small for the shapes.
func (c *planCommand) Validate() error {
	if len(c.Edges) == 0 || slices.Min(c.Edges) < 10_000 || c.ShapeEdges != 0 && c.ShapeEdges < 10_000 || c.Runs < 1 {
		return errors.New("--edges and --shape-edges must be at least 10000, and --runs at least 1")
	}
	return nil
}

// Run prints the tables.
func (c *planCommand) Run(ctx context.Context) error {
	binaries, err := buildBinaries(ctx)
	if err != nil {
		return err
	}
	c.preprocessor, c.dir = filepath.Join(binaries, "preprocessor"), c.Keep
	if c.dir == "" {
		c.dir, err = os.MkdirTemp("", "earmark-plans-")
		if err != nil {
			return err
		}
		defer func() { _ = os.RemoveAll(c.dir) }()
	}

	fmt.Println("| Edges | Policy | Plan | SciPy Dinic | Ratio | Peak bytes an edge |\n|--:|---|--:|--:|--:|--:|")
	var last string
	for _, size := range c.Edges {
		last, err = c.compareWithDinic(ctx, size)
		if err != nil {
			return err
		}
	}
	if c.ShapeEdges > 0 {
		fmt.Printf("\n| Shape | %d edges | %d edges | Growth (4 is linear, 16 quadratic) |\n|---|--:|--:|--:|\n", c.ShapeEdges/4, c.ShapeEdges)
		for _, shape := range hurtfulShapes {
			if err := c.measureGrowth(ctx, shape); err != nil {
				return fmt.Errorf("%s: %w", shape.name, err)
			}
		}
	}
	return measurePlanLoading(last)
}

func (c *planCommand) generate(shape planShape, size int) (dir string, edges int, err error) {
	dir = filepath.Join(c.dir, fmt.Sprintf("%s-%d", strings.NewReplacer(" ", "-", ",", "").Replace(shape.name), size))
	edges, err = shape.make(size, rand.New(rand.NewPCG(1, 2))).write(dir)
	return dir, edges, err
}

func (c *planCommand) compareWithDinic(ctx context.Context, size int) (dir string, err error) {
	dir, edges, err := c.generate(standardShape, size)
	if err != nil {
		return "", err
	}
	dinic, err := c.median(ctx, c.Python, "-c", dinicScript, filepath.Join(dir, "arcs.bin"))
	if err != nil {
		return "", fmt.Errorf("the baseline needs SciPy (pip install scipy): %w", err)
	}
	for _, policy := range []engine.Policy{engine.Structured, engine.Guarded} {
		plan, err := c.timePlan(ctx, dir, policy)
		if err != nil {
			return "", err
		}
		if plan.Matched != dinic.Matched {
			return "", fmt.Errorf("%s matched %d, but SciPy %d", policy, plan.Matched, dinic.Matched)
		}
		fmt.Printf("| %d | `%s` | %.2f s | %.2f s | %.2f | %d |\n",
			edges, policy, plan.Seconds, dinic.Seconds, plan.Seconds/dinic.Seconds, plan.peakBytes/int64(edges))
	}
	return dir, nil
}

func (c *planCommand) measureGrowth(ctx context.Context, shape planShape) error {
	var seconds []float64
	for _, size := range []int{c.ShapeEdges / 4, c.ShapeEdges} {
		dir, _, err := c.generate(shape, size)
		if err != nil {
			return err
		}
		plan, err := c.timePlan(ctx, dir, engine.Structured)
		if err != nil {
			return err
		}
		seconds = append(seconds, plan.Seconds)
	}
	fmt.Printf("| %s | %.2f s | %.2f s | %.1f |\n", shape.name, seconds[0], seconds[1], seconds[1]/seconds[0])
	return nil
}

func (c *planCommand) timePlan(ctx context.Context, dir string, policy engine.Policy) (planRun, error) {
	return c.median(ctx, c.preprocessor, "plan", "--dry-run", "--json", "--seed", "1", "--policy", string(policy),
		"--resources", filepath.Join(dir, "resources.csv"), "--forecast", filepath.Join(dir, "forecast.jsonl"))
}

// median runs a program that prints JSON. Its time is the whole process's,
// unless it reports seconds of its own.
func (c *planCommand) median(ctx context.Context, program string, args ...string) (planRun, error) {
	runs := make([]planRun, c.Runs)
	for i := range runs {
		var complaint bytes.Buffer
		command := exec.CommandContext(ctx, program, args...)
		command.Stderr = &complaint
		started := time.Now()
		output, err := command.Output()
		if err != nil {
			return planRun{}, fmt.Errorf("%s: %w: %s", filepath.Base(program), err, bytes.TrimSpace(complaint.Bytes()))
		}
		runs[i].Seconds = time.Since(started).Seconds()
		if usage, ok := command.ProcessState.SysUsage().(*syscall.Rusage); ok {
			runs[i].peakBytes = usage.Maxrss
			if runtime.GOOS != "darwin" {
				runs[i].peakBytes *= 1024
			}
		}
		if err := json.Unmarshal(output, &runs[i]); err != nil {
			return planRun{}, fmt.Errorf("output of %s: %w", filepath.Base(program), err)
		}
	}
	slices.SortFunc(runs, func(a, b planRun) int { return int((a.Seconds - b.Seconds) * 1e9) })
	return runs[len(runs)/2], nil
}

// measurePlanLoading times what a new worker computes before it can decide.
func measurePlanLoading(dir string) error {
	catalog, err := new(input.Reader).Resources(filepath.Join(dir, "resources.csv"))
	if err != nil {
		return err
	}
	forecast, err := new(input.Reader).Forecast(filepath.Join(dir, "forecast.jsonl"), catalog)
	if err != nil {
		return err
	}
	plan, err := engine.NewPlan(catalog, forecast, engine.PlanConfig{Seed: 1})
	if err != nil {
		return err
	}
	data, err := plan.MarshalBinary()
	if err != nil {
		return err
	}
	started := time.Now()
	plan, err = engine.UnmarshalPlan(data)
	if err != nil {
		return err
	}
	engine.NewMarket(plan).Decide(plan.Recognize(slices.Clone(forecast.Eligible(0)), 0))
	fmt.Printf("\nThe `%s` plan of the last standard graph takes %.1f MB, and %.2f s from its bytes to a first decision.\n",
		plan.Policy(), float64(len(data))/1e6, time.Since(started).Seconds())
	return nil
}
