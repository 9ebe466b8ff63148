package main

import (
	"context"
	"path/filepath"
	"strings"

	"earmark/engine"
	"earmark/internal/backtest/comparison"
	"earmark/internal/format/input"
)

type publishedCommand struct {
	Edges  []string `arg:"" help:"Edge lists, plain or gzipped: a line \"x y\" lets type x use resource y."`
	Trials int      `default:"200" help:"Arrival sequences to sample on each graph."`
	tableFlags
}

func (c *publishedCommand) Run(ctx context.Context) error {
	table, err := c.newTable(c.Trials)
	if err != nil {
		return err
	}
	if err := table.choose(new(engine.Catalog), false); err != nil { // a graph has no terms
		return err
	}
	for _, path := range c.Edges {
		targets, err := input.Edges(path)
		if err != nil {
			return err
		}
		name := strings.TrimSuffix(filepath.Base(path), ".gz")
		name = strings.TrimSuffix(name, filepath.Ext(name))
		if err := table.add(name, func(config comparison.Config) (comparison.Row, error) {
			return comparison.Graph(ctx, name, targets, config)
		}); err != nil {
			return err
		}
	}
	return table.print()
}
