package replay

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"earmark/consumer"
	"earmark/internal/cli"
	"earmark/internal/cli/progress"
	"earmark/internal/format/input"
	"earmark/internal/format/message"
	"earmark/internal/format/registry"
	"earmark/internal/format/reshape"
)

// readTopic skips what a worker would send to the dead-letter topic.
func (s *Source) readTopic(ctx context.Context, use func(*message.Arrival) error) (malformed int64, err error) {
	source := "topic " + s.flags.ArrivalsTopic
	decoder := reshape.Decoder{Shape: s.shape}
	watch := s.Files.WatchArrivals(source)
	var needTerms int64
	var needsFlags error
	span := consumer.Range{Topic: s.flags.ArrivalsTopic, From: s.From, To: s.To}
	err = s.read(ctx, span, s.flags.FromOffsets, s.flags.ToOffsets, func(record *consumer.Record) error {
		arrival, err := decoder.Decode(ctx, record)
		if err == nil {
			err = watch.Admit(arrival, decoder.Others())
		}
		if err == nil {
			arrival.Recorded = record.Time
			if s.StampTimes || s.Files.HasTerms() {
				arrival.Stamp(record.Time)
			}
			return use(arrival)
		}
		if _, isEvidence := errors.AsType[*input.Evidence](err); isEvidence || registry.IsOutage(err) {
			return err
		}
		malformed++
		if errors.Is(err, reshape.ErrNeedsFlags) {
			needsFlags = err
		} else if errors.Is(err, message.ErrNeedsTerms) {
			needTerms++
		}
		return nil
	})
	watch.NoteDeadLetters(needTerms)
	if needsFlags != nil {
		s.Files.Warnf(source, "skipped a record: %v", needsFlags)
	}
	return malformed, cmp.Or(err, watch.Finish())
}

// A Ledger takes what an assignments topic holds.
type Ledger interface {
	Add(*message.Decision)
	AddChanges([]message.Change)
	AddUnreadable()
}

// Decisions reads a whole assignments topic into a ledger. A period's capacity
// is spent by all its decisions, not only by those of the arrivals in range.
func (s *Source) Decisions(ctx context.Context, topic string, ledger Ledger) error {
	return s.read(ctx, consumer.Range{Topic: topic}, nil, nil, func(record *consumer.Record) error {
		if decision, err := message.ParseDecision(record.Value); err != nil {
			ledger.AddUnreadable()
		} else {
			ledger.Add(&decision)
		}
		for _, header := range record.Headers {
			if header.Key != message.ChangesHeader {
				continue
			}
			changes, err := message.ParseChanges(header.Value)
			if err != nil {
				ledger.AddUnreadable()
			}
			ledger.AddChanges(changes)
		}
		return nil
	})
}

func (s *Source) read(ctx context.Context, span consumer.Range, fromOffsets, toOffsets []string, visit func(*consumer.Record) error) error {
	if err := s.connect(ctx, span.Topic); err != nil {
		return err
	}
	bounds, err := consumer.Bounds(ctx, s.conn.Client, span.Topic)
	if err != nil {
		return err
	}
	span.FromOffsets, err = parseOffsets("--from-offsets", fromOffsets, len(bounds))
	if err != nil {
		return cli.BadInput(err)
	}
	span.ToOffsets, err = parseOffsets("--to-offsets", toOffsets, len(bounds))
	if err != nil {
		return cli.BadInput(err)
	}
	var read, total int64 // the total stays unknown for part of a topic
	if span.From.IsZero() && span.To.IsZero() && len(fromOffsets)+len(toOffsets) == 0 {
		for _, bound := range bounds {
			total += bound.End - bound.Start
		}
	}
	bar := progress.Start("reading topic " + span.Topic)
	defer bar.Done()
	return consumer.Read(ctx, s.conn.Client, span, func(record *consumer.Record) error {
		read++
		if read%4096 == 0 {
			bar.Set(read, total)
		}
		return visit(record)
	})
}

func parseOffsets(flag string, entries []string, partitions int) (map[int]int64, error) {
	offsets := map[int]int64{}
	for _, entry := range entries {
		partitionText, offsetText, named := strings.Cut(strings.TrimSpace(entry), ":")
		if !named {
			partitionText, offsetText = "0", partitionText
		}
		partition, partitionErr := strconv.Atoi(partitionText)
		offset, offsetErr := strconv.ParseInt(offsetText, 10, 64)
		switch {
		case partitionErr != nil || offsetErr != nil || offset < 0:
			return nil, fmt.Errorf("%s: %q is not PARTITION:OFFSET or an offset", flag, entry)
		case partition < 0 || partition >= partitions:
			return nil, fmt.Errorf("%s: the topic has partitions 0 to %d, not %d", flag, partitions-1, partition)
		case named:
			offsets[partition] = offset
		default:
			for p := range partitions {
				if _, given := offsets[p]; !given {
					offsets[p] = offset
				}
			}
		}
	}
	return offsets, nil
}
