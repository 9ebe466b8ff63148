package main

import (
	"fmt"
	"os"

	"earmark/engine"
	"earmark/internal/backtest"
	"earmark/internal/backtest/comparison"
	"earmark/internal/cli"
	"earmark/internal/cli/progress"
)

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
