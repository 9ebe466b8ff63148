package pipeline

import (
	"errors"
	"slices"
	"unsafe"

	"github.com/segmentio/kafka-go"

	"earmark/consumer"
	"earmark/engine"
	"earmark/internal/deadletter"
	"earmark/internal/message"
	"earmark/internal/published"
	"earmark/internal/telemetry"
	"earmark/internal/witness"
	"earmark/producer"
	"earmark/state"
)

// errDeadMarket marks a market without a plan while others have one. Waiting
// for it would let one mistyped name block a partition.
var errDeadMarket = errors.New("the market has no plan")

func (p *pass) bury(record *consumer.Record, cause, detail string) {
	p.dead = append(p.dead, deadletter.Of(p.topic, record, cause, detail))
	p.deadCauses = append(p.deadCauses, cause)
}

// encode turns outcomes into records to publish, and returns the commits made.
func (p *pass) encode() []witness.Commit {
	var commits []witness.Commit
	for _, g := range p.groups {
		switch {
		case errors.Is(g.err, errDeadMarket):
			for _, record := range g.records {
				p.bury(record, deadletter.NoPlan, g.err.Error())
			}
		case g.err == nil:
			p.encodeGroup(g)
			commits = append(commits, witness.Commit{Market: g.name, Version: g.batch.Version})
		}
	}
	return commits
}

func (p *pass) encodeGroup(g *group) {
	const usualBytes = 200
	var decision message.Decision
	p.encoded = slices.Grow(p.encoded, usualBytes*len(g.batch.Outcomes))
	changes := g.batch.Changes
	for i := range g.batch.Outcomes {
		outcome, record, id := &g.batch.Outcomes[i], g.records[i], g.batch.Requests[i].ID
		switch outcome.Verdict {
		case state.Forgotten:
			continue
		case state.UnknownRelease:
			p.bury(record, deadletter.UnknownRelease, "no arrival with this id is remembered: it has not come yet, or is older than the id window")
			continue
		}
		// The id is only read during AppendJSON, so it needs no copy.
		published.Fill(&decision, unsafe.String(unsafe.SliceData(id), len(id)), g.name, &outcome.Decision)
		start := len(p.encoded)
		p.encoded = p.encoder.Append(p.encoded, &decision)
		out := producer.Record{Key: id, Value: slices.Clip(p.encoded[start:]), Headers: telemetry.TraceHeaders(record.Headers)}
		if n := min(len(changes), state.ChangesPerDecision); n > 0 {
			out.Headers = append(out.Headers, kafka.Header{Key: message.ChangesHeader, Value: published.ChangesHeader(g.name, changes[:n])})
			changes = changes[n:]
		}
		p.decisions = append(p.decisions, out)
	}
}

// report counts what the pass published.
func (p *pass) report(t *telemetry.Telemetry) {
	for _, cause := range p.deadCauses {
		t.DeadLetters(cause, 1)
	}
	for _, g := range p.groups {
		t.Conflicts(g.name, int64(g.batch.Conflicts))
		if g.batch.Conflicts = 0; g.err == nil {
			g.report(t)
		}
	}
}

func (g *group) report(t *telemetry.Telemetry) {
	type tally struct {
		status state.Status
		reason engine.Reason
		count  int64
	}
	tallies := make([]tally, 0, 8)
	var repeats, surprises, unknown int64
	for i := range g.batch.Outcomes {
		switch outcome := &g.batch.Outcomes[i]; outcome.Verdict {
		case state.Repeated, state.Forgotten:
			repeats++
		case state.Decided:
			d := &outcome.Decision
			at := slices.IndexFunc(tallies, func(t tally) bool { return t.status == d.Status && t.reason == d.Reason })
			if at < 0 {
				at, tallies = len(tallies), append(tallies, tally{status: d.Status, reason: d.Reason})
			}
			tallies[at].count++
			if unknown += int64(g.unknown[i]); d.Surprise {
				surprises++
			}
		}
	}
	for _, tally := range tallies {
		t.Decisions(g.name, published.Status(tally.status), tally.reason.String(), tally.count)
	}
	t.Repeats(g.name, repeats)
	t.Surprises(g.name, surprises)
	t.UnknownResources(g.name, unknown)
	if g.batch.Serial > 0 {
		t.Commit(g.name, g.batch.Serial)
	}
}
