package backtest

import (
	"cmp"
	"fmt"

	"earmark/engine"
	"earmark/internal/cli"
	"earmark/internal/format/input"
	"earmark/internal/market"
	"earmark/internal/rules/resolve"
	"earmark/internal/traffic/history"
)

// This file refuses the input that no policy can be run on.

// Check fails if there is nothing to decide. where names the file or topic that was read.
func (t *Traffic) Check(where string) error {
	if t.arrivals == 0 {
		return cli.BadInput(fmt.Errorf("there are no arrivals in %s%s", where, t.whatCameInstead()))
	}
	// An audit still has something to say of these, and so have the rules that turn all away.
	if t.production != nil || t.actual.Len() == 0 {
		return nil
	}
	for kind := range int32(t.byReach().Len()) {
		if len(t.byReach().Eligible(kind)) > 0 {
			return nil
		}
	}
	return cli.BadInput(fmt.Errorf("no arrival is eligible for any resource, of %d in %s: %s", t.arrivals, where, t.whyNoneEligible()))
}

func (t *Traffic) whatCameInstead() string {
	switch {
	case t.production != nil && t.trace.Len() > 0:
		return " that period " + t.production.Period + " decided: see --period"
	case t.skipped.Malformed > 0:
		return fmt.Sprintf("; messages that a worker would send to the dead-letter topic: %d", t.skipped.Malformed)
	case t.skipped.UnknownReleases > 0 || len(t.trace.FollowUps) > 0:
		return ", only releases or other follow-ups"
	default:
		return ""
	}
}

func (t *Traffic) whyNoneEligible() string {
	switch {
	case t.outOfFlight:
		return "their times are outside the start and end of every resource that they could use"
	case t.unknown > 0:
		return input.UnknownResource([]byte(t.unknownExample), t.catalog).Error()
	case t.anyTerms(func(terms engine.Terms) bool { return terms.Targeting != "" }):
		return "no targeting rule admits one; a rule on an attribute that is missing admits nothing"
	default:
		return "their eligible lists are all empty"
	}
}

// check refuses what no period could be run with.
func (s *source) check() error {
	if _, err := market.CapsOf(s.catalog); err != nil {
		return cli.BadInput(err)
	}
	return CheckTimes(s.catalog, s.trace)
}

// CheckTimes fails if an arrival has no time, and its hold or a resource's terms need one.
// A worker would take its record's timestamp, which a file does not have.
func CheckTimes(catalog *engine.Catalog, trace *history.Trace) error {
	need := whoNeedsTimes(catalog)
	for i := range int32(trace.Len()) {
		switch {
		case need != "" && trace.Time(i) == 0:
		case trace.MessageTime(i) == 0 && cmp.Or(trace.Hold(i), trace.Rules.Hold) > 0:
			need = "its hold needs"
		default:
			continue
		}
		return cli.BadInput(fmt.Errorf("arrival %.80q has no time, which %s: give every arrival a time", trace.IDs.Name(i), need))
	}
	return nil
}

// whoNeedsTimes names a resource that does and says why, or returns "".
func whoNeedsTimes(catalog *engine.Catalog) string {
	const needs = "resource %.80q needs for %s"
	if id, needed := resolve.TimedResource(catalog); needed {
		return fmt.Sprintf(needs, id, "its targeting")
	}
	for r := range int32(catalog.Len()) {
		switch terms := catalog.Terms(r); {
		case terms.Even || terms.Start != 0 || terms.End != 0:
			return fmt.Sprintf(needs, catalog.Resource(r).ID, "its dates or its pacing")
		case hasSpan(terms):
			return fmt.Sprintf(needs, catalog.Resource(r).ID, "its caps")
		}
	}
	return ""
}
