package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"time"

	"github.com/dustin/go-humanize"

	"earmark/consumer"
	"earmark/engine"
	"earmark/internal/cli"
	"earmark/internal/cli/progress"
	"earmark/internal/format/message"
	"earmark/internal/kafka/kafkawire"
	"earmark/internal/operator/inspect"
	"earmark/internal/traffic/history"
	"earmark/producer"
)

const (
	recordsPerSend = 4096
	noTimestamp    = -1 // as Kafka writes it
	// shortestPause keeps a large file under --play-over from being sent record by record.
	shortestPause = 100 * time.Millisecond
)

// printer writes lines and keeps the first failure.
type printer struct {
	to  io.Writer
	err error
}

func (p *printer) say(format string, args ...any) {
	if p.err == nil {
		_, p.err = fmt.Fprintf(p.to, format+"\n", args...)
	}
}

// play sends the arrivals, waits for the worker, and reports what it did.
func (c *command) play(ctx context.Context, s *servers, trace *history.Trace, score *scorer, out *printer) error {
	if err := send(ctx, s, trace, c.PlayOver); err != nil {
		return err
	}
	if err := awaitWorker(ctx, s, int64(len(trace.Events))); err != nil {
		return err
	}
	refusals, err := c.collect(ctx, s)
	if err != nil {
		return err
	}
	report, err := s.store.Market(trace.Market).Report(ctx)
	if err != nil {
		return err
	}
	status := inspect.NewStatus(trace.Market, report)
	turnedAway := refusals[engine.PeriodOver.String()] + refusals[engine.ReleasedEarly.String()]
	out.say("%s arrivals went through Kafka; %s were surprises (not forecast, or beyond their count).\n\n%s",
		humanize.Comma(status.Arrivals+turnedAway), humanize.Comma(status.Surprises), inspect.Table(status.Resources))
	for _, word := range slices.Sorted(maps.Keys(refusals)) {
		reason, _ := engine.ParseReason(word)
		out.say("Refused %s as %s. %s", humanize.Comma(refusals[word]), word, reason.Meaning())
	}
	dead, err := countDeadLetters(ctx, s)
	if err != nil {
		return err
	}
	if dead > 0 {
		out.say("Sent %s to the dead-letter topic. A policy that only counts arrivals takes no cost but 1, and no value may pass %s.",
			humanize.Comma(dead), humanize.Comma(engine.MaxAmount/engine.Unit))
	}
	return score.print(ctx, report, out)
}

// send publishes the trace's events. It spreads them evenly over the given time, which may be none.
func send(ctx context.Context, s *servers, trace *history.Trace, over time.Duration) error {
	arrivals := producer.New(producer.Config{Client: s.kafka.Client, Topic: names.Arrivals})
	reader := trace.NewReader()
	var records []producer.Record
	add := func(m *message.Arrival) {
		// A worker would take the record's timestamp for an arrival without a time, and a backtest has none.
		records = append(records, producer.Record{Key: m.ID, Value: m.AppendJSON(nil), Time: time.UnixMilli(noTimestamp)})
	}
	began := time.Now()
	for at, event := range trace.Events {
		if event.Kind == history.Follows {
			followUp := &trace.FollowUps[event.Index]
			m := followUp.Message()
			m.ID, m.Market = trace.ID(followUp.Subject), []byte(trace.Market)
			add(&m)
		} else {
			add(reader.Arrival(event.Index))
		}
		nextDue := time.Duration(float64(over) * float64(at+1) / float64(len(trace.Events)))
		ahead := nextDue - time.Since(began)
		if len(records) >= recordsPerSend || ahead >= shortestPause {
			if err := arrivals.Publish(ctx, records, nil); err != nil {
				return err
			}
			records = nil
			if err := kafkawire.Sleep(ctx, nextDue-time.Since(began)); err != nil {
				return err
			}
		}
	}
	return arrivals.Publish(ctx, records, nil)
}

// awaitWorker returns once the group has acknowledged so many records, which it
// does only after their decisions are published.
func awaitWorker(ctx context.Context, s *servers, records int64) error {
	bar := progress.Start("deciding")
	defer bar.Done()
	for {
		claims, err := consumer.Committed(ctx, s.kafka.Client, names.Group, names.Arrivals)
		if err != nil {
			return err
		}
		done := max(0, claims[0].Offset)
		bar.Set(done, records)
		if done >= records {
			return nil
		}
		if err := kafkawire.Sleep(ctx, 20*time.Millisecond); err != nil {
			return err
		}
	}
}

func countDeadLetters(ctx context.Context, s *servers) (count int64, err error) {
	err = consumer.Read(ctx, s.kafka.Client, consumer.Range{Topic: names.DeadLetters}, func(*consumer.Record) error {
		count++
		return nil
	})
	return count, err
}

// collect copies the assignments topic to --assignments and counts refusals by reason.
func (c *command) collect(ctx context.Context, s *servers) (refusals map[string]int64, err error) {
	to := io.Discard
	if c.Assignments == "-" {
		to = os.Stdout
	} else if c.Assignments != "" {
		file, createErr := os.Create(c.Assignments)
		if createErr != nil {
			return nil, cli.BadInput(fmt.Errorf("--assignments: %w", createErr))
		}
		defer func() { err = errors.Join(err, file.Close()) }()
		to = file
	}
	lines, refusals := bufio.NewWriter(to), map[string]int64{}
	var last int64
	err = consumer.Read(ctx, s.kafka.Client, consumer.Range{Topic: names.Assignments}, func(record *consumer.Record) error {
		decision, err := message.ParseDecision(record.Value)
		if err != nil || decision.Seq <= last { // a retried send can leave copies
			return err
		}
		last = decision.Seq
		if decision.Status == message.Unassigned {
			refusals[decision.Reason]++
		}
		_, _ = lines.Write(record.Value) // Flush reports a failure
		return lines.WriteByte('\n')
	})
	return refusals, errors.Join(err, lines.Flush())
}
