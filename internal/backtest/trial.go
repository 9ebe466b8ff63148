package backtest

import (
	"context"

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
	matched, value engine.Amount // standing or finished in the end
	releasedValue  engine.Amount
	expired        int64
	deadLetters    int64
	refusals       [256]int64 // by reason
	assigned       []float64  // in each slice of the arrivals

	// By resource.
	used, finished []engine.Amount
	deliveries     []*Delivery
	refused        []int64 // by reach
}

// A trial is one run of one policy through one period.
type trial struct {
	*runner
	tally
	stepper stepper
	career  *career
	fates   *foreteller

	emit      func(*message.Decision) error // or nil
	published message.Decision
}

func (r *runner) newTally() tally {
	return tally{
		assigned:   make([]float64, min(timelineSlices, r.arrivals)),
		used:       make([]engine.Amount, r.catalog.Len()),
		finished:   make([]engine.Amount, r.catalog.Len()),
		deliveries: r.newDeliveries(r.config),
		refused:    make([]int64, r.byReach().Len()),
	}
}

func (r *runner) newTrial(name string, decider market.Decider, c *career) *trial {
	takesCosts := r.takesCosts(name)
	t := &trial{runner: r, tally: r.newTally(), stepper: r.newStepper(decider, takesCosts), career: c, fates: r.newForeteller(takesCosts)}
	t.stepper.market.Period = r.config.Period
	c.begin(&t.stepper.market)
	return t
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
		var decided bool
		if event.Kind == history.Arrives {
			decided = t.arrive(at, event, seen)
			seen++
		} else {
			decided = t.career.step(&t.stepper, t.first+at, event)
		}
		if t.stepper.outcome.Verdict == market.Rejected && !t.stepper.takesCosts {
			t.deadLetters++
		}
		if decided && t.emit != nil {
			published.Fill(&t.published, string(t.trace.ID(t.subjectOf(event))), t.trace.Market, &t.stepper.outcome.Decision)
			if err := t.emit(&t.published); err != nil {
				return err
			}
		}
	}
	t.career.end(&t.stepper.market)
	return nil
}

func (t *trial) apply(change Change) {
	m := &t.stepper.market
	switch {
	case change.isOperators():
		m.Apply(market.Change{Kind: change.Kind, Resource: t.catalog.Resource(change.Resource).ID, Capacity: change.Capacity})
	case change.Kind == market.ChangeTotals:
		m.Decider.(totalKeeper).SetEarlier(change.Resource, change.Capacity)
	}
}

// arrive answers an arrival, which follows so many of the period's.
func (t *trial) arrive(at int, event history.Event, seen int64) (decided bool) {
	i, s := event.Index, &t.stepper
	reachesPolicy := t.turnedAway(i) == 0
	if reachesPolicy {
		s.admitted = t.arrival(i)
		s.admitted.Type = t.forecastType[t.typeOf[i]]
	}
	switch decided = t.career.step(s, t.first+at, event); {
	case !decided:
	case s.outcome.Decision.Status == market.Assigned:
		t.countAssignment(&t.tally, i, seen, &s.market.Choice, t.fates.fateOf(i, &s.market.Choice))
	case reachesPolicy:
		t.countRefusal(&t.tally, i, s.outcome.Decision.Reason)
	default:
		t.refusals[s.outcome.Decision.Reason]++
	}
	return decided
}

func (t *Traffic) countRefusal(tally *tally, i int32, reason engine.Reason) {
	tally.refusals[reason]++
	tally.refused[t.reach(i)]++
}

// countAssignment counts that of arrival i, which follows so many of the period's.
func (t *Traffic) countAssignment(tally *tally, i int32, seen int64, choice *engine.Decision, fate *Fate) {
	tally.assigned[seen*int64(len(tally.assigned))/t.arrivals] += inUnits(served(choice))
	if fate.Expired {
		tally.expired++
	}
	if fate.Gone {
		tally.releasedValue = tally.releasedValue.Add(choice.Value)
		return
	}
	tally.matched = tally.matched.Add(served(choice))
	tally.value = tally.value.Add(fate.Value)
	tally.releasedValue = tally.releasedValue.Add(choice.Value - fate.Value)
	for _, charge := range fate.Finished {
		tally.finished[charge.Resource] = tally.finished[charge.Resource].Add(charge.Nanos)
	}
	for _, charge := range fate.Standing {
		tally.used[charge.Resource] = tally.used[charge.Resource].Add(charge.Nanos)
		if delivery := tally.deliveries[charge.Resource]; delivery != nil {
			delivery.add(t.trace.Time(i), inUnits(charge.Nanos))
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
