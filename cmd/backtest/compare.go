package main

import (
	"context"

	"earmark/internal/backtest/comparison"
	"earmark/internal/cli"
	"earmark/internal/format/input"
)

type compareCommand struct {
	Folders  []string         `arg:"" help:"Folders that each hold resources.*, forecast.* or history.*, and arrivals.*, and perhaps period.json."`
	Terms    input.TermsFlags `embed:""`
	Files    input.Flags      `embed:""`
	TimeZone string           `placeholder:"ZONE" help:"The zone of times that name none, such as Europe/Paris. The default is UTC."`
	Trials   int              `default:"10" help:"Seeds to average over."`
	Distort  bool             `help:"Run each folder with its counts halved, doubled and shuffled, and its capacities halved and doubled. With terms, values off by 30% replace the shuffle."`
	Clock    bool             `help:"Give plans a period that runs from a folder's earliest arrival time to its latest."`
	tableFlags
}

func (c *compareCommand) Run(ctx context.Context) error {
	zone, err := input.LoadZone(c.TimeZone)
	if err != nil {
		return err
	}
	files := c.Files.Reader(c.Terms.Mode(), "")
	files.Zone = zone
	var table *growingTable
	// One table scores either value or assignments, so terms in any folder turn them on for all.
	err = files.Detect(func(files input.Reader) (err error) {
		table, err = c.newTable(c.Trials)
		if err != nil {
			return err
		}
		return c.fill(ctx, table, files)
	})
	if err != nil {
		return err
	}
	return table.print()
}

func (c *compareCommand) fill(ctx context.Context, table *growingTable, files input.Reader) error {
	for _, folder := range c.Folders {
		workload, err := comparison.LoadWorkload(folder, files)
		if err != nil {
			return err
		}
		if err := table.choose(workload.Catalog(), workload.HasBundles()); err != nil {
			return err
		}
		if c.Clock {
			workload.UseClock()
		}
		variants := []*comparison.Workload{workload}
		if c.Distort {
			variants, err = workload.Distortions(table.config.Seed)
			if err != nil {
				return cli.BadInput(err)
			}
		}
		for _, variant := range variants {
			if err := table.add(variant.Name(), func(config comparison.Config) (comparison.Row, error) {
				return variant.Score(ctx, config)
			}); err != nil {
				return err
			}
		}
	}
	return nil
}
