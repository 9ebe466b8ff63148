package backtest

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"earmark/internal/backtest/peers"
	"earmark/internal/cli"
)

// closedShare is how much of a peer's lead a perfect forecast must make up for the
// forecast to be named as its cause.
const closedShare = 0.9

// A Lead is how far a peer was ahead of the advised policy, in value or, without
// terms, in assignments.
type Lead struct {
	Peer string  `json:"peer"`
	By   float64 `json:"by"`
	// Tuned means that the peer had the constant that suited this very traffic.
	Tuned bool `json:"tuned"`
	// WithPerfectForecast is what the policy reached when planned on the traffic's own arrivals.
	WithPerfectForecast float64 `json:"with_perfect_forecast"`
	// GapClosed means that this made up all of the lead, or nearly.
	GapClosed bool `json:"gap_closed"`
}

// findLead returns that of the best peer that is clearly ahead, or nil.
func (r *Result) findLead(chosen *Score, rerun rerunner) (*Lead, error) {
	peer := bestOf(r.Policies, func(s *Score) bool {
		return s.Peer && s.Ratio > chosen.Ratio+smallGap && r.beyondLuck(s, chosen)
	})
	if peer == nil {
		return nil, nil
	}
	reached, err := rerun(chosen.Policy)
	if err != nil {
		return nil, err
	}
	gap := peer.Reached() - chosen.Reached()
	return &Lead{
		Peer: peer.Policy, By: gap, Tuned: r.Bound != nil && peers.Tuned(peer.Policy),
		WithPerfectForecast: reached, GapClosed: reached-chosen.Reached() >= closedShare*gap,
	}, nil
}

// describeLead says how far ahead the peer was, and what is known of the cause.
func (r *Result) describeLead(lead *Lead, chosen *Score) []string {
	peer := r.scoreOf(lead.Peer)
	sentences := []string{fmt.Sprintf("The peer %s %s, which is %s%s more than %s, but a worker cannot run a peer.",
		peer.Policy, r.describeReached(peer.Reached()), r.formatReached(lead.By), percentOf(lead.By, chosen.Reached()), chosen.Policy)}
	if lead.Tuned {
		sentences = append(sentences, "It is shown with the constant that suited this very traffic, which nobody knows in advance.")
	}
	if r.Bound == nil && r.Series == nil && r.Trials == 1 {
		sentences = append(sentences, "One trial cannot show how much of that is the seed's luck: see --trials.")
	}
	if tiers := r.describeTiers(peer, chosen); tiers != "" {
		sentences = append(sentences, tiers)
	}
	return append(sentences, r.describeRerun(lead, peer, chosen))
}

// describeRerun claims only what the rerun measured. A perfect forecast also beats
// one that is right on average, so a closed gap does not show that a better one can be had.
func (r *Result) describeRerun(lead *Lead, peer, chosen *Score) string {
	rerun := fmt.Sprintf("Run again with this traffic's own arrivals as its forecast, %s %s", chosen.Policy, r.describeReached(lead.WithPerfectForecast))
	left := peer.Reached() - lead.WithPerfectForecast
	if !lead.GapClosed {
		return fmt.Sprintf("%s, still %s less than %s, so a perfect forecast would not have closed the gap.", rerun, r.formatReached(left), peer.Policy)
	}
	closed := "the gap"
	if left > 0 {
		closed = "all but " + r.formatReached(left) + " of the gap"
	}
	return fmt.Sprintf("%s, so the forecast's errors account for %s. %s Some error is chance, which no forecast foresees.", rerun, closed, r.describeCounts())
}

// describeCounts sets the forecast's counts beside the traffic's.
func (r *Result) describeCounts() string {
	var came float64
	for _, kind := range r.Types {
		came += kind.Actual
	}
	counts := fmt.Sprintf("The forecast expected %s arrivals and %s came", cli.Number(float64(r.Forecast)), cli.Number(came))
	switch {
	case r.Surprises > 0:
		return fmt.Sprintf("%s, %s of them beyond its count for their set of eligible resources.", counts, cli.Number(float64(r.Surprises)))
	case r.Bound != nil && float64(r.Forecast) == came:
		return counts + ", for the same resources, so look at its values, sizes and times."
	default:
		return counts + "."
	}
}

// describeTiers points out a peer that served the tiers worse, which value does not
// show. The first tier whose use differs settles that. It returns "" otherwise.
func (r *Result) describeTiers(peer, chosen *Score) string {
	byPeer, byChosen := r.useByTier(peer), r.useByTier(chosen)
	tiers := slices.Sorted(maps.Keys(byPeer))
	// The last tier has none after it to be put before.
	for _, tier := range tiers[:max(0, len(tiers)-1)] {
		more := byPeer[tier] - byChosen[tier]
		if math.Abs(more) <= smallGap*byChosen[tier] {
			continue
		}
		if more > 0 {
			break
		}
		return fmt.Sprintf("It used less of the capacity at priority %d: %s, against %s under %s.",
			tier, FormatValue(byPeer[tier]), FormatValue(byChosen[tier]), chosen.Policy)
	}
	return ""
}

func (r *Result) useByTier(s *Score) map[int64]float64 {
	used := map[int64]float64{}
	for resource, use := range s.Uses {
		if !r.Catalog.IsParent(int32(resource)) {
			used[r.Catalog.Terms(int32(resource)).Priority] += use.Used
		}
	}
	return used
}
