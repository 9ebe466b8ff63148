package recovery

import (
	"context"
	"errors"
	"fmt"
	"time"

	"earmark/consumer"
	"earmark/engine"
	"earmark/internal/cli/progress"
	"earmark/internal/format/message"
	"earmark/internal/format/registry"
	"earmark/internal/format/reshape"
	"earmark/internal/kafka/kafkawire"
	"earmark/internal/market"
	"earmark/state"
)

// batchRecords is the most that a worker has in flight from one partition for one
// market, and how far back from an offset a recovery looks for witnesses.
const batchRecords = state.MaxBatch

// subject is what a decision answers: an id's arrival, or one of its follow-ups.
type subject struct {
	id    string
	kind  market.Kind
	sized bool
	part  string
}

func newSubject(id string, s market.Subject) subject {
	return subject{id: id, kind: s.Kind, sized: s.Sized, part: s.Part}
}

type place struct {
	source string
	offset int64
	time   time.Time
}

// witness is an acknowledged arrival, whose decision the topic should hold.
type witness struct {
	id     string
	source string
	time   time.Time

	validPlain, validWithTerms, costsOne bool
}

// backlog is the market's messages that will be delivered again. Those that
// have a decision must get it however long their partition stays behind, so
// they are held by offset and not only by id.
type backlog struct {
	sources map[string]state.Backlog
	places  map[subject][]place
	// publications has what the topic shows for those subjects, copies included.
	publications map[subject][]publication
	distinct     map[uint64]*state.Published // the same decisions, by hash

	witnesses []*witness // each partition's in order
	// earliest has the time of each witness's id, and answered the ids with a decision.
	earliest map[string]time.Time
	answered map[string]bool
	// firstOfPeriod is the time of the earliest witness that the period decided.
	firstOfPeriod time.Time
}

func newBacklog(g *group, remains *state.Remains) *backlog {
	b := &backlog{sources: map[string]state.Backlog{}, places: map[subject][]place{}, earliest: map[string]time.Time{}, answered: map[string]bool{},
		publications: map[subject][]publication{}, distinct: map[uint64]*state.Published{}}
	for _, p := range g.partitions {
		// An offset that a tool or another application set may lie past arrivals
		// that were never decided, and believing it would lose them.
		acknowledged := p.offset
		if !p.noted {
			acknowledged = min(p.offset, remains.Places[p.source].Acknowledged)
		}
		b.sources[p.source] = state.Backlog{Acknowledged: acknowledged, NewestMillis: time.Now().UnixMilli(), Decided: map[int64]*state.Published{}}
	}
	return b
}

// readArrivals fills the markets' backlogs.
func (c *Config) readArrivals(ctx context.Context, g *group, markets map[string]*rebuilding) error {
	bounds, err := consumer.Bounds(ctx, c.Client, c.Topics.Arrivals)
	if err != nil {
		return err
	}
	span := consumer.Range{Topic: c.Topics.Arrivals, FromOffsets: map[int]int64{}}
	for number, p := range g.partitions {
		from := max(0, p.offset-batchRecords)
		for _, m := range markets {
			from = min(from, m.backlog.sources[p.source].Acknowledged)
		}
		span.FromOffsets[number] = from
	}
	return c.eachMessage(ctx, span, bounds, func(record *consumer.Record, arrival *message.Arrival) {
		p, known := g.partitions[record.Partition]
		if !known || markets[string(arrival.Market)] == nil {
			return
		}
		b := markets[string(arrival.Market)].backlog
		s := subjectOf(arrival)
		switch {
		case record.Offset >= b.sources[p.source].Acknowledged:
			b.places[s] = append(b.places[s], place{source: p.source, offset: record.Offset, time: record.Time})
		case p.noted && s.kind == market.Arrival:
			w := &witness{id: s.id, source: p.source, time: record.Time}
			// Decisions do not say in which mode a market without terms was, so both strict ones must take it.
			w.validPlain = arrival.Check(engine.TermsUnused) == nil && arrival.Check(engine.TermsUnstated) == nil
			w.validWithTerms = arrival.Check(engine.TermsUsed) == nil
			w.costsOne = arrival.CostsOne()
			b.addWitness(w)
		}
	})
}

func subjectOf(arrival *message.Arrival) subject {
	return newSubject(string(arrival.ID), arrival.Subject())
}

// eachMessage visits the records of the arrivals topic that can be read.
func (c *Config) eachMessage(ctx context.Context, span consumer.Range, bounds []consumer.Bound, visit func(*consumer.Record, *message.Arrival)) error {
	decoder := reshape.Decoder{Shape: c.Shape}
	var anyRead bool
	var needsFlags error
	err := readTopic(ctx, c.Client, span, bounds, func(record *consumer.Record) error {
		arrival, err := decoder.Decode(ctx, record)
		switch {
		case err == nil:
			anyRead = true
			visit(record, arrival)
		case registry.IsOutage(err):
			return err
		case errors.Is(err, reshape.ErrNeedsFlags):
			needsFlags = err
		}
		return nil
	})
	// Without the backlog, workers would decide again what was published and not yet acknowledged.
	if err == nil && !anyRead && needsFlags != nil && !c.AllowGaps {
		return fmt.Errorf("no recent arrival can be read, so give recover the workers' flags, or --allow-gaps: %w", needsFlags)
	}
	return err
}

func (b *backlog) addWitness(w *witness) {
	b.witnesses = append(b.witnesses, w)
	if _, seen := b.earliest[w.id]; !seen {
		b.earliest[w.id] = w.time
	}
}

// answerWitness notes that the topic has a decision for a subject.
func (b *backlog) answerWitness(s subject, ofPeriod bool) {
	sent, isWitness := b.earliest[s.id]
	if !isWitness || s.kind != market.Arrival {
		return
	}
	b.answered[s.id] = true
	if ofPeriod && (b.firstOfPeriod.IsZero() || sent.Before(b.firstOfPeriod)) {
		b.firstOfPeriod = sent
	}
}

// mostInFlight bounds the decisions that workers can have committed and not published.
func (b *backlog) mostInFlight() (total int64) {
	waiting := map[string]int64{}
	for _, places := range b.places {
		for _, p := range places {
			waiting[p.source]++
		}
	}
	for _, count := range waiting {
		total += min(count, batchRecords)
	}
	return total
}

// readTopic is consumer.Read with a progress bar.
func readTopic(ctx context.Context, client *kafkawire.Client, span consumer.Range, bounds []consumer.Bound, visit func(*consumer.Record) error) error {
	var done, total int64
	for _, bound := range bounds {
		total += max(0, bound.End-max(bound.Start, span.FromOffsets[bound.Partition]))
	}
	bar := progress.Start("reading " + span.Topic)
	defer bar.Done()
	return consumer.Read(ctx, client, span, func(record *consumer.Record) error {
		done++
		if done%4096 == 0 {
			bar.Set(done, total)
		}
		return visit(record)
	})
}
