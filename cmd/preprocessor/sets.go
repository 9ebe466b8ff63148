package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"

	"earmark/engine"
	"earmark/engine/setsystem"
	"earmark/internal/cli"
	"earmark/internal/format/input"
)

type setsCommand struct {
	Set   []string    `arg:"" optional:"" help:"The sets, each with | between its elements, such as 'v|w' 'w|x'."`
	Sets  string      `placeholder:"FILE" help:"Read the sets from the eligible field of this CSV or JSON Lines file."`
	Files input.Flags `embed:""`
	Seed  *uint64     `placeholder:"N" help:"Seed of the draw. Random if not given."`
	JSON  bool        `help:"Print the result as JSON."`
}

type setsResult struct {
	Elements int           `json:"elements"`
	Size     int           `json:"size"`
	Bound    float64       `json:"bound"`
	Overlap  float64       `json:"overlap"`
	Sets     []weightedSet `json:"sets"`
	Seed     uint64        `json:"seed"`
	Sample   []string      `json:"sample"`
}

type weightedSet struct {
	Elements    []string `json:"elements"`
	Probability float64  `json:"probability"`
	Overlap     float64  `json:"overlap"`
}

func (c *setsCommand) Run(ctx context.Context) error {
	sets, err := c.read()
	if err != nil {
		return err
	}
	d, err := setsystem.Solve(sets)
	if err != nil && c.Sets != "" {
		return &input.Error{Path: c.Sets, Err: err}
	}
	if err != nil {
		return cli.BadInput(err)
	}
	result := setsResult{Elements: d.Elements, Size: d.Size, Bound: d.Bound(), Overlap: d.Worst(), Seed: cli.Seed(c.Seed)}
	result.Sample = sets[d.Sample(rand.New(rand.NewPCG(result.Seed, 0)))]
	for s, set := range sets {
		result.Sets = append(result.Sets, weightedSet{set, d.Probability[s], d.Overlap[s]})
	}
	if ctx.Err() != nil {
		return ctx.Err()
	}
	return show(c.JSON, result, result.text())
}

func (c *setsCommand) read() ([][]string, error) {
	if (c.Sets == "") == (len(c.Set) == 0) {
		return nil, cli.BadInput(errors.New("give the sets either as arguments, such as 'v|w' 'w|x', or with --sets FILE"))
	}
	if c.Sets != "" {
		return c.Files.Reader(engine.TermsIgnored, "").Sets(c.Sets, setsystem.MaxSets)
	}
	sets := make([][]string, len(c.Set))
	for s, text := range c.Set {
		for element := range strings.SplitSeq(text, "|") {
			if element = strings.TrimSpace(element); element != "" {
				sets[s] = append(sets[s], element)
			}
		}
	}
	return sets, nil
}

func (r setsResult) text() string {
	var text strings.Builder
	text.WriteString("probability  overlap  set\n")
	for _, set := range r.Sets {
		fmt.Fprintf(&text, "%11.4f  %7.4f  %s\n", set.Probability, set.Overlap, cli.Text(strings.Join(set.Elements, "|")))
	}
	fmt.Fprintf(&text, "\nExpected overlap with any of the sets: at least %.4f (d²/n is %.4f, with d = %d and n = %d).\n",
		r.Overlap, r.Bound, r.Size, r.Elements)
	fmt.Fprintf(&text, "Drawn with seed %d: %s\n", r.Seed, cli.Text(strings.Join(r.Sample, "|")))
	return text.String()
}
