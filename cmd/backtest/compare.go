package main

import (
	"context"
	"fmt"
	"os"

	"earmark/engine"
	"earmark/internal/backtest"
	"earmark/internal/backtest/comparison"
	"earmark/internal/cli"
	"earmark/internal/cli/progress"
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

// tableFlags are shared by the subcommands that score many inputs in one table.
type tableFlags struct {
	Policy []string `placeholder:"NAME" help:"Policies and peers to compare, or all. By default adaptive, guarded, structured and every peer; with terms, yield and its six peers."`
	Seed   *uint64  `placeholder:"N" help:"Seed of the first trial. Random by default."`
	JSON   bool     `help:"Print the table as JSON."`
}

// A growingTable gains a row for each input.
type growingTable struct {
	names  []string // as the user gave them
	config comparison.Config
	rows   []comparison.Row
	json   bool
}

func (f tableFlags) newTable(trials int) (*growingTable, error) {
	const maxTrials = 100_000
	if trials < 1 || trials > maxTrials {
		return nil, cli.BadInput(fmt.Errorf("--trials is %d; it must be from 1 to %d", trials, maxTrials))
	}
	return &growingTable{names: f.Policy, config: comparison.Config{Seed: cli.Seed(f.Seed), Trials: trials}, json: f.JSON}, nil
}

// choose settles the table's columns, by the catalog of its first input.
func (t *growingTable) choose(catalog *engine.Catalog, bundles bool) (err error) {
	if t.config.Policies != nil {
		return nil
	}
	if len(t.names) == 0 {
		t.names = comparison.DefaultPolicies(catalog.HasTerms())
	}
	t.config.Policies, err = backtest.ParsePolicies(t.names, catalog, bundles)
	return cli.BadInput(err)
}

func (t *growingTable) add(name string, score func(comparison.Config) (comparison.Row, error)) error {
	bar := progress.Start(cli.Text(name))
	defer bar.Done()
	t.config.Progress = bar.Set
	row, err := score(t.config)
	t.rows = append(t.rows, row)
	return err
}

func (t *growingTable) print() error {
	table := &comparison.Table{Seed: t.config.Seed, Trials: t.config.Trials, Rows: t.rows}
	if t.json {
		return cli.PrintJSON(table)
	}
	return table.Write(os.Stdout)
}
