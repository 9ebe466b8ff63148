package backtest

import (
	"context"
	"slices"

	"earmark/engine"
	"earmark/internal/format/message"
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
	refused    []int64         // by type
}

// A trial is one run of one policy.
type trial struct {
	*runner
	tally
	market     market
	takesCosts bool
	// standing has the assignments that a later event will release.
	standing map[int32]engine.Decision
	charges  []engine.Share
	early    []history.EarlyRelease // still to be answered

	emit     func(*message.Decision) error // or nil
	decision message.Decision
}

func (r *runner) newTrial(name string, m market) *trial {
	return &trial{
		runner: r, market: m, takesCosts: r.takesCosts(name), standing: map[int32]engine.Decision{}, early: r.earlyReleases(),
		tally: tally{
			assigned:   make([]float64, min(timelineSlices, r.arrivals)),
			used:       make([]engine.Amount, r.catalog.Len()),
			deliveries: r.newDeliveries(r.config.period()),
			refused:    make([]int64, r.actual.Len()),
		},
	}
}

func (t *trial) run(ctx context.Context, advance func(events int)) error {
	changes, seen := t.changes, int64(0)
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
		if !event.IsRelease() {
			seen++
		}
		if !t.takesCosts && t.costly != nil && t.costly[event.Arrival()] {
			if err := t.skipDeadLetter(event); err != nil {
				return err
			}
			continue
		}
		var decision engine.Decision
		if event.IsRelease() {
			decision = t.release(event.Arrival())
		} else {
			decision = t.decide(event.Arrival(), (seen-1)*int64(len(t.assigned))/t.arrivals)
		}
		if t.emit != nil {
			if err := t.emit(t.describe(event, decision)); err != nil {
				return err
			}
		}
	}
	return t.answerEarlyReleases(len(t.events))
}

func (t *trial) apply(change Change) {
	switch change.Kind {
	case message.ChangePause, message.ChangeResume:
		t.market.SetPaused(change.Resource, change.Kind == message.ChangePause)
	case message.ChangeCapacity:
		t.market.SetCapacity(change.Resource, change.Capacity)
	}
}

func (t *trial) decide(i int32, slice int64) engine.Decision {
	if reason := t.turnedAway(i); reason != 0 {
		t.refusals[reason]++
		return engine.Decision{Resource: -1, Reason: reason}
	}
	arrival := t.arrival(i)
	kind := arrival.Type
	arrival.Type = t.forecastType[kind]
	decision := t.market.Decide(arrival)
	if !decision.Assigned() {
		t.refusals[decision.Reason]++
		t.refused[kind]++
		return decision
	}
	t.assigned[slice] += float64(served(decision)) / engine.Unit
	if t.released[i] {
		decision.Shares = slices.Clone(decision.Shares)
		t.standing[i] = decision
		t.releasedValue = t.releasedValue.Add(decision.Value)
		return decision
	}
	t.matched = t.matched.Add(served(decision))
	t.value = t.value.Add(decision.Value)
	for _, share := range t.chargesOf(decision) {
		t.used[share.Resource] = t.used[share.Resource].Add(share.Nanos)
		if delivery := t.deliveries[share.Resource]; delivery != nil {
			delivery.add(arrival.Time, float64(share.Nanos)/engine.Unit)
		}
	}
	return decision
}

// served returns how many billionths of its arrival an assignment serves.
func served(d engine.Decision) (nanos int64) {
	if d.Resource >= 0 {
		return engine.Unit
	}
	for _, share := range d.Shares {
		nanos += share.Nanos
	}
	return nanos
}

func (t *trial) release(i int32) engine.Decision {
	decision, assigned := t.standing[i]
	if !assigned {
		return engine.Decision{Resource: -1, Reason: engine.NotAssigned}
	}
	delete(t.standing, i)
	decision.Reason = engine.Released
	for _, share := range t.chargesOf(decision) {
		t.market.Release(share)
	}
	return decision
}

// chargesOf returns what a decision charged. It is valid until the next call.
func (t *trial) chargesOf(d engine.Decision) []engine.Share {
	t.charges = d.AppendCharges(t.charges[:0])
	return t.charges
}

// describe returns the next message, as a worker would publish it.
func (t *trial) describe(event history.Event, decision engine.Decision) *message.Decision {
	d := &t.decision
	d.Seq++
	d.ID, d.Reason = string(t.trace.IDs.Name(event.Arrival())), decision.Reason.String()
	d.Resource, d.Shares = "", d.Shares[:0]
	d.Terms = t.catalog.HasTerms() && decision.Assigned()
	d.Cost, d.Value = decision.Cost, decision.Value
	switch {
	case event.IsRelease():
		d.Status = message.Released
	case decision.Assigned():
		d.Status = message.Assigned
	default:
		d.Status = message.Unassigned
	}
	if decision.Resource >= 0 {
		d.Resource = t.catalog.Resource(decision.Resource).ID
	}
	for _, share := range decision.Shares {
		d.Shares = append(d.Shares, message.Share{Resource: t.catalog.Resource(share.Resource).ID, Nanos: share.Nanos})
	}
	return d
}
