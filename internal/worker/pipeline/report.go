package pipeline

import (
	"slices"

	"earmark/engine"
	"earmark/internal/format/published"
	"earmark/internal/market"
	"earmark/internal/worker/telemetry"
)

// report counts what the attempt published.
func (p *partition) report(work *workspace) {
	p.Health.DeadLetters(work.letters)
	for _, m := range work.markets {
		p.telemetry.Conflicts(m.name, int64(m.batch.Conflicts))
		m.batch.Conflicts = 0
		if m.err == nil {
			p.Health.Late(m.name, m.batch.Late)
			p.Health.RuleErrors(m.name, m.batch.Plan, &m.ruleErrors)
			m.report(p.telemetry)
		}
	}
}

func (m *marketBatch) report(t *telemetry.Telemetry) {
	type tally struct {
		status      market.Status
		reason      engine.Reason
		count       int64
		value, cost float64 // in billionths; a sum for watching need not be exact
	}
	tallies := make([]tally, 0, 8)
	var repeats, conflicting, surprises, unknown int64
	var loweredValue, loweredCost float64
	for i := range m.batch.Outcomes {
		switch outcome := &m.batch.Outcomes[i]; outcome.Verdict {
		case market.Repeated, market.Forgotten:
			repeats++
			if m.batch.Requests[i].ConflictsWith(&outcome.Decision) {
				conflicting++
			}
		case market.Decided:
			d := &outcome.Decision
			at := slices.IndexFunc(tallies, func(t tally) bool { return t.status == d.Status && t.reason == d.Reason })
			if at < 0 {
				at, tallies = len(tallies), append(tallies, tally{status: d.Status, reason: d.Reason})
			}
			tallies[at].count++
			if d.Terms && d.Status != market.Unassigned && d.Status != market.Confirmed {
				tallies[at].value += float64(d.Value)
				tallies[at].cost += costOf(d, d.Cost, d.Charged)
			}
			if d.Status == market.Confirmed {
				loweredValue += float64(d.Sequel.Returned.Value)
				loweredCost += costOf(d, d.Sequel.Returned.Cost, d.Sequel.Returned.Charges)
			}
			if d.Kind() == market.Arrival {
				unknown += int64(m.unknown[i])
			}
			if d.Surprise {
				surprises++
			}
		}
	}
	for _, tally := range tallies {
		t.Decisions(m.name, published.Status(tally.status), tally.reason.String(), tally.count)
		t.Amounts(m.name, published.Status(tally.status), tally.value/engine.Unit, tally.cost/engine.Unit)
	}
	// What confirms give back counts as released, so that earnings stay the difference of two series.
	t.Amounts(m.name, published.Status(market.Released), loweredValue/engine.Unit, loweredCost/engine.Unit)
	t.Repeats(m.name, repeats)
	t.RepeatConflicts(m.name, conflicting)
	t.Surprises(m.name, surprises)
	t.UnknownResources(m.name, unknown)
	if m.batch.Serial > 0 {
		t.Commit(m.name, m.batch.Serial)
	}
}

// costOf returns a cost that a decision states. A bundle states none, and costs the sum of its parts' charges.
func costOf(d *market.Decision, stated int64, charges []market.Charge) (cost float64) {
	if !d.Bundled {
		return float64(stated)
	}
	for _, charge := range charges {
		if !d.IsParent(charge.Resource) {
			cost += float64(charge.Nanos)
		}
	}
	return cost
}
