package recovery

import (
	"context"
	"slices"
	"time"

	"earmark/consumer"
	"earmark/internal/format/message"
	"earmark/internal/market"
	"earmark/state"
)

// A decision names an id and no offset. So for an id that was forgotten and used
// again, a recovery must work out whether the decision answered the message that
// waits, or an earlier one. A wrong answer would leave an arrival uncharged or a
// release unheard, and a missing one would have the message decided twice.

// publication is one record of the assignments topic.
type publication struct {
	decision *state.Published
	time     time.Time
	isCopy   bool
}

func (b *backlog) addPublication(p *state.Published, hash uint64, at time.Time) {
	s := newSubject(p.ID, p.Decision.Subject())
	if len(b.places[s]) == 0 {
		return
	}
	first, isCopy := b.distinct[hash]
	if !isCopy {
		first = p
		b.distinct[hash] = p
	}
	b.publications[s] = append(b.publications[s], publication{decision: first, time: at, isCopy: isCopy})
}

func (b *backlog) answer(p place, decision *state.Published) {
	b.sources[p.source].Decided[p.offset] = decision
}

// answerRepeats answers the messages that a worker would answer in the same way from
// its memory, whether or not it has met them. It returns the other subjects, as a count of 0 each.
func (t *tally) answerRepeats(window int64) (doubtful map[subject]int) {
	doubtful = map[subject]int{}
	for s, publications := range t.backlog.publications {
		if !t.repeats(s, window) {
			doubtful[s] = 0
			continue
		}
		for _, p := range t.backlog.places[s] {
			t.backlog.answer(p, publications[0].decision)
		}
	}
	return doubtful
}

// repeats reports whether a subject has one decision, which any message of it would only repeat.
func (t *tally) repeats(s subject, window int64) bool {
	publications := t.backlog.publications[s]
	e := t.recent.find(s)
	if e == nil || len(publications) == 0 || e.Published != publications[0].decision || int64(t.recent.added-e.number) > window {
		return false
	}
	if !e.Decision.IsFinal() {
		return false
	}
	if s.kind == market.Arrival || e.Decision.IsEarly() {
		return true
	}
	// A new use of the id, decided or still waiting, takes a new release.
	use := subject{id: s.id, kind: market.Arrival}
	if len(t.backlog.places[use]) > 0 && !t.repeats(use, window) {
		return false
	}
	arrival := t.recent.find(use)
	return arrival == nil || arrival.number < e.number
}

// answerBacklogs gives the waiting messages the decisions that were published for them.
func (c *Config) answerBacklogs(ctx context.Context, g *group, markets map[string]*rebuilding) error {
	// The counts are of each subject's acknowledged messages.
	counts := map[string]map[subject]int{}
	for name, m := range markets {
		if doubtful := m.tally.answerRepeats(slices.Min(m.windows())); len(doubtful) > 0 {
			counts[name] = doubtful
		}
	}
	if len(counts) == 0 {
		return nil
	}
	bounds, err := consumer.Bounds(ctx, c.Client, c.Topics.Arrivals)
	if err != nil {
		return err
	}
	span := consumer.Range{Topic: c.Topics.Arrivals, ToOffsets: map[int]int64{}}
	for i, bound := range bounds {
		bounds[i].End = min(bound.End, max(g.partitions[bound.Partition].offset, bound.Start+batchRecords))
		span.ToOffsets[bound.Partition] = bounds[i].End
	}
	firstTimes := map[int]time.Time{}
	err = c.eachMessage(ctx, span, bounds, func(record *consumer.Record, arrival *message.Arrival) {
		if firstTimes[record.Partition].IsZero() {
			firstTimes[record.Partition] = record.Time
		}
		m := markets[string(arrival.Market)]
		if m == nil {
			return
		}
		s := subjectOf(arrival)
		_, doubtful := counts[m.name][s]
		if doubtful && record.Offset < m.backlog.sources[g.partitions[record.Partition].source].Acknowledged {
			counts[m.name][s]++
		}
	})
	if err != nil {
		return err
	}
	since := wholeSince(bounds, firstTimes)
	for name, doubtful := range counts {
		for s, acknowledged := range doubtful {
			markets[name].backlog.answerInTurn(s, acknowledged, since)
		}
	}
	return nil
}

// wholeSince returns the time from which a topic has all its messages: when it
// began, or when the records that were deleted end.
func wholeSince(bounds []consumer.Bound, firstTimes map[int]time.Time) time.Time {
	since := time.Now()
	for _, first := range firstTimes {
		if first.Before(since) {
			since = first
		}
	}
	for _, bound := range bounds {
		if first := firstTimes[bound.Partition]; bound.Start > 0 && first.After(since) {
			since = first
		}
	}
	return since
}

// answerInTurn pairs a subject's messages with its publications. Every message that
// was answered has one of its own, so the first belong to the acknowledged messages.
// Producers choose their records' times, so those count only where order cannot tell.
func (b *backlog) answerInTurn(s subject, acknowledged int, wholeSince time.Time) {
	waiting := b.places[s]
	publications := b.publications[s]
	answered := 0
	for _, p := range publications[min(acknowledged, len(publications)):] {
		if answered == len(waiting) {
			if !p.isCopy { // a retry's copy was taken for its answer, or it was decided twice
				b.answer(waiting[answered-1], p.decision)
			}
			continue
		}
		next := waiting[answered]
		// A new decision needs a message, and the topic shows no other that could be it.
		needsIt := !p.isCopy && acknowledged == 0 && (!p.time.Before(wholeSince) || next.time.After(time.Now()))
		if needsIt || !p.time.Before(next.time) {
			b.answer(next, p.decision)
			answered++
		}
	}
}
