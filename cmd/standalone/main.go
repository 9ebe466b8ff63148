// Command standalone runs the real preprocessor and worker over an embedded
// Kafka and Redis, so that Earmark can be tried with nothing installed.
package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sync/errgroup"

	"earmark/examples"
	"earmark/internal/cli"
	"earmark/internal/cli/periodflags"
	"earmark/internal/format/input"
	"earmark/internal/format/reshape"
	"earmark/internal/operator/planning"
	"earmark/internal/traffic/history"
	"earmark/internal/worker/pipeline"
	"earmark/internal/worker/telemetry"
)

type command struct {
	Resources   string           `placeholder:"FILE" help:"Resources and their capacities. Without any file, an example runs: with --terms, one with bids and budgets."`
	Forecast    string           `placeholder:"FILE" help:"Eligible sets and their expected counts."`
	Arrivals    string           `placeholder:"FILE" help:"The arrivals to decide. Optional with --serve."`
	Files       input.Flags      `embed:""`
	Terms       input.TermsFlags `embed:""`
	Policy      string           `placeholder:"NAME" help:"One of ${policies}."`
	Seed        *uint64          `placeholder:"N" help:"Seed of the plan's random choices. Random if not given."`
	Market      string           `placeholder:"NAME" help:"The market to run, if the arrivals name several."`
	Period      string           `placeholder:"ID" help:"The period named in decisions."`
	PeriodStart string           `placeholder:"TIME" help:"When the period starts."`
	PeriodEnd   string           `placeholder:"TIME" help:"When the period ends."`
	TimeZone    string           `default:"UTC" placeholder:"ZONE" help:"The zone of times that name none, such as Europe/Paris. The default is UTC."`
	Assignments string           `placeholder:"FILE" help:"Write the decisions here as JSON Lines, - for standard output."`
	Serve       bool             `help:"Keep running on loopback, and print the addresses of the gateway, Kafka, Redis and the console."`

	GatewayPort int `placeholder:"PORT" help:"The gateway's port under --serve. By default it is 8391, or another if that is taken."`

	PlayOver time.Duration `placeholder:"DURATION" help:"Spread the arrivals over this long, such as 2m, to watch them in the console. It implies --serve."`

	ServersOnly bool `help:"Run only an empty Kafka and Redis, for your own plan and worker, and print the variables that name them. They keep nothing once interrupted."`

	Rules periodflags.Flags `embed:""`
	Shape reshape.Flags     `embed:""`
}

func main() {
	cli.Main("standalone", "Run Earmark over an embedded Kafka and Redis, on an example or your own files.", &command{})
}

func (c *command) Run(ctx context.Context) error {
	// Standard output holds one thing: the decisions if they go there.
	out := &printer{to: os.Stdout}
	if c.Assignments == "-" {
		out.to = os.Stderr
	}
	if c.ServersOnly {
		return c.serveEmpty(ctx, out)
	}
	if c.PlayOver < 0 {
		return cli.BadInput(errors.New("--play-over cannot be negative"))
	}
	c.Serve = c.Serve || c.PlayOver > 0
	job, trace, err := c.read(out)
	if err != nil {
		return err
	}
	shape, err := c.Shape.Open(names.Arrivals)
	if err != nil {
		return err
	}
	servers, err := startServers(ctx)
	if err != nil {
		return err
	}
	defer servers.close()
	planned, err := job.Activate(ctx, servers.store, trace.Market)
	if err != nil {
		return err
	}
	score, err := c.newScorer(planned.Plan, trace)
	if err != nil {
		return err
	}
	out.say("%s", planned.Text())

	logger, err := telemetry.NewLogger(slog.LevelWarn.String())
	if err != nil {
		return err
	}
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error {
		return pipeline.New(pipeline.Config{Kafka: servers.kafka, Store: servers.store, Topics: names, Shape: shape, Logger: logger}).Run(ctx, nil)
	})
	group.Go(func() error {
		if c.Serve {
			return c.serve(ctx, servers, trace, score, logger, out)
		}
		if err := c.play(ctx, servers, trace, score, out); err != nil {
			return err
		}
		stop()
		return out.err
	})
	return group.Wait()
}

// read loads the files, or the example if there are none.
func (c *command) read(out *printer) (*planning.Job, *history.Trace, error) {
	if c.Resources == "" && c.Forecast == "" && c.Arrivals == "" {
		dir, err := os.MkdirTemp("", "earmark-example")
		if err != nil {
			return nil, nil, err
		}
		defer func() { _ = os.RemoveAll(dir) }()
		if err := c.useExample(dir, out); err != nil {
			return nil, nil, err
		}
	}
	if c.Resources == "" || c.Forecast == "" || c.Arrivals == "" && !c.Serve {
		return nil, nil, cli.BadInput(errors.New("give --resources, --forecast and --arrivals together, or none of them for the example"))
	}
	flags := planning.Flags{Resources: c.Resources, Forecast: c.Forecast, Terms: c.Terms, Policy: c.Policy, Seed: c.Seed,
		Files: c.Files, Market: c.Market, Rules: c.Rules, AtOnce: true,
		Period: c.Period, PeriodStart: c.PeriodStart, PeriodEnd: c.PeriodEnd, TimeZone: c.TimeZone}
	var trace *history.Trace
	flags.ReadMore = func(files input.Reader, periodStart time.Time) (err error) {
		trace = history.NewTrace(c.Market)
		trace.Rules = history.Rules{PeriodStart: periodStart, Rules: c.Rules.Rules()}
		if c.Arrivals == "" {
			return nil
		}
		files.Shape, err = c.Shape.Open("")
		if err != nil {
			return err
		}
		return files.Arrivals(c.Arrivals, trace.Add)
	}
	job, err := flags.Read(time.Now())
	if err != nil {
		return nil, nil, err
	}
	if c.Arrivals != "" {
		c.Shape.Fields = nil // the file's arrivals reach the worker in Earmark's own JSON
	}
	if err := trace.Finish(); err != nil {
		return nil, nil, cli.BadInput(fmt.Errorf("%s: %w", c.Arrivals, err))
	}
	if err := planning.CheckMarket(trace.Market); err != nil {
		return nil, nil, cli.BadInput(err)
	}
	job, err = job.For(trace.Market)
	return job, trace, err
}

// useExample copies an example into a folder, and points the flags at it.
func (c *command) useExample(dir string, out *printer) error {
	files, folder := examples.Delivery, "delivery"
	forecast := "forecast.csv"
	story := "six depots share a day of orders, with an unforecast rush in the evening."
	if c.Terms.On {
		files, folder = examples.Ads, "ads"
		forecast = "forecast.jsonl"
		story = "five advertisers bid for a day of page views, against budgets, and a filler takes a few more."
		c.PeriodStart = cmp.Or(c.PeriodStart, "2026-03-02T00:00:00Z")
		c.PeriodEnd = cmp.Or(c.PeriodEnd, "2026-03-03T00:00:00Z")
	}
	c.Resources = filepath.Join(dir, folder, "resources.csv")
	c.Forecast = filepath.Join(dir, folder, forecast)
	c.Arrivals = filepath.Join(dir, folder, "arrivals.jsonl")
	out.say("Example (examples/%s): %s\n", folder, story)
	return os.CopyFS(dir, files)
}
