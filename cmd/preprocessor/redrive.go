package main

import (
	"context"
	"fmt"

	"earmark/internal/format/reshape"
	"earmark/internal/kafka/kafkaconn"
	"earmark/internal/kafka/topics"
	"earmark/internal/operator/redrive"
)

type redriveCommand struct {
	Kafka      kafkaconn.Flags `embed:""`
	Topics     topics.Names    `embed:""`
	Shape      reshape.Flags   `embed:""`
	Cause      string          `default:"no_plan" enum:"no_plan,unknown_release,malformed,oversized" help:"Which letters to send: no_plan, unknown_release, or after an upgrade malformed or oversized."`
	Market     string          `placeholder:"NAME" help:"Send only this market's letters."`
	OldLetters string          `default:"" enum:",send,skip" placeholder:"send|skip" help:"What to do with letters older than a week. By default one is refused if Kafka may have forgotten that it was sent."`
	DryRun     bool            `help:"Count the letters without sending them."`
	JSON       bool            `help:"Print the result as JSON."`
}

func (c *redriveCommand) Run(ctx context.Context) error {
	shape, err := c.Shape.Open(c.Topics.Arrivals)
	if err != nil {
		return err
	}
	kafka, err := c.Kafka.Connect(ctx)
	if err != nil {
		return err
	}
	defer kafka.Close()
	if err := kafka.CheckTopics(ctx, c.Topics.Arrivals, c.Topics.DeadLetters); err != nil {
		return err
	}
	counts, err := redrive.Run(ctx, redrive.Config{Client: kafka.Client, Compression: kafka.Compression, From: c.Topics.DeadLetters, To: c.Topics.Arrivals,
		Group: c.Topics.Group, Cause: c.Cause, Market: c.Market, Old: c.OldLetters, DryRun: c.DryRun, Shape: shape})
	if err != nil {
		return fmt.Errorf("after sending %d letters: %w", counts.Sent, err)
	}
	verb := "Sent"
	if c.DryRun {
		verb = "Would send"
	}
	text := fmt.Sprintf("%s %d %s letters to %s; %d were sent before, and %d are truncated and cannot be.\n",
		verb, counts.Sent, c.Cause, c.Topics.Arrivals, counts.AlreadySent, counts.Truncated)
	if counts.Skipped > 0 {
		text += fmt.Sprintf("Another %d are older than a week, and are skipped.\n", counts.Skipped)
	}
	return show(c.JSON, counts, text)
}
