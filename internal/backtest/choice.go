package backtest

import (
	"cmp"
	"fmt"
	"math"
	"strings"

	"earmark/engine"
)

// This file chooses among the policies that a worker can run.

// smallGap is the share of the optimum or the bound that advice does not turn on.
// It is worth giving up for guarded's floor, which holds on traffic that the
// backtest has not seen.
const smallGap = 0.005

// beyondLuck reports whether the gap between two scores is more than the spread
// over periods or, in one period, over trials would explain.
func (r *Result) beyondLuck(a, b *Score) bool {
	if r.Series != nil {
		return r.difference(a, b).Clear
	}
	return math.Abs(a.Ratio-b.Ratio) > 2*math.Hypot(a.StdError, b.StdError)
}

// chooseOnCount returns guarded unless the best policy is clearly ahead of it, and the reason.
func (r *Result) chooseOnCount(best *Score) (*Score, string) {
	const floor = "on any traffic without releases or operators' changes it assigns at least as many as structured and at least half the optimum"
	reached := func(s *Score) string {
		if r.UpperBound {
			return fmt.Sprintf("It reached at least %.4f of the optimum", s.Ratio)
		}
		return fmt.Sprintf("It reached %.4f of the optimum", s.Ratio)
	}
	guarded := r.scoreOf(string(engine.Guarded))
	if guarded == nil {
		return best, reached(best) + r.describeStanding(best) + "."
	}
	switch gap := best.Ratio - guarded.Ratio; {
	case gap <= 0:
		return guarded, fmt.Sprintf("%s%s, and %s.", reached(guarded), r.describeStanding(guarded), floor)
	case gap <= smallGap || !r.beyondLuck(best, guarded):
		return guarded, fmt.Sprintf("%s, within %.4f of %s, and %s.", reached(guarded), gap, best.Policy, floor)
	default:
		return best, fmt.Sprintf("%s, %.4f more than guarded. Keep guarded if you need its floor: %s.", reached(best), gap, floor)
	}
}

// describeStanding names the policies that the best one was weighed against, if any.
func (r *Result) describeStanding(best *Score) string {
	var others []string
	for _, s := range r.Policies {
		if !s.Peer && s.Fractional == best.Fractional && s.Policy != best.Policy {
			others = append(others, s.Policy)
		}
	}
	if len(others) == 0 {
		return ""
	}
	return ", no less than " + strings.Join(others, " or ")
}

// chooseOnValue is chooseOnCount with terms, where yield is preferred. It speaks in the user's units.
func (r *Result) chooseOnValue(best *Score) (*Score, string) {
	chosen, aside := best, ""
	if yield := r.scoreOf(string(engine.Yield)); yield != nil && !r.beyondLuck(best, yield) {
		chosen = yield
	}
	if best.Ratio > chosen.Ratio {
		aside = fmt.Sprintf(" (the %s of %s could be luck)", FormatValue(best.Reached()), best.Policy)
	}
	return chosen, fmt.Sprintf("It earned %s, which is %.4f of the bound%s.", FormatValue(chosen.Reached()), chosen.Ratio, aside)
}

// bestDeployable returns the best policy that a worker can run, or nil if it has
// nothing to be compared with. Fractional policies answer a different question, so
// they are weighed only against each other.
func bestDeployable(scores []Score) *Score {
	if len(scores) == 1 {
		return nil
	}
	whole := bestOf(scores, func(s *Score) bool { return !s.Peer && !s.Fractional })
	return cmp.Or(whole, bestOf(scores, func(s *Score) bool { return !s.Peer }))
}

// bestOf returns the first of the highest scores that qualify, or nil.
func bestOf(scores []Score, qualifies func(*Score) bool) (best *Score) {
	for i := range scores {
		if s := &scores[i]; qualifies(s) && (best == nil || s.Ratio > best.Ratio) {
			best = s
		}
	}
	return best
}
