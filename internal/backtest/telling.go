package backtest

import (
	"math"
	"slices"

	"earmark/engine"
)

// This file finds the runs that say nothing about policies.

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
	const remedy = " Try the busiest period, or lower capacities."
	if !r.scarce {
		return "Capacity was never scarce: each resource could have taken every arrival that it was eligible for, so this run cannot show which policy shares it best." + remedy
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
		return same + ", and capacity was never scarce: none had to refuse an arrival for lack of it." + remedy
	default:
		return same + ", so this run cannot choose among them."
	}
}
