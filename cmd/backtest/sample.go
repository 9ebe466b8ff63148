package main

import (
	"context"
	"fmt"
	"math"
	"os"

	"earmark/engine"
	"earmark/internal/backtest/comparison"
	"earmark/internal/cli"
	"earmark/internal/format/input"
)

type sampleCommand struct {
	Resources string      `required:"" placeholder:"FILE" help:"The resources file."`
	Forecast  string      `required:"" placeholder:"FILE" help:"The forecast to draw from."`
	Files     input.Flags `embed:""`
	Market    string      `placeholder:"NAME" help:"The market, if the files name several."`
	Count     *int64      `placeholder:"N" help:"Arrivals to draw. By default the forecast's total."`
	Seed      *uint64     `placeholder:"N" help:"Random by default."`
}

func (c *sampleCommand) Run(ctx context.Context) error {
	if c.Count != nil && *c.Count < 0 {
		return cli.BadInput(fmt.Errorf("--count is %d; it must be 0 or more", *c.Count))
	}
	files := c.Files.Reader(engine.TermsIgnored, c.Market)
	catalog, err := files.Resources(c.Resources)
	if err != nil {
		return err
	}
	forecast, err := files.Forecast(c.Forecast, catalog)
	if err != nil {
		return err
	}
	sampler, err := comparison.NewSampler(forecast)
	if err != nil {
		return &input.Error{Path: c.Forecast, Err: err}
	}
	count := int64(math.Round(sampler.Total()))
	if c.Count != nil {
		count = *c.Count
	}
	return sampler.Write(ctx, os.Stdout, catalog, count, cli.Seed(c.Seed))
}
