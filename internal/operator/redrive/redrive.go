// Package redrive sends dead letters back once their cause is mended.
package redrive

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"net/url"
	"strings"
	"time"

	"github.com/segmentio/kafka-go"

	"earmark/consumer"
	"earmark/internal/format/caller"
	"earmark/internal/format/deadletter"
	"earmark/internal/format/registry"
	"earmark/internal/format/reshape"
	"earmark/internal/kafka/kafkawire"
	"earmark/producer"
)

const (
	bytesPerSend = 512 << 10
	// bookmarkLife is how long brokers keep an idle group's offsets by default. A
	// letter that is younger cannot have been sent by a run that they have forgotten.
	bookmarkLife = 7 * 24 * time.Hour
)

// What to do with letters that are older than a bookmark's life.
const (
	SendOld = "send"
	SkipOld = "skip"
)

// Config says which dead letters to send back.
type Config struct {
	Client      *kafkawire.Client
	Compression kafka.Compression
	From, To    string // topics
	Group       string // prefix of the groups that serve as bookmarks
	Cause       string
	Market      string // empty for all
	Old         string // SendOld, SkipOld, or empty to refuse one that may have been sent
	DryRun      bool
	Shape       *reshape.Shape // of the letters, to find their markets
}

// Counts says what a redrive did with the dead letters of its cause and market.
type Counts struct {
	Sent        int64 `json:"sent"`
	AlreadySent int64 `json:"already_sent"`
	// Truncated letters were cut to fit their topic, and cannot be sent back.
	Truncated int64 `json:"truncated"`
	// Skipped letters were old, and the operator said to pass over those.
	Skipped int64 `json:"skipped"`
}

// Run sends back each matching letter that an earlier run has not. A letter
// whose cause remains returns to the dead-letter topic as a new one.
//
// Progress is kept as the offsets of one consumer group for each cause and
// market, so runs with different filters neither skip nor repeat a letter.
func Run(ctx context.Context, c Config) (Counts, error) {
	s := &sender{Config: c, out: producer.New(producer.Config{Client: c.Client, Topic: c.To, Compression: c.Compression}),
		bookmarks: map[string]*bookmark{}, moved: map[string]bool{}, decoder: reshape.Decoder{Shape: c.Shape}}
	err := consumer.Read(ctx, c.Client, consumer.Range{Topic: c.From}, func(record *consumer.Record) error {
		return s.visit(ctx, record)
	})
	if err == nil {
		err = s.flush(ctx)
	}
	return s.counts, err
}

type sender struct {
	Config
	out       *producer.Producer
	decoder   reshape.Decoder
	bookmarks map[string]*bookmark // by group
	moved     map[string]bool
	waiting   []producer.Record
	size      int
	counts    Counts
}

// A bookmark has the offset of the next letter to send, by partition.
type bookmark struct {
	stored map[int]int64 // as this run found it
	next   map[int]int64
}

func (s *sender) visit(ctx context.Context, record *consumer.Record) error {
	if deadletter.Cause(record) != s.Cause || deadletter.Topic(record) != s.To {
		return nil
	}
	var market string
	arrival, err := s.decoder.Decode(ctx, record)
	if registry.IsOutage(err) {
		return err
	}
	if err == nil {
		market = string(arrival.Market)
	}
	if s.Market != "" && market != s.Market {
		return nil
	}
	if deadletter.Truncated(record) {
		s.counts.Truncated++
		return nil
	}
	group := s.Group + ".redrive." + s.Cause + "." + url.QueryEscape(market)
	mark, err := s.bookmark(ctx, group)
	if err != nil {
		return err
	}
	stored, remembered := mark.stored[record.Partition]
	if record.Offset < stored {
		s.counts.AlreadySent++
		return nil
	}
	old := time.Since(record.Time) > bookmarkLife
	// Sent twice, an arrival that has left the id window would be charged twice.
	if old && !remembered && s.Old == "" {
		return fmt.Errorf("the letter at offset %d of partition %d is from %s, and Kafka remembers a redrive for only a week, "+
			"so it may have been sent before: add --old-letters skip, or --old-letters send if it never was",
			record.Offset, record.Partition, record.Time.UTC().Format(time.DateOnly))
	}
	mark.next[record.Partition] = record.Offset + 1
	s.moved[group] = true
	if old && s.Old == SkipOld {
		s.counts.Skipped++
		return nil
	}

	// The reader reuses the record's memory.
	letter := producer.Record{Key: bytes.Clone(record.Key), Value: bytes.Clone(record.Value)}
	for _, h := range deadletter.OwnHeaders(record) {
		// A worker met the message in its caller's time, and it is the operator who asks now.
		if h.Key == caller.DeadlineHeader {
			continue
		}
		letter.Headers = append(letter.Headers, kafka.Header{Key: strings.Clone(h.Key), Value: bytes.Clone(h.Value)})
	}
	s.waiting = append(s.waiting, letter)
	s.size += len(record.Value) + 1
	if s.size >= bytesPerSend {
		return s.flush(ctx)
	}
	return nil
}

func (s *sender) bookmark(ctx context.Context, group string) (*bookmark, error) {
	if s.bookmarks[group] == nil {
		claims, err := consumer.Committed(ctx, s.Client, group, s.From)
		if err != nil {
			return nil, err
		}
		stored := map[int]int64{}
		for _, claim := range claims {
			if claim.Offset >= 0 {
				stored[claim.Partition] = claim.Offset
			}
		}
		s.bookmarks[group] = &bookmark{stored: stored, next: maps.Clone(stored)}
	}
	return s.bookmarks[group], nil
}

// flush publishes before it moves a bookmark, so a killed run loses nothing.
func (s *sender) flush(ctx context.Context) error {
	if !s.DryRun {
		if err := s.out.Publish(ctx, s.waiting, nil); err != nil {
			return err
		}
		for group := range s.moved {
			if err := consumer.Commit(ctx, s.Client, group, s.From, s.bookmarks[group].next); err != nil {
				return err
			}
		}
	}
	s.counts.Sent += int64(len(s.waiting))
	s.waiting, s.size = nil, 0
	clear(s.moved)
	return nil
}
