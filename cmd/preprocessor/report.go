package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"earmark/internal/cli"
	"earmark/internal/format/input"
	"earmark/internal/format/message"
	"earmark/internal/kafka/kafkaconn"
	"earmark/internal/kafka/topics"
	"earmark/internal/operator/delivery"
)

type reportCommand struct {
	Market    string            `placeholder:"NAME" help:"Count only this market. Without it, all count."`
	From      string            `placeholder:"TIME" help:"Count the arrivals from this time on, such as 2026-03-01."`
	To        string            `placeholder:"TIME" help:"Count the arrivals before this time."`
	By        []string          `default:"market,resource,day" placeholder:"KEY" help:"What the rows go by: market, resource, period, day, hour or reason (market,resource,day)."`
	TimeZone  string            `placeholder:"ZONE" help:"Where days begin, and the zone of times that name none. The default is each market's own for the topic, and UTC for a file."`
	DateOrder message.DateOrder `enum:"dmy,mdy," default:"" placeholder:"dmy|mdy" help:"Whether 04/03/2026 has its day or its month first."`
	CSV       bool              `xor:"format" help:"Print CSV for a spreadsheet."`
	JSON      bool              `xor:"format" help:"Print a line of JSON for each row."`

	Decisions string          `placeholder:"FILE" help:"Read the decisions from this JSON Lines file, in place of the topic."`
	Topics    topics.Names    `embed:"" group:"Kafka"`
	Kafka     kafkaconn.Flags `embed:"" group:"Kafka"`
}

func (c *reportCommand) Run(ctx context.Context) error {
	config, err := c.config()
	if err != nil {
		return cli.BadInput(err)
	}
	report, err := c.make(ctx, config)
	if err != nil {
		return err
	}
	if len(report.OtherMarkets) > 0 {
		return cli.BadInput(fmt.Errorf("no decision is for market %+q; there are some for %+q", c.Market, report.OtherMarkets))
	}
	if report.Orphans > 0 {
		fmt.Fprintf(os.Stderr, "note: %d releases or confirms are left out, since their assignments are not among the decisions\n", report.Orphans)
	}
	if report.Unreadable > 0 {
		fmt.Fprintf(os.Stderr, "warning: %d records in the topic are not decisions, and were passed over\n", report.Unreadable)
	}
	switch {
	case c.CSV:
		return report.WriteCSV(os.Stdout)
	case c.JSON:
		return report.WriteJSON(os.Stdout)
	}
	return report.WriteText(os.Stdout)
}

func (c *reportCommand) config() (config delivery.Config, err error) {
	config = delivery.Config{Market: c.Market, By: c.By}
	if err := delivery.CheckKeys(c.By); err != nil {
		return config, err
	}
	zone, err := input.LoadZone(c.TimeZone)
	if err != nil {
		return config, err
	}
	if c.TimeZone != "" {
		config.Zone = zone
	}
	times := input.Flags{DateOrder: c.DateOrder}
	config.Span = func(zone *time.Location) (from, to time.Time) {
		from, to, _ = times.ParseSpan(zone, "--from", c.From, "--to", c.To) // it is checked below
		return from, to
	}
	_, _, err = times.ParseSpan(zone, "--from", c.From, "--to", c.To)
	return config, err
}

func (c *reportCommand) make(ctx context.Context, config delivery.Config) (*delivery.Report, error) {
	if c.Decisions != "" {
		return delivery.Make(config, delivery.File(c.Decisions))
	}
	if len(c.Kafka.Brokers) == 0 {
		return nil, cli.BadInput(errors.New("give --kafka-brokers to read the assignments topic, or --decisions FILE"))
	}
	kafka, err := c.Kafka.Connect(ctx)
	if err != nil {
		return nil, err
	}
	defer kafka.Close()
	if err := kafka.CheckTopics(ctx, c.Topics.Assignments); err != nil {
		return nil, err
	}
	return delivery.Make(config, delivery.Topic(ctx, kafka.Client, c.Topics.Assignments))
}
