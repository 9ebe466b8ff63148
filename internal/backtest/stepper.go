package backtest

import (
	"time"

	"earmark/engine"
	"earmark/internal/market"
	"earmark/internal/traffic/history"
)

// A stepper answers a script's events by the workers' rules.
type stepper struct {
	script     *script
	market     market.Market
	takesCosts bool
	// admitted is the arrival in hand, which the caller sets.
	admitted engine.Arrival
	outcome  market.Outcome
}

func (s *script) newStepper(decider market.Decider, takesCosts bool) stepper {
	state := new(market.State)
	state.Plan.Rules = s.rules
	return stepper{script: s, market: market.Market{State: state, Catalog: s.catalog, Decider: decider}, takesCosts: takesCosts}
}

// step leaves the answer in outcome, and reports whether that is a new decision. The record
// is that of the event's id, or nil for an arrival after which nothing happens.
// No period is scheduled, so the clock does not matter.
func (s *stepper) step(event history.Event, record *market.Record) (decided bool) {
	var m market.Message
	switch event.Kind {
	case history.Arrives:
		m = s.script.arrivalMessage(event.Index, s.takesCosts)
		if s.market.Capping != nil {
			m.CapValues = s.script.capValues[event.Index]
		}
		s.market.PeriodStart = startThatMakes(s.script.lateness(event.Index), m.Time)
	case history.Follows:
		m = s.script.followUpMessage(event.Index, s.takesCosts)
	case history.Expires:
	}
	var memory market.Memory
	if record != nil {
		memory = record.Memory(m.Part)
	}
	if event.Kind != history.Expires {
		s.market.Step(&m, &s.admitted, &memory, time.Time{}, &s.outcome)
	} else if !s.market.Expire(&memory, &s.outcome) {
		s.outcome.Verdict = market.Forgotten
	}
	decided = s.outcome.Verdict == market.Decided
	if decided && record != nil {
		record.Add(new(s.outcome.Decision))
	}
	return decided
}

// startThatMakes returns a period's start against which a time is so late. An arrival
// is played in the period of its own time, also where a later one had begun before it came.
func startThatMakes(lateness market.Lateness, at int64) time.Time {
	switch lateness {
	case market.JustLate:
		return time.Unix(0, at+1)
	case market.LongLate:
		return time.Unix(0, at+1).Add(market.Grace)
	default:
		return time.Time{}
	}
}
