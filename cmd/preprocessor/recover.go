package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"earmark/internal/cli"
	"earmark/internal/format/message"
	"earmark/internal/format/reshape"
	"earmark/internal/kafka/kafkaconn"
	"earmark/internal/kafka/topics"
	"earmark/internal/operator/planning"
	"earmark/internal/operator/recovery"
	"earmark/state"
)

type recoverCommand struct {
	Kafka       kafkaconn.Flags `embed:""`
	Topics      topics.Names    `embed:""`
	Shape       reshape.Flags   `embed:""`
	marketFlags `embed:""`
	All         bool           `help:"Recover every market that is stopped, or whose decisions Redis has lost."`
	Settle      time.Duration  `default:"3s" help:"How long decisions already on their way get to reach the topic. At least 1s."`
	AllowGaps   bool           `help:"Recover even if the topic lacks some of the period's decisions, as after retention."`
	Plan        planning.Flags `embed:"" group:"If Redis lost the plan or the period:"`
}

func (c *recoverCommand) Run(ctx context.Context) error {
	if c.Settle < recovery.LeastSettle {
		return cli.BadInput(fmt.Errorf("--settle must be at least %s, since a worker may publish for that long after the market stops", recovery.LeastSettle))
	}
	if c.All && c.Market != message.DefaultMarket {
		return cli.BadInput(errors.New("--all and --market exclude each other"))
	}
	config := recovery.Config{Topics: c.Topics, Period: c.Plan.Period, ResetUsage: c.Plan.ResetUsage, Settle: c.Settle, AllowGaps: c.AllowGaps}
	if c.Plan.Resources != "" || c.Plan.Forecast != "" {
		if !c.All {
			c.Plan.Market = c.Market
		}
		job, err := c.Plan.ReadForMarkets(time.Now())
		if err != nil {
			return err
		}
		config.Plan = job
	}
	shape, err := c.Shape.Open(c.Topics.Arrivals)
	if err != nil {
		return err
	}
	kafka, err := c.Kafka.Connect(ctx)
	if err != nil {
		return err
	}
	defer kafka.Close()
	if err := kafka.CheckTopics(ctx, c.Topics.Arrivals, c.Topics.Assignments); err != nil {
		return err
	}
	return c.withStore(ctx, func(store *state.Store) error {
		config.Client, config.Store = kafka.Client, store
		config.Shape = shape
		return c.recover(ctx, config)
	})
}

func (c *recoverCommand) recover(ctx context.Context, config recovery.Config) error {
	var results []*recovery.Result
	var failures error
	if c.All {
		results, failures = recovery.All(ctx, config)
	} else {
		results, failures = recovery.Run(ctx, config, c.Market)
	}
	if len(results) == 0 && failures == nil {
		fmt.Fprintln(os.Stderr, "No market is stopped.")
		return nil
	}
	for _, result := range results {
		if err := show(c.JSON, result, recoveryText(result)); err != nil {
			return err
		}
	}
	if !c.All {
		return failures
	}
	summary := "markets recovered: " + cli.Number(float64(len(results)))
	if failures != nil {
		summary = "the recovery is not complete, for the reasons above; " + summary
	}
	return conclude(os.Stderr, summary, failures)
}

func recoveryText(r *recovery.Result) string {
	var text strings.Builder
	fmt.Fprintf(&text, "Market %s is rebuilt from %d decisions of period %s, and workers go on.\n", cli.Text(r.Market), r.Decisions, cli.Text(r.Period))
	for _, note := range r.Notes {
		fmt.Fprintln(&text, note)
	}
	if r.Missing > 0 {
		fmt.Fprintf(&text, "%d seq numbers have no decision in the topic, and stay unused.\n", r.Missing)
	}
	if r.Unreadable > 0 {
		fmt.Fprintf(&text, "%d records in the topic are not decisions, and were passed over.\n", r.Unreadable)
	}
	if r.Conflicts == 0 && len(r.Excess) == 0 {
		text.WriteString("No arrival was decided twice, and no capacity was exceeded.\n")
	}
	if r.Conflicts > 0 {
		fmt.Fprintf(&text, "%d second decisions were published before the market stopped. Both count as used. Ids: %s\n",
			r.Conflicts, cli.Text(strings.Join(r.ConflictingIDs, ", ")))
	}
	for _, e := range r.Excess {
		fmt.Fprintf(&text, "Over capacity: %s has %s for a capacity of %s.\n", cli.Text(e.ID), e.Used, e.Capacity)
	}
	return text.String()
}
