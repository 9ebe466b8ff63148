// Package replay reads past arrivals and decisions from files and topics, and
// publishes a backtest's decisions. It joins no consumer group and commits nothing.
package replay

import (
	"context"
	"errors"
	"fmt"
	"time"

	"earmark/internal/cli"
	"earmark/internal/format/input"
	"earmark/internal/format/message"
	"earmark/internal/format/reshape"
	"earmark/internal/kafka/kafkaconn"
	"earmark/internal/traffic/history"
)

// Flags choose a part of the past. Commands embed them.
type Flags struct {
	ArrivalsTopic string   `placeholder:"TOPIC" help:"Read the arrivals from this topic, in place of a file."`
	Market        string   `placeholder:"NAME" help:"Market to read. Without it: the default market, or else the only one."`
	From          string   `placeholder:"TIME" help:"Begin at this time, such as 2026-03-01T00:00:00Z. In a topic, that is a record's timestamp."`
	To            string   `placeholder:"TIME" help:"Stop before this time."`
	FromOffsets   []string `placeholder:"PARTITION:OFFSET" help:"Begin at these offsets of the topic. An offset alone is for every partition."`
	ToOffsets     []string `placeholder:"PARTITION:OFFSET" help:"Stop before these offsets."`

	Shape reshape.Flags   `embed:""`
	Kafka kafkaconn.Flags `embed:"" group:"Kafka"`
}

// RangeBasis says what --from and --to go by, for an error about a topic's range without arrivals.
func (f Flags) RangeBasis() string {
	if f.ArrivalsTopic == "" || f.From+f.To == "" {
		return ""
	}
	return " (by the records' timestamps, not the arrivals' own times)"
}

// A Source reads what the flags chose.
type Source struct {
	From, To time.Time // zero when not given
	// Files reads a file of arrivals. Its terms and notes hold for a topic too.
	Files input.Reader
	// StampTimes gives an arrival that has no time its record's timestamp, as terms always do.
	StampTimes bool
	// Rules are given to a Trace.
	Rules history.Rules

	flags Flags
	shape *reshape.Shape
	conn  *kafkaconn.Conn
}

// Open checks the flags. haveFile says whether the user named a file of arrivals.
func (f Flags) Open(files input.Reader, haveFile bool) (*Source, error) {
	s := &Source{Files: files, flags: f}
	var err error
	switch {
	case haveFile == (f.ArrivalsTopic != ""):
		err = errors.New("give either --arrivals FILE or --arrivals-topic TOPIC")
	case haveFile && len(f.FromOffsets)+len(f.ToOffsets) > 0:
		err = errors.New("--from-offsets and --to-offsets need --arrivals-topic")
	default:
		s.From, s.To, err = files.ParseSpan(files.Zone, "--from", f.From, "--to", f.To)
	}
	if err == nil {
		s.shape, err = f.Shape.Open(f.ArrivalsTopic)
	}
	return s, cli.BadInput(err)
}

// connect reaches Kafka on first use, so that work on files needs no broker.
func (s *Source) connect(ctx context.Context, topics ...string) (err error) {
	if len(s.flags.Kafka.Brokers) == 0 {
		return cli.BadInput(errors.New("a topic needs --kafka-brokers"))
	}
	if s.conn == nil {
		s.conn, err = s.flags.Kafka.Connect(ctx)
		if err != nil {
			return err
		}
	}
	if len(topics) == 0 {
		return nil
	}
	return s.conn.CheckTopics(ctx, topics...)
}

// Close ends the connection to Kafka, if one was made.
func (s *Source) Close() {
	if s.conn != nil {
		s.conn.Close()
	}
}

// Trace reads the arrivals in a file or, if path is empty, in the topic.
func (s *Source) Trace(ctx context.Context, path string) (*history.Trace, error) {
	trace := history.NewTrace(s.flags.Market)
	trace.Rules = s.Rules
	malformed, err := s.Each(ctx, path, trace.Add)
	if err != nil {
		return nil, err
	}
	trace.Skipped.Malformed = malformed
	return trace, cli.BadInput(trace.Finish())
}

// Each is Trace without the memory: it calls use for every message in range, of
// any market, and counts those of a topic that it could not read.
func (s *Source) Each(ctx context.Context, path string, use func(*message.Arrival) error) (malformed int64, err error) {
	if path == "" {
		return s.readTopic(ctx, use)
	}
	return 0, s.readFile(ctx, path, use)
}

func (s *Source) readFile(ctx context.Context, path string, use func(*message.Arrival) error) error {
	everything := s.From.IsZero() && s.To.IsZero()
	files := s.Files
	files.Shape = s.shape
	return files.Arrivals(path, func(a *message.Arrival) error {
		switch at := time.Unix(0, a.Time); {
		case ctx.Err() != nil:
			return ctx.Err()
		case everything || (a.IsFollowUp() && a.Time == 0):
		case a.Time == 0:
			return &input.Error{Path: path, Err: fmt.Errorf("arrival %.80q has no time to compare with --from or --to", a.ID)}
		case at.Before(s.From) || (!s.To.IsZero() && !at.Before(s.To)):
			return nil
		}
		return use(a)
	})
}
