package backtest

import (
	"fmt"
	"math"
	"strings"

	"earmark/internal/backtest/peers"
	"earmark/internal/cli"
)

// Advice names the policy to choose among those that ran and that a worker can run.
type Advice struct {
	Policy string `json:"policy"`
	// Headline says to deploy the policy, or else what did better.
	Headline string `json:"headline"`
	Why      string `json:"why"`
	// Gain is how much more value it earned than the peer highest, if that ran.
	Gain *float64 `json:"gain,omitempty"`
	// PeerAhead is set if a peer did clearly better.
	PeerAhead *Lead `json:"peer_ahead,omitempty"`
	// Beaten means that the headline does not say to deploy.
	Beaten bool `json:"-"`
}

// advise sets Advice or NoAdvice, or neither when nothing was compared. It calls
// rerun only if a peer is clearly ahead.
func (r *Result) advise(rerun rerunner) (err error) {
	r.NoAdvice = r.whyNoAdvice()
	best := bestDeployable(r.Policies)
	if r.NoAdvice != "" || best == nil {
		return nil
	}
	choose := r.chooseOnCount
	if r.Bound != nil {
		choose = r.chooseOnValue
	}
	chosen, reason := choose(best)
	advice := &Advice{Policy: chosen.Policy, Gain: r.gainOverHighest(chosen)}
	advice.PeerAhead, err = r.findLead(chosen, rerun)
	if err != nil {
		return err
	}
	advice.Headline, advice.Beaten = r.headline(advice)
	advice.Why = r.why(advice, reason)
	r.Advice = advice
	return nil
}

// headline says to deploy a policy only if the user would not lose by it, whether
// they now run production or the highest value first.
func (r *Result) headline(advice *Advice) (text string, beaten bool) {
	switch {
	case advice.PeerAhead != nil:
		return "A peer beat " + advice.Policy, true
	case advice.Gain != nil && *advice.Gain < 0:
		return "The highest value first beat " + advice.Policy, true
	case r.productionBeat(r.scoreOf(advice.Policy)):
		return "Production beat " + advice.Policy, true
	default:
		return "Deploy " + advice.Policy, false
	}
}

func (r *Result) productionBeat(chosen *Score) bool {
	return r.Production != nil && r.Production.Ratio > chosen.Ratio+smallGap && r.beyondLuck(r.Production, chosen)
}

// why sets the reason for the choice among the comparisons. A peer's lead comes first.
func (r *Result) why(advice *Advice, reason string) string {
	chosen, lead := r.scoreOf(advice.Policy), advice.PeerAhead
	var sentences []string
	say := func(format string, args ...any) { sentences = append(sentences, fmt.Sprintf(format, args...)) }
	if lead != nil {
		sentences = r.describeLead(lead, chosen)
	}
	if advice.Beaten {
		say("Of the policies tried that a worker can run, choose %s.", chosen.Policy)
	}
	say("%s", reason)
	if advice.Gain != nil {
		say("That is %s giving each arrival to the highest value.", describeGain(*advice.Gain, r.scoreOf(peers.Highest).Reached()))
	}
	if r.productionBeat(chosen) {
		say("Production %s.", r.describeReached(r.Production.Reached()))
	}
	if peer := bestOf(r.Policies, func(s *Score) bool { return s.Peer }); peer != nil && lead == nil {
		say("The best peer, %s, %s.", peer.Policy, r.describeReached(peer.Reached()))
	}
	if usual := string(r.Catalog.DefaultPolicy()); r.scoreOf(usual) == nil {
		say("The default policy, %s, was not tried.", usual)
	}
	if rival := r.rival(chosen, lead); rival != nil && r.Series != nil {
		say("%s", r.difference(chosen, rival).sentence())
	}
	return strings.Join(sentences, " ")
}

// rival returns the score that the chosen one most needs setting against, or nil.
func (r *Result) rival(chosen *Score, lead *Lead) *Score {
	if lead != nil {
		return r.scoreOf(lead.Peer)
	}
	return bestOf(r.Policies, func(s *Score) bool { return s != chosen && s.Fractional == chosen.Fractional })
}

// gainOverHighest returns nil if the peer highest did not run.
func (r *Result) gainOverHighest(s *Score) *float64 {
	highest := r.scoreOf(peers.Highest)
	if highest == nil {
		return nil
	}
	// Amounts are exact, but never negative.
	more, less := s.Value.Minus(highest.Value.Amount), highest.Value.Minus(s.Value.Amount)
	return new(more.Float64() - less.Float64())
}

// describeReached gives a value or, without terms, a number of assignments, with its verb.
func (r *Result) describeReached(reached float64) string {
	if r.Bound == nil {
		return "assigned " + r.formatReached(reached)
	}
	return "earned " + r.formatReached(reached)
}

func (r *Result) formatReached(reached float64) string {
	if r.Bound == nil {
		return cli.Number(reached)
	}
	return FormatValue(reached)
}

func describeGain(gain, base float64) string {
	size := FormatValue(math.Abs(gain)) + percentOf(math.Abs(gain), base)
	switch {
	case gain > 0:
		return size + " more than"
	case gain < 0:
		return size + " less than"
	default:
		return "the same as"
	}
}

// percentOf returns a share in brackets, or nothing if there is no base.
func percentOf(part, base float64) string {
	if base <= 0 {
		return ""
	}
	return fmt.Sprintf(" (%.1f%%)", 100*part/base)
}
