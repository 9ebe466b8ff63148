package backtest

import (
	"time"

	"earmark/engine"
	"earmark/internal/market"
	"earmark/internal/traffic/history"
)

// Production is one period as the workers lived it.
type Production struct {
	Period  string
	Catalog *engine.Catalog // the user's, then resources that later plans added, with capacity 0
	// Events are in the order that they were decided, and Later has what followed their arrivals after the period.
	Events, Later []history.Event
	FollowUps     []history.FollowUp // of both
	Changes       []Change           // in order
	// Earlier is what earlier periods had used of each total, or nil.
	Earlier []engine.Amount
	// Hold is that of an arrival which names none.
	Hold time.Duration
	// Decision returns what an arrival got, and what became of that.
	Decision func(arrival int32) (decision engine.Decision, fate Fate, found bool)
}

// A Change is an operator's change, placed among the events.
type Change struct {
	Before   int    // the index of the first event that it affects
	Kind     string // as in market.Change
	Resource int32
	// Capacity is the new one or, in a change of totals, what earlier periods now use of the resource's.
	Capacity engine.Amount
}

func (c Change) isOperators() bool {
	return c.Kind != market.ChangePlan && c.Kind != market.ChangeTotals
}

// undecided is the reason counted for an arrival that production never answered.
const undecided = engine.Reason(255)

// tallyProduction counts what production did, as a trial counts what its policy does.
func (r *runner) tallyProduction() tally {
	tally := r.newTally()
	var seen int64
	for i := range r.eachArrival() {
		switch decision, fate, found := r.production.Decision(i); {
		case !found:
			r.countRefusal(&tally, i, undecided)
		case decision.Assigned():
			r.countAssignment(&tally, i, seen, &decision, &fate)
		default:
			r.countRefusal(&tally, i, decision.Reason)
		}
		seen++
	}
	return tally
}
