package pipeline

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"unsafe"

	"github.com/segmentio/kafka-go"

	"earmark/consumer"
	"earmark/internal/format/caller"
	"earmark/internal/format/deadletter"
	"earmark/internal/format/message"
	"earmark/internal/format/published"
	"earmark/internal/market"
	"earmark/internal/worker/health"
	"earmark/internal/worker/offsetnote"
	"earmark/internal/worker/telemetry"
	"earmark/producer"
	"earmark/state"
)

// errDeadMarket marks a market without a plan while others have one. Waiting
// for it would let one mistyped name block a partition.
var errDeadMarket = errors.New("the market has no plan")

// errWasUnfit explains a redelivered message that the active plan could take.
var errWasUnfit = errors.New("the plan that was active at its first delivery could not take it; send it back with preprocessor redrive")

var errPartial = errors.New("it states less than stands, but would act on all of it: to name a part, give a release a size or a confirm a cost, in a market with terms")

// addDeadLetter is for a message that could not be read as far as its market.
func (w *workspace) addDeadLetter(record *consumer.Record, cause, detail string) {
	w.addDeadLetterOf("", record, cause, detail)
}

func (w *workspace) addDeadLetterOf(market string, record *consumer.Record, cause, detail string) {
	w.dead = append(w.dead, deadletter.Of(w.topic, record, cause, detail))
	w.letters = append(w.letters, health.DeadLetter{Cause: cause, Market: market, Detail: detail, Partition: record.Partition, Offset: record.Offset})
}

// encode turns the outcomes of the first markets into records to publish, and
// returns the other markets. It takes about as many as one market can have, so
// that a large batch needs no larger buffers.
func (w *workspace) encode(markets []*marketBatch) (rest []*marketBatch) {
	const usualBytes = 240
	taken, outcomes := 0, 0
	for ; taken < len(markets) && outcomes < state.MaxBatch; taken++ {
		outcomes += len(markets[taken].batch.Outcomes)
	}
	clear(w.decisions)
	w.decisions = slices.Grow(w.decisions[:0], outcomes)
	w.encoded = slices.Grow(w.encoded[:0], usualBytes*outcomes)
	for _, m := range markets[:taken] {
		switch {
		case errors.Is(m.err, errDeadMarket):
			for _, record := range m.records {
				w.addDeadLetterOf(m.name, record, deadletter.NoPlan, fmt.Sprintf("%s: %.80q", m.err, m.name))
			}
		case m.err == nil:
			w.encodeDecisions(m)
		}
	}
	return markets[taken:]
}

// commits lists those that the attempt made.
func (w *workspace) commits() (commits []offsetnote.Commit) {
	for _, m := range w.marketsWhere(isSound) {
		commits = append(commits, offsetnote.Commit{Market: m.name, Version: m.batch.Version})
	}
	return commits
}

func (w *workspace) encodeDecisions(m *marketBatch) {
	var decision message.Decision
	changes := m.batch.Changes
	for i := range m.batch.Outcomes {
		outcome := &m.batch.Outcomes[i]
		record := m.records[i]
		id := m.batch.Requests[i].ID
		switch outcome.Verdict {
		case market.Forgotten:
			continue
		case market.Rejected:
			why := cmp.Or(m.unfit[record.Offset], errWasUnfit)
			w.addDeadLetterOf(m.name, record, message.Cause(why), why.Error())
			continue
		case market.Partial:
			w.addDeadLetterOf(m.name, record, message.Cause(errPartial), errPartial.Error())
			continue
		case market.UnknownRelease:
			w.addDeadLetterOf(m.name, record, deadletter.UnknownRelease, "no arrival with this id is remembered: it has not come yet, or is older than the id window")
			continue
		}
		// The id is only read during AppendJSON, so it needs no copy.
		published.Fill(&decision, unsafe.String(unsafe.SliceData(id), len(id)), m.name, &outcome.Decision)
		out := w.addDecision(id, &decision)
		if w.headers {
			out.Headers = caller.PassTicket(telemetry.TraceHeaders(record.Headers), record.Headers)
		}
		if len(changes) > 0 {
			changes = announce(out, m.name, changes)
		}
	}
}

// addDecision returns the record, which is valid until the next is added.
func (w *workspace) addDecision(id []byte, decision *message.Decision) *producer.Record {
	start := len(w.encoded)
	w.encoded = w.encoder.Append(w.encoded, decision)
	out := appendZero(&w.decisions)
	out.Key = id
	out.Value = slices.Clip(w.encoded[start:])
	return out
}

// announce has a decision carry some of its market's changes, and returns the others.
func announce(out *producer.Record, name string, changes []market.Change) []market.Change {
	n := min(len(changes), state.ChangesPerDecision)
	if n > 0 {
		out.Headers = append(out.Headers, kafka.Header{Key: message.ChangesHeader, Value: published.ChangesHeader(name, changes[:n])})
	}
	return changes[n:]
}
