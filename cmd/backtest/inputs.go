package main

import (
	"context"

	"earmark/engine"
	"earmark/internal/backtest"
	"earmark/internal/backtest/audit"
	"earmark/internal/cli"
	"earmark/internal/format/draft"
	"earmark/internal/format/input"
	"earmark/internal/format/message"
	"earmark/internal/format/table"
	"earmark/internal/traffic/history"
	"earmark/internal/traffic/replay"
)

// inputs are all that a run reads.
type inputs struct {
	catalog  *engine.Catalog
	forecast *draft.Draft // or nil
	trace    *history.Trace
	ledger   *audit.Ledger // or nil
}

// read reads the inputs, with terms if any of them has some. It leaves the source's Reader in that mode.
func (c *runCommand) read(ctx context.Context, source *replay.Source) (in *inputs, err error) {
	files := source.Files
	if c.audits() && files.Terms == engine.TermsUnstated {
		files.Pipes = new(table.Pipes) // the decisions may call for a third reading
	}
	err = files.Detect(func(files input.Reader) (err error) {
		source.Files = files
		in, err = c.readOnce(ctx, source)
		return err
	})
	return in, err
}

func (c *runCommand) readOnce(ctx context.Context, source *replay.Source) (in *inputs, err error) {
	in = new(inputs)
	in.catalog, err = source.Files.Resources(c.Resources)
	if err != nil {
		return nil, err
	}
	if c.Forecast != "" {
		in.forecast, err = source.Files.Draft(c.Forecast, in.catalog)
		if err != nil {
			return nil, err
		}
	}
	in.trace, err = source.Trace(ctx, c.Arrivals)
	if err != nil || !c.audits() {
		return in, err
	}
	in.ledger = audit.NewLedger(in.catalog, in.trace)
	if c.Decisions != "" {
		err = source.Files.Decisions(c.Decisions, func(d *message.Decision) error {
			in.ledger.Add(d)
			return nil
		})
	} else {
		err = source.Decisions(ctx, c.AssignmentsTopic, in.ledger)
	}
	if err != nil {
		return nil, err
	}
	return in, c.followDecisions(in)
}

// followDecisions has an audit without a flag read its input as the market did.
func (c *runCommand) followDecisions(in *inputs) error {
	ran := in.ledger.TermsMode()
	switch {
	case c.Terms.Mode() != engine.TermsUnstated, ran == engine.TermsUnstated, (ran == engine.TermsUsed) == in.catalog.HasTerms():
		return nil
	case ran == engine.TermsUsed:
		return &input.Evidence{Mode: ran, Fact: "the decisions have costs and values"}
	default:
		return &input.Evidence{Mode: ran, Fact: "the decisions have no costs or values"}
	}
}

// reviewRules holds the rules against the arrivals. An audit goes on whatever it finds, since production ran with them.
func (c *runCommand) reviewRules(files input.Reader, in *inputs) error {
	rules, err := backtest.ReviewRules(in.catalog, in.trace)
	if err != nil {
		return err
	}
	err = files.Review(c.where(), "", rules)
	if err != nil && c.audits() {
		files.Warnf("", "%v", err)
		return nil
	}
	return cli.BadInput(err)
}

// where says where the arrivals were looked for.
func (c *runCommand) where() string {
	where := c.Arrivals
	if where == "" {
		where = "topic " + c.Replay.ArrivalsTopic
	}
	if c.Replay.From != "" {
		where += " from " + c.Replay.From
	}
	if c.Replay.To != "" {
		where += " before " + c.Replay.To
	}
	if len(c.Replay.FromOffsets)+len(c.Replay.ToOffsets) > 0 {
		where += " at the offsets given"
	}
	return where
}
