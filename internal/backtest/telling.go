package backtest

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"earmark/engine"
	"earmark/internal/cli"
	"earmark/internal/format/input"
	"earmark/internal/traffic/history"
)

// This file finds the runs that say nothing about policies.

// Check fails if there is nothing to decide. source says where the arrivals were looked for.
func (t *Traffic) Check(source string) error {
	if t.arrivals == 0 {
		return cli.BadInput(fmt.Errorf("there are no arrivals in %s%s", source, t.whatCameInstead()))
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
	return cli.BadInput(fmt.Errorf("no arrival is eligible for any resource, of %d in %s: %s", t.arrivals, source, t.whyNoneEligible()))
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

func (s *source) anyTerms(match func(engine.Terms) bool) bool {
	for r := range int32(s.catalog.Len()) {
		if match(s.catalog.Terms(r)) {
			return true
		}
	}
	return false
}

// isScarce reports whether some resource could not take every arrival that it is eligible for.
func (t *Traffic) isScarce() bool {
	earlier := t.leastEarlier()
	limit := func(r int32) engine.Amount { return t.catalog.Limit(r, earlier[r]) }
	return len(t.changes) > 0 || t.wantsMore([]leg{{act: t.act}}, limit)
}

// isScarceOverall is isScarce for totals, over several periods.
func (s *script) isScarceOverall(legs []leg) bool {
	return s.wantsMore(legs, func(r int32) engine.Amount {
		return s.withinTotal(r, engine.Amount{Units: engine.Unlimited}, engine.Amount{})
	})
}

func (s *script) wantsMore(legs []leg, limit func(r int32) engine.Amount) bool {
	wanted := make([]engine.Amount, s.catalog.Len())
	var charges []engine.Share
	for _, leg := range legs {
		for i := range leg.eachArrival() {
			if s.turnedAway(i) != 0 {
				continue
			}
			charges = s.mostCharged(charges[:0], new(s.arrival(i)))
			for _, charge := range charges {
				r := charge.Resource
				wanted[r] = wanted[r].Add(charge.Nanos)
				if terms := s.catalog.Terms(r); wanted[r].Compare(limit(r)) > 0 || terms.Even || terms.Caps != "" {
					return true
				}
			}
		}
	}
	return false
}

// mostCharged appends the most that any one of an arrival's options would charge each resource.
func (s *source) mostCharged(charges []engine.Share, a *engine.Arrival) []engine.Share {
	for place := range a.Options() {
		first := len(charges)
		charges = s.catalog.AppendCharges(charges, a, place)
		charges = charges[:first+len(combine(charges[first:], addCharges))]
	}
	return combine(charges, func(x, y int64) int64 { return max(x, y) })
}

// whyNoAdvice returns "" if the scores can tell policies apart.
func (r *Result) whyNoAdvice() string {
	const lower = " Try the busiest period, or lower capacities."
	if !r.scarce {
		return "Capacity was never scarce: each resource could have taken every arrival that it was eligible for, so this run cannot show which policy shares it best." + lower
	}
	// Shares are rounded, so a fractional policy's sum is a little off.
	differs := func(s Score) bool { return math.Abs(s.Ratio-r.Policies[0].Ratio) > 1e-9 }
	if len(r.Policies) == 1 || slices.ContainsFunc(r.Policies, differs) {
		return ""
	}
	const same = "Every policy scored the same"
	lacked := func(s Score) bool { return s.Refusals[engine.Full.String()]+s.Refusals[engine.Held.String()] > 0 }
	switch {
	case r.Policies[0].Matched == 0 && r.Releases+r.Holds > 0:
		return same + ": only assignments that are not released and do not expire count, and there were none."
	case r.Bound == nil && !slices.ContainsFunc(r.Policies, lacked):
		return same + ", and capacity was never scarce: none had to refuse an arrival for lack of it." + lower
	default:
		return same + ", so this run cannot choose among them."
	}
}

// An Overrun is traffic that seems to last several periods, in a run of one.
type Overrun struct {
	Periods []history.Period
	Warning string
	// Sure means that the capacities and the forecast both look like one period's.
	Sure bool
}

// FindOverrun returns nil if the traffic may well be one period's. A period is
// taken to be as long as its bounds or, without them, a day in the zone.
func (t *Traffic) FindOverrun(forecast *engine.Forecast, start, end time.Time, zone *time.Location) *Overrun {
	calendar := history.Calendar{Length: cmp.Or(end.Sub(start), 24*time.Hour), From: start, Zone: zone}
	// One day's traffic may well cross a midnight.
	if t.production != nil || t.trace.Span()/3 <= calendar.Length/2 {
		return nil
	}
	periods, err := calendar.Split(t.trace)
	if err != nil {
		return nil // without times, or with wild ones, nothing tells
	}
	var busy, busiest int
	for _, period := range periods {
		busy += min(1, period.Arrivals())
		busiest = max(busiest, period.Arrivals())
	}
	// By ratio, this is halfway between fitting all the periods and fitting one.
	halfway := math.Sqrt(float64(busy))
	supply := Result{Catalog: t.catalog}
	supply.addUpCapacity()
	overloaded := t.leastDemand() > halfway*supply.Capacity.Float64()
	if 3*busiest > 2*t.trace.Len() || start.IsZero() && !overloaded {
		return nil
	}
	var expected float64
	for kind := range int32(forecast.Len()) {
		expected += forecast.Count(kind)
	}
	unit := "days"
	if calendar.Length != 24*time.Hour {
		unit = "periods of the length given"
	}
	return &Overrun{
		Periods: periods,
		Warning: fmt.Sprintf("the %d arrivals span %d %s, but the capacity of %s and the forecast of %.0f are for one period", t.arrivals, busy, unit, supply.Capacity.AppendDecimal(nil), expected),
		Sure:    overloaded && halfway*expected < float64(t.arrivals),
	}
}

// leastDemand returns how much of Result.Capacity would stand in the end if every
// arrival were served, each by the option that takes least of it.
func (t *Traffic) leastDemand() (demand float64) {
	fates := t.newForeteller(true)
	for i := range t.eachArrival() {
		if t.isLost(i) {
			continue
		}
		a := t.arrival(i)
		least := math.Inf(1)
		for place := range a.Options() {
			var taken float64
			for _, charge := range fates.fateOfOption(i, &a, place).Standing {
				if !t.catalog.IsParent(charge.Resource) && !t.catalog.Capacity(charge.Resource).IsUnlimited() {
					taken += float64(charge.Nanos) / engine.Unit
				}
			}
			least = min(least, taken)
		}
		if a.Options() > 0 {
			demand += least
		}
	}
	return demand
}
