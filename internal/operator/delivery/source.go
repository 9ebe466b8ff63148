package delivery

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"earmark/consumer"
	"earmark/internal/cli/progress"
	"earmark/internal/format/input"
	"earmark/internal/format/message"
	"earmark/internal/format/table"
	"earmark/internal/kafka/kafkawire"
)

// A Source gives a ledger every decision. It may be called twice.
type Source func(*Ledger) error

var errPipe = errors.New("its releases do not say when their arrivals came, so it must be read twice: save it to a file")

// File reads decisions from JSON Lines.
func File(path string) Source {
	wasRead := false
	return func(l *Ledger) error {
		if info, err := os.Stat(path); wasRead && (path == table.Stdin || err != nil || !info.Mode().IsRegular()) {
			return &input.Error{Path: path, Err: errPipe}
		}
		wasRead = true
		return input.Reader{}.Decisions(path, func(d *message.Decision) error { return l.Add(d, time.Time{}) })
	}
}

// Topic reads all of an assignments topic, since a release may come long after its assignment.
func Topic(ctx context.Context, client *kafkawire.Client, topic string) Source {
	return func(l *Ledger) error {
		bounds, err := consumer.Bounds(ctx, client, topic)
		if err != nil {
			return err
		}
		var read, total int64
		for _, bound := range bounds {
			total += bound.End - bound.Start
		}
		bar := progress.Start("reading topic " + topic)
		defer bar.Done()
		return consumer.Read(ctx, client, consumer.Range{Topic: topic}, func(record *consumer.Record) error {
			read++
			if read%4096 == 0 {
				bar.Set(read, total)
			}
			return addRecord(l, record)
		})
	}
}

func addRecord(l *Ledger, record *consumer.Record) error {
	for _, header := range record.Headers {
		if header.Key == message.ChangesHeader {
			changes, _ := message.ParseChanges(header.Value) // a damaged header changes no amount
			l.AddChanges(changes)
		}
	}
	d, err := message.ParseDecision(record.Value)
	if err != nil {
		l.unreadable++
		return nil
	}
	if err := l.Add(&d, record.Time); err != nil {
		return fmt.Errorf("partition %d, offset %d: %w", record.Partition, record.Offset, err)
	}
	return nil
}
