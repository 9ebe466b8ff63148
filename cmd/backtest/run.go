package main

import (
	"cmp"
	"context"
	"errors"
	"os"
	"runtime/debug"
	"time"

	"earmark/engine"
	"earmark/internal/backtest"
	"earmark/internal/backtest/audit"
	"earmark/internal/backtest/report"
	"earmark/internal/cli"
	"earmark/internal/cli/periodflags"
	"earmark/internal/cli/progress"
	"earmark/internal/format/input"
	"earmark/internal/traffic/history"
	"earmark/internal/traffic/replay"
)

const maxTrials = 100_000

type runCommand struct {
	Resources string           `required:"" placeholder:"FILE" help:"Resources and their capacities."`
	Forecast  string           `placeholder:"FILE" help:"The forecast to plan with. With --period-length it is optional, and serves the first period, or every one with --history-periods 0."`
	Arrivals  string           `placeholder:"FILE" help:"Arrivals and releases, in order."`
	Files     input.Flags      `embed:""`
	Terms     input.TermsFlags `embed:""`

	Policy      []string          `placeholder:"NAME" help:"Policies and peers to compare, or all. Without it: guarded, adaptive, structured and four peers; with terms, yield and six peers."`
	Seed        *uint64           `placeholder:"N" help:"Seed of the first trial; each next trial adds one. Random if not given."`
	Trials      int               `default:"1" help:"How many seeds to run each policy with."`
	Period      string            `placeholder:"ID" help:"The period named in decisions, or the one to audit."`
	PeriodStart string            `placeholder:"TIME" help:"When the period starts, for policies that use arrivals' times."`
	PeriodEnd   string            `placeholder:"TIME" help:"When the period ends."`
	Rules       periodflags.Flags `embed:""`

	Periods periodFlags  `embed:"" group:"Many periods"`
	Replay  replay.Flags `embed:"" group:"Replay"`

	AssignmentsTopic string `group:"Audit" placeholder:"TOPIC" xor:"audit" help:"Audit and score the decisions that production published here."`
	Decisions        string `group:"Audit" placeholder:"FILE" xor:"audit" help:"The same for decisions in a JSON Lines file."`
	IDWindow         int64  `group:"Audit" default:"1000000" help:"For how many decisions production remembers an id."`

	JSON         bool   `group:"Output" help:"Print JSON in place of the table."`
	HTML         string `group:"Output" placeholder:"FILE" help:"Write a report with charts, as one self-contained page."`
	Assignments  string `group:"Output" placeholder:"FILE" help:"Write the decisions of one policy and one trial, as JSON Lines."`
	PublishTopic string `group:"Output" placeholder:"TOPIC" help:"Publish those decisions to a topic that nothing live uses."`
	CreateTopics bool   `group:"Output" help:"Create that topic, with one partition, if it is missing."`
}

func (c *runCommand) Run(ctx context.Context) error {
	zone, err := input.LoadZone(c.Periods.TimeZone)
	if err != nil {
		return err
	}
	config, err := c.config(zone)
	if err != nil {
		return cli.BadInput(err)
	}
	if os.Getenv("GOGC") == "" {
		// Traffic is held in a few arrays without pointers, so collecting often
		// costs little, and the default would let the heap reach twice their size.
		debug.SetGCPercent(40)
	}
	files := c.Files.Reader(c.Terms.Mode(), c.Replay.Market)
	files.Zone = zone
	files.NeedsIDs = c.audits()
	source, err := c.Replay.Open(files, c.Arrivals != "")
	if err != nil {
		return err
	}
	defer source.Close()
	source.Rules = history.Rules{PeriodStart: config.Start, Rules: c.Rules.Rules()}
	// Timestamps tell periods apart. With a period's bounds they would also reach policies, which a worker's do not.
	source.StampTimes = c.PeriodStart == "" && !c.audits()
	calendar, err := c.calendar(source)
	if err != nil {
		return cli.BadInput(err)
	}
	if c.Period == "" && c.PeriodStart != "" {
		config.Period = periodflags.Name(config.Start, config.End, calendar.Zone)
	}
	if c.PublishTopic != "" {
		if err := source.CheckOwnTopic(c.PublishTopic, c.AssignmentsTopic); err != nil {
			return err
		}
	}
	in, err := c.read(ctx, source)
	if err != nil {
		return err
	}
	if err := c.reviewRules(source.Files, in); err != nil {
		return err
	}
	return c.run(ctx, source, calendar, in, config)
}

