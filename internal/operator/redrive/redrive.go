// Package redrive sends dead letters back once their cause is mended.
package redrive

import (
	"bytes"
	"context"
	"net/url"
	"strings"

	"github.com/segmentio/kafka-go"

	"earmark/consumer"
	"earmark/internal/format/deadletter"
	"earmark/internal/format/registry"
	"earmark/internal/format/reshape"
	"earmark/internal/kafka/kafkawire"
	"earmark/producer"
)

const bytesPerSend = 512 << 10

// Config says which dead letters to send back.
type Config struct {
	Client      *kafkawire.Client
	Compression kafka.Compression
	From, To    string // topics
	Group       string // prefix of the groups that serve as bookmarks
	Cause       string
	Market      string // empty for all
	DryRun      bool
	Shape       *reshape.Shape // of the letters, to find their markets
}

// Counts says what a redrive did with the dead letters of its cause and market.
type Counts struct {
	Sent        int64 `json:"sent"`
	AlreadySent int64 `json:"already_sent"`
	// Truncated letters were cut to fit their topic, and cannot be sent back.
	Truncated int64 `json:"truncated"`
}

// Run sends back each matching letter that an earlier run has not. A letter
// whose cause remains returns to the dead-letter topic as a new one.
//
// Progress is kept as the offsets of one consumer group for each cause and
// market, so runs with different filters neither skip nor repeat a letter.
func Run(ctx context.Context, c Config) (Counts, error) {
	s := &sender{Config: c, out: producer.New(producer.Config{Client: c.Client, Topic: c.To, Compression: c.Compression}),
		bookmarks: map[string]map[int]int64{}, moved: map[string]bool{}, decoder: reshape.Decoder{Shape: c.Shape}}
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
	bookmarks map[string]map[int]int64 // by group, then partition
	moved     map[string]bool
	waiting   []producer.Record
	size      int
	counts    Counts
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
	bookmark, err := s.bookmark(ctx, group)
	if err != nil {
		return err
	}
	if record.Offset < bookmark[record.Partition] {
		s.counts.AlreadySent++
		return nil
	}
	bookmark[record.Partition], s.moved[group] = record.Offset+1, true

	// The reader reuses the record's memory.
	letter := producer.Record{Key: bytes.Clone(record.Key), Value: bytes.Clone(record.Value)}
	for _, h := range deadletter.OwnHeaders(record) {
		letter.Headers = append(letter.Headers, kafka.Header{Key: strings.Clone(h.Key), Value: bytes.Clone(h.Value)})
	}
	s.waiting = append(s.waiting, letter)
	s.size += len(record.Value) + 1
	if s.size >= bytesPerSend {
		return s.flush(ctx)
	}
	return nil
}

func (s *sender) bookmark(ctx context.Context, group string) (map[int]int64, error) {
	if s.bookmarks[group] == nil {
		claims, err := consumer.Committed(ctx, s.Client, group, s.From)
		if err != nil {
			return nil, err
		}
		s.bookmarks[group] = map[int]int64{}
		for _, claim := range claims {
			if claim.Offset >= 0 {
				s.bookmarks[group][claim.Partition] = claim.Offset
			}
		}
	}
	return s.bookmarks[group], nil
}

// flush publishes before it moves a bookmark, so a killed run loses nothing.
func (s *sender) flush(ctx context.Context) error {
	if !s.DryRun && len(s.waiting) > 0 {
		if err := s.out.Publish(ctx, s.waiting, nil); err != nil {
			return err
		}
		for group := range s.moved {
			if err := consumer.Commit(ctx, s.Client, group, s.From, s.bookmarks[group]); err != nil {
				return err
			}
		}
	}
	s.counts.Sent += int64(len(s.waiting))
	s.waiting, s.size = nil, 0
	clear(s.moved)
	return nil
}
