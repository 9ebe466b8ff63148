package pipeline

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"earmark/consumer"
	"earmark/engine"
	"earmark/internal/message"
	"earmark/producer"
	"earmark/state"
)

// group is the records of one pass that belong to one market.
type group struct {
	name    string
	view    *state.Market
	records []*consumer.Record
	batch   state.Batch
	unknown []int32   // for each request, the eligible ids that the market lacks
	began   time.Time // of the commit
	// err is why the records are not decided.
	err error
}

// reserve spares the copies and page faults of growing step by step.
func (g *group) reserve(records int) {
	g.records, g.unknown = slices.Grow(g.records, records), slices.Grow(g.unknown, records)
	g.batch.Requests, g.batch.Arrivals = slices.Grow(g.batch.Requests, records), slices.Grow(g.batch.Arrivals, records)
}

// pass is one attempt at some records, from their bytes to what to publish.
type pass struct {
	topic    string
	decoder  message.Decoder
	groups   []*group
	byMarket map[string]*group
	eligible []int32
	// planless is what anyPlan said, once a market without a plan was met.
	planless      error
	planlessKnown bool

	encoder    message.Encoder
	encoded    []byte
	decisions  []producer.Record
	dead       []producer.Record
	deadCauses []string
}

// reset keeps the buffers and lets go of the records and plans.
func (p *pass) reset() {
	for i, g := range p.groups {
		clear(g.records)
		clear(g.batch.Requests)
		kept := group{records: g.records[:0], unknown: g.unknown[:0], batch: g.batch}
		kept.batch.Plan, kept.batch.Requests, kept.batch.Arrivals = nil, g.batch.Requests[:0], g.batch.Arrivals[:0]
		// With many markets, any slot may once meet a large group; keeping
		// them all would hold the largest size many times over.
		if i >= parallelMarkets && cap(kept.records) > 64 {
			kept = group{}
		}
		*g = kept
	}
	clear(p.byMarket)
	clear(p.decisions)
	p.groups, p.eligible, p.encoded, p.decisions = p.groups[:0], p.eligible[:0], p.encoded[:0], p.decisions[:0]
	p.dead, p.deadCauses, p.planlessKnown = nil, nil, false
}

// sort decodes the records, splits them by market and recognises each arrival.
// None of this needs the market's turn, so partitions do it side by side.
func (p *pass) sort(ctx context.Context, all *markets, topic string, records []consumer.Record) {
	p.reset()
	p.topic = topic
	p.decisions = slices.Grow(p.decisions, len(records))
	var g *group
	for i := range records {
		record := &records[i]
		arrival, err := p.decoder.Decode(record.Value)
		if err != nil {
			p.bury(record, message.Cause(err), err.Error())
			continue
		}
		if g == nil || g.name != string(arrival.Market) {
			if g = p.groupOf(ctx, all, arrival.Market); len(p.groups) == 1 {
				g.reserve(len(records) - i) // most batches have one market
			}
		}
		if g.records = append(g.records, record); g.err == nil {
			p.request(g, record, arrival)
		}
	}
	for _, g := range p.groups {
		if g.err == nil {
			g.batch.Plan.RecognizeAll(g.batch.Arrivals)
		}
	}
}

func (p *pass) groupOf(ctx context.Context, all *markets, market []byte) *group {
	if g := p.byMarket[string(market)]; g != nil {
		return g
	}
	n := len(p.groups)
	if p.groups = slices.Grow(p.groups, 1)[:n+1]; p.groups[n] == nil {
		p.groups[n] = new(group)
	}
	g := p.groups[n]
	g.name = string(market)
	if p.byMarket == nil {
		p.byMarket = map[string]*group{}
	}
	p.byMarket[g.name] = g

	if g.view, g.err = all.find(ctx, g.name); g.err == nil {
		g.batch.Plan, g.err = g.view.Plan(ctx)
	}
	if errors.Is(g.err, state.ErrNoPlan) {
		if !p.planlessKnown {
			p.planless, p.planlessKnown = all.anyPlan(ctx), true
		}
		if g.err = cmp.Or(p.planless, g.err); errors.Is(g.err, state.ErrNoPlan) {
			g.err = errDeadMarket
		}
	}
	return g
}

func (p *pass) request(g *group, record *consumer.Record, arrival *message.Arrival) {
	request := state.Request{ID: arrival.ID, Release: arrival.Release, Offset: record.Offset, Millis: record.Time.UnixMilli()}
	start, catalog := len(p.eligible), g.batch.Plan.Catalog()
	for _, id := range arrival.Eligible {
		if r, ok := catalog.Index(id); ok {
			p.eligible = append(p.eligible, r)
		}
	}
	known := slices.Clip(p.eligible[start:])
	g.batch.Arrivals = append(g.batch.Arrivals, engine.Arrival{Eligible: known, Time: arrival.Time})
	g.batch.Requests = append(g.batch.Requests, request)
	g.unknown = append(g.unknown, int32(len(arrival.Eligible)-len(known)))
}

// unfinished returns, in order, the records of the markets that failed.
func (p *pass) unfinished() ([]consumer.Record, error) {
	var left []consumer.Record
	var cause error
	for _, g := range p.groups {
		if g.err == nil || errors.Is(g.err, errDeadMarket) {
			continue
		}
		if cause == nil || state.Permanent(g.err) {
			cause = fmt.Errorf("market %q: %w", g.name, g.err)
		}
		for _, record := range g.records {
			left = append(left, *record)
		}
	}
	slices.SortFunc(left, func(a, b consumer.Record) int { return cmp.Compare(a.Offset, b.Offset) })
	return left, cause
}