func (c *runCommand) run(ctx context.Context, source *replay.Source, calendar history.Calendar, in *inputs, config backtest.Config) (err error) {
	var outcome report.Report
	traffic, err := c.traffic(in, &config, &outcome)
	if err != nil {
		return err
	}
	config.Policies, err = c.policies(in.catalog, traffic.HasBundles())
	if err != nil {
		return cli.BadInput(err)
	}
	var publisher *replay.Publisher
	if c.PublishTopic != "" {
		publisher, err = source.Publisher(ctx, c.PublishTopic, config.Policies[0], c.CreateTopics)
		if err != nil {
			return err
		}
	}
	if err := traffic.Check(c.where() + c.Replay.RangeBasis()); err != nil {
		return err
	}
	periods, forecast, err := c.cut(source, calendar, traffic, in.forecast, config)
	if err != nil {
		return err
	}
	if err := c.checkFlights(source.Files, in.catalog, periods, config); err != nil {
		return err
	}
	config.ForecastOf = c.fixedForecast(source.Files, in, config.Policies[0])
	out, err := c.openOutputs(ctx, publisher)
	if err != nil {
		return err
	}
	defer out.close()
	config.Emit = out.emitter()

	bar := progress.Start("deciding")
	config.Progress = bar.Set
	if periods == nil {
		outcome.Result, err = backtest.Run(ctx, traffic, forecast, config)
	} else {
		outcome.Result, err = backtest.RunPeriods(ctx, traffic, periods, forecast, config)
	}
	bar.Done()
	if err == nil {
		err = out.finish(outcome)
	}
	if err != nil {
		return err
	}
	return c.print(outcome)
}

func (c *runCommand) config(zone *time.Location) (config backtest.Config, err error) {
	config = backtest.Config{Seed: cli.Seed(c.Seed), Trials: c.Trials, Period: cmp.Or(c.Period, "default"), History: c.Periods.HistoryPeriods}
	switch {
	case c.Trials < 1 || c.Trials > maxTrials:
		err = errors.New("--trials must be from 1 to 100000")
	case (c.PeriodStart == "") != (c.PeriodEnd == ""):
		err = errors.New("--period-start and --period-end go together")
	case c.Rules.NeedsStart() && c.PeriodStart == "" && c.Periods.PeriodLength == "":
		err = errors.New("--late refuse needs --period-start and --period-end, or --period-length")
	case c.IDWindow < 1:
		err = errors.New("--id-window must be at least 1")
	default:
		config.Start, config.End, err = c.Files.ParseSpan(zone, "--period-start", c.PeriodStart, "--period-end", c.PeriodEnd)
	}
	return config, cmp.Or(err, c.checkOutputs())
}

func (c *runCommand) emits() bool { return c.Assignments != "" || c.PublishTopic != "" }

func (c *runCommand) audits() bool { return c.AssignmentsTopic != "" || c.Decisions != "" }

func (c *runCommand) policies(catalog *engine.Catalog, bundles bool) ([]string, error) {
	policies, err := backtest.ParsePolicies(c.Policy, catalog, bundles)
	if err != nil {
		return nil, err
	}
	if len(policies) == 0 {
		policies = backtest.DefaultPolicies(catalog.HasTerms())
		if c.emits() {
			policies = policies[:1]
		}
	}
	if c.emits() && (len(policies) > 1 || c.Trials > 1) {
		return nil, errors.New("--assignments and --publish-topic take one policy and one trial")
	}
	return policies, nil
}

// traffic resolves the arrivals and, if asked to, audits what production did with them.
func (c *runCommand) traffic(in *inputs, config *backtest.Config, outcome *report.Report) (*backtest.Traffic, error) {
	if in.ledger == nil {
		return backtest.NewTraffic(in.catalog, in.trace), nil
	}
	findings, production, err := in.ledger.Check(audit.Config{Period: c.Period, IDWindow: c.IDWindow, Line: backtest.PeriodLine(config.Start, config.End),
		Late: c.Rules.Settings().Late, HasHeaders: c.AssignmentsTopic != ""})
	if err != nil {
		return nil, cli.BadInput(err)
	}
	outcome.Audit, config.Period = findings, production.Period
	return backtest.NewAuditedTraffic(in.trace, production), nil
}

func (c *runCommand) print(outcome report.Report) (err error) {
	out := os.Stdout
	if c.Assignments == stdoutPath || c.HTML == stdoutPath {
		out = os.Stderr
	}
	if c.JSON {
		err = outcome.WriteJSON(out)
	} else {
		err = outcome.WriteText(out)
	}
	if err == nil && outcome.Audit != nil && !outcome.Audit.Sound {
		return errors.New("the audit found faults")
	}
	return err
}
