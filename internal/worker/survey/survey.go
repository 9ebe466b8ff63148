// Package survey reads from the assignments topic how far each market has come.
//
// The notes on a group's offsets name a few hundred markets at most, and a new group
// has none. The topic has every decision that anyone acted on. So it shows a loss that
// no note does, and says which markets a loss has hit.
package survey

import (
	"context"
	"slices"

	"earmark/consumer"
	"earmark/internal/format/message"
	"earmark/internal/kafka/kafkawire"
	"earmark/state"
)

// Markets gathers decisions by market, in the topic's order.
type Markets map[string]*periods

type periods struct {
	seqs map[string]int64 // the highest of each period
	// newest is the last period to have begun, and last that of the last decision.
	// Either can be an old one whose decisions were published late, or again.
	newest, last string
}

// Add takes the topic's next decision.
func (m Markets) Add(d *message.Decision) {
	p := m[d.Market]
	if p == nil {
		p = &periods{seqs: map[string]int64{}}
		m[d.Market] = p
	}
	seq, seen := p.seqs[d.Period]
	if !seen {
		p.newest = d.Period
	}
	p.seqs[d.Period] = max(seq, d.Seq)
	p.last = d.Period
}

// Reaches reports whether a market's decisions go so far.
func (m Markets) Reaches(market string, reach state.Reach) bool {
	return m[market] != nil && m[market].seqs[reach.Period] >= reach.Seq
}

// Latest returns how far a market's latest periods reach.
func (m Markets) Latest(market string) (reaches []state.Reach) {
	p := m[market]
	if p == nil {
		return nil
	}
	for _, period := range slices.Compact([]string{p.newest, p.last}) {
		reaches = append(reaches, state.Reach{Period: period, Seq: p.seqs[period]})
	}
	return reaches
}

// Survey lists what Redis must have.
func (m Markets) Survey() state.Survey {
	survey := state.Survey{}
	for name := range m {
		survey[name] = m.Latest(name)
	}
	return survey
}

// ReadAll reads the whole topic.
func ReadAll(ctx context.Context, client *kafkawire.Client, topic string) (Markets, error) {
	return read(ctx, client, consumer.Range{Topic: topic})
}

// ReadTail reads up to depth records from the end of each partition, and reports whether that was all.
func ReadTail(ctx context.Context, client *kafkawire.Client, topic string, depth int64) (_ Markets, whole bool, err error) {
	bounds, err := consumer.Bounds(ctx, client, topic)
	if err != nil {
		return nil, false, err
	}
	span := consumer.Range{Topic: topic, FromOffsets: map[int]int64{}}
	whole = true
	for _, bound := range bounds {
		span.FromOffsets[bound.Partition] = bound.End - depth
		whole = whole && bound.End-depth <= bound.Start
	}
	markets, err := read(ctx, client, span)
	return markets, whole, err
}

func read(ctx context.Context, client *kafkawire.Client, span consumer.Range) (Markets, error) {
	markets := Markets{}
	err := consumer.Read(ctx, client, span, func(record *consumer.Record) error {
		if decision, err := message.ParseDecision(record.Value); err == nil {
			markets.Add(&decision)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return markets, nil
}
