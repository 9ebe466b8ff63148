package backtest

import (
	"context"
	"time"

	"earmark/engine"
	"earmark/internal/format/message"
	"earmark/internal/format/published"
	"earmark/internal/market"
	"earmark/internal/traffic/history"
)

const (
	timelineSlices = 40
	// How many events pass between looks at the context and the progress bar.
	checkEvery = 1 << 14
)

// A tally is what one trial achieved.
type tally struct {
	matched, value engine.Amount // standing at the end
	releasedValue  engine.Amount
	deadLetters    int64
	refusals       [256]int64 // by reason
	assigned       []float64  // in each slice of the arrivals

	used       []engine.Amount // by resource
	deliveries []*Delivery     // by resource
	refused    []int64         // by reach
}

// A trial is one run of one policy. It answers each event by the workers' rules.
// The trace has no repeats, so of an id it need remember only what a release reads.
type trial struct {
	*runner
	tally
	market     market.Market
	takesCosts bool
	// toRelease has the decisions of the arrivals that a later event will release.
	toRelease map[int32]*market.Decision
	early     []history.EarlyRelease // still to be answered

	emit func(*message.Decision) error // or nil

	// Scratch space.
	admitted  engine.Arrival
	outcome   market.Outcome
	charges   []engine.Share
	published message.Decision
}

func (r *runner) newTrial(name string, decider market.Decider) *trial {
	state := &market.State{Period: r.config.Period, PeriodStart: r.trace.Rules.PeriodStart}
	state.Plan.Rules = r.trace.Rules.Rules
	return &trial{
		runner:     r,
		market:     market.Market{State: state, Catalog: r.catalog, Decider: decider, Capping: r.newCapping()},
		takesCosts: r.takesCosts(name),
		toRelease:  map[int32]*market.Decision{},
		early:      r.earlyReleases(),
		tally: tally{
			assigned:   make([]float64, min(timelineSlices, r.arrivals)),
			used:       make([]engine.Amount, r.catalog.Len()),
			deliveries: r.newDeliveries(r.config.period()),
			refused:    make([]int64, r.byReach().Len()),
		},
	}
}

func (t *trial) run(ctx context.Context, advance func(events int)) error {
	changes := t.changes
	var seen int64
	for at, event := range t.events {
		if at%checkEvery == 0 {
			if err := ctx.Err(); err != nil {
				return err
			}
			advance(min(checkEvery, len(t.events)-at))
		}
		for ; len(changes) > 0 && changes[0].Before <= at; changes = changes[1:] {
			t.apply(changes[0])
		}
		if err := t.answerEarlyReleases(at); err != nil {
			return err
		}
		i := event.Arrival()
		if event.IsRelease() {
			t.release(t.toRelease[i])
			delete(t.toRelease, i)
		} else {
			t.arrive(i, seen*int64(len(t.assigned))/t.arrivals)
			seen++
		}
		if t.emit != nil {
			if err := t.publish(t.trace.IDs.Name(i)); err != nil {
				return err
			}
		}
	}
	return t.answerEarlyReleases(len(t.events))
}

func (t *trial) apply(change Change) {
	if change.Kind != market.ChangePlan {
		t.market.Apply(market.Change{Kind: change.Kind, Resource: t.catalog.Resource(change.Resource).ID, Capacity: change.Capacity})
	}
}

// step leaves the answer in t.outcome. No period is scheduled, so the clock does not matter.
func (t *trial) step(m market.Message, memory market.Memory) {
	t.market.Step(&m, &t.admitted, &memory, time.Time{}, &t.outcome)
	if !t.outcome.HasDecision() {
		t.deadLetters++
	}
}

// release answers the release of an arrival with this decision, which is nil if it has none.
func (t *trial) release(arrival *market.Decision) {
	t.step(market.Message{Kind: market.Release}, market.Memory{Arrival: market.Remembered{Decision: arrival}})
}

// answerEarlyReleases answers those that come before the event at an index. They
// change nothing, but each takes a seq.
func (t *trial) answerEarlyReleases(at int) error {
	for ; len(t.early) > 0 && t.early[0].Before <= at; t.early = t.early[1:] {
		var arrival *market.Decision
		if t.early[0].PeriodOver {
			arrival = &market.Decision{Status: market.Assigned, Period: "before " + t.market.Period}
		}
		t.release(arrival)
		if t.emit == nil {
			continue
		}
		if err := t.publish(t.early[0].ID); err != nil {
			return err
		}
	}
	return nil
}

// arrive answers arrival i, which falls in a slice of the timeline.
func (t *trial) arrive(i int32, slice int64) {
	m, memory := t.messageOf(i)
	m.Unfit = !t.takesCosts && t.costly != nil && t.costly[i]
	reachesPolicy := t.turnedAway(i) == 0
	var kind int32
	if reachesPolicy {
		t.admitted = t.arrival(i)
		m.CapValues = t.capValuesOf(i)
		kind = t.admitted.Type
		t.admitted.Type = t.forecastType[kind]
	}
	t.step(m, memory)
	if !t.outcome.HasDecision() {
		return
	}
	decision := &t.outcome.Decision
	if t.released[i] {
		t.toRelease[i] = new(*decision)
	}
	if decision.Status == market.Assigned {
		t.countAssignment(i, slice, &t.market.Choice)
		return
	}
	t.refusals[decision.Reason]++
	if reachesPolicy {
		t.refused[t.reachOf(i, kind)]++
	}
}

func (t *trial) countAssignment(i int32, slice int64, choice *engine.Decision) {
	t.assigned[slice] += float64(served(choice)) / engine.Unit
	if t.released[i] {
		t.releasedValue = t.releasedValue.Add(choice.Value)
		return
	}
	t.matched = t.matched.Add(served(choice))
	t.value = t.value.Add(choice.Value)
	t.charges = choice.AppendCharges(t.charges[:0])
	for _, charge := range t.charges {
		t.used[charge.Resource] = t.used[charge.Resource].Add(charge.Nanos)
		if delivery := t.deliveries[charge.Resource]; delivery != nil {
			delivery.add(t.admitted.Time, float64(charge.Nanos)/engine.Unit)
		}
	}
}

// served returns how many billionths of its arrival an assignment serves.
func served(d *engine.Decision) (nanos int64) {
	if d.Resource >= 0 || d.Bundle != nil {
		return engine.Unit
	}
	for _, share := range d.Shares {
		nanos += share.Nanos
	}
	return nanos
}

// publish emits the last outcome as a worker would, unless it is a dead letter.
func (t *trial) publish(id []byte) error {
	if !t.outcome.HasDecision() {
		return nil
	}
	published.Fill(&t.published, string(id), t.trace.Market, &t.outcome.Decision)
	return t.emit(&t.published)
}
