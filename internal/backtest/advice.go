package backtest

import (
	"fmt"
	"math"

	"earmark/engine"
)

// guaranteePrice is how much of the optimum it is worth giving up for guarded's
// floor, which holds on traffic that the backtest has not seen.
const guaranteePrice = 0.005

// Advice names the policy to deploy.
type Advice struct {
	Policy string `json:"policy"`
	Why    string `json:"why"`
}

// advise chooses among the policies that a worker can run. It returns nil when
// nothing was compared. Fractional policies answer a different question, so
// they are weighed only against each other.
func advise(scores []Score) *Advice {
	best := bestOf(scores, func(s *Score) bool { return !s.Peer && !s.Fractional })
	if best == nil {
		best = bestOf(scores, func(s *Score) bool { return !s.Peer })
	}
	if best == nil || len(scores) == 1 {
		return nil
	}
	chosen := best
	why := fmt.Sprintf("It reached %.4f of the optimum, the most of the comparable policies that a worker can run.", best.Ratio)
	if guarded := bestOf(scores, func(s *Score) bool { return s.Policy == string(engine.Guarded) }); guarded != nil {
		const floor = "on any traffic it assigns at least as many as structured and at least half the optimum"
		gap := best.Ratio - guarded.Ratio
		switch {
		case gap <= 0:
			chosen, why = guarded, fmt.Sprintf("It reached %.4f of the optimum, no policy that a worker can run gave more whole assignments, and %s.", guarded.Ratio, floor)
		case gap <= max(guaranteePrice, 2*math.Hypot(best.StdError, guarded.StdError)):
			chosen, why = guarded, fmt.Sprintf("It reached %.4f of the optimum, within %.4f of %s, and %s.", guarded.Ratio, gap, best.Policy, floor)
		default:
			why = fmt.Sprintf("It reached %.4f of the optimum, %.4f more than guarded. Keep guarded if you need its floor: %s.", best.Ratio, gap, floor)
		}
	}
	if peer := bestOf(scores, func(s *Score) bool { return s.Peer }); peer != nil {
		why += fmt.Sprintf(" The best peer, %s, reached %.4f.", peer.Policy, peer.Ratio)
		if peer.Ratio > chosen.Ratio+guaranteePrice {
			why += " A peer that far ahead suggests that the forecast misleads: try a more recent one, or a low quantile."
		}
	}
	return &Advice{chosen.Policy, why}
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
