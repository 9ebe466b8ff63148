package inspect

import (
	"fmt"
	"slices"
	"time"

	"earmark/engine"
	"earmark/internal/format/message"
	"earmark/internal/market"
	"earmark/internal/rules/targeting"
)

// The verdicts that are no reason of a decision, and that a trial's own reason goes by.
const (
	notListed   = "not_listed"
	inBundle    = "in_bundle"
	isParent    = "parent"
	unknownPart = "unknown_resource"
	ruleFalse   = "rule_false"
	ruleError   = "rule_error"
)

// judge holds one trial while each resource gets its verdict.
type judge struct {
	market   *engine.Market
	catalog  *engine.Catalog
	rules    *targeting.Index
	message  message.Arrival
	arrival  engine.Arrival // before flights are applied
	decision engine.Decision
	capping  *market.Capping // nil unless the arrival meets a cap
}

func (j *judge) verdicts() []Verdict {
	listed := map[string]bool{}
	for _, id := range j.message.Eligible {
		listed[string(id)] = true
	}
	bundled := map[string]bool{}
	for _, bundle := range j.message.Bundles {
		for _, part := range bundle.Parts {
			bundled[string(part.Resource)] = true
		}
	}
	places := map[int32]int{}
	for place, r := range slices.Backward(j.arrival.Eligible) { // of two offers the first counts
		places[r] = place
	}
	verdicts := make([]Verdict, j.catalog.Len())
	for r := range int32(j.catalog.Len()) {
		v := &verdicts[r]
		v.ID = j.catalog.Resource(r).ID
		place, eligible := places[r]
		switch {
		case j.catalog.IsParent(r):
			v.say(isParent, "it is only charged through its children")
		case eligible:
			j.weigh(v, &engine.Arrival{Eligible: []int32{r}, Offers: []engine.Offer{j.catalog.Offer(j.arrival, place)}, Time: j.arrival.Time})
		case bundled[v.ID] && !listed[v.ID]:
			v.say(inBundle, "the arrival names it only as a part of a bundle")
		case !j.message.Unlisted && !listed[v.ID]:
			v.say(notListed, "the arrival's eligible list does not name it")
		default:
			j.blameRule(v, r)
		}
	}
	return verdicts
}

func (v *Verdict) say(verdict, format string, args ...any) {
	v.Verdict = verdict
	v.Why = fmt.Sprintf(format, args...)
}

// blameRule reports whether the rule of resource r, or of a parent, shuts the arrival out.
func (j *judge) blameRule(v *Verdict, r int32) bool {
	for ; r >= 0; r = j.catalog.Parent(r) {
		_, its := j.subject(v, r)
		admits, err := j.rules.Explain(int(r), j.message.Attributes, j.message.Time)
		switch {
		case err != nil:
			v.say(ruleError, "%s rule fails: %v", its, err)
			return true
		case !admits:
			v.say(ruleFalse, "%s rule is false: %.200s", its, j.catalog.Terms(r).Targeting)
			return true
		}
	}
	return false
}

// weigh judges an option, which is given as the only one of an arrival.
func (j *judge) weigh(v *Verdict, only *engine.Arrival) {
	if offer := j.catalog.Offer(*only, 0); j.catalog.HasTerms() {
		v.Cost = amount(offer.Cost)
		v.Value = amount(offer.Value)
		if only.Bundle(0) == nil && j.catalog.Terms(only.Eligible[0]).CountsValue {
			v.Cost = v.Value
		}
	}
	switch reason, price := j.alone(only); reason {
	case engine.NoEligible:
		v.say(isParent, "it names a parent, which is only charged through its children")
	case engine.OutOfFlight, engine.Full, engine.Paused, engine.AheadOfPace, engine.Capped:
		j.blameClosed(v, only, reason)
	default:
		v.Open = true
		if j.market.Plan().Policy().Valued() {
			v.Price = &price
		}
		j.rank(v, only, reason)
	}
}

// alone returns what the market would answer if the arrival had no other option. Only a decision shows a valued
// policy's price with all its adjustments. The other policies go by the whole eligible set, so there it asks the gate.
func (j *judge) alone(only *engine.Arrival) (engine.Reason, float64) {
	policy := j.market.Plan().Policy()
	switch {
	case policy.Fractional():
		return j.market.Closed(only.Eligible[0], 1, only.Time), 0 // a billionth of room is enough
	case !policy.Valued():
		return j.market.Closed(only.Eligible[0], engine.Unit, only.Time), 0
	case j.isChoice(only):
		return j.decision.Reason, j.decision.Price
	}
	d := j.decide(*only)
	return d.Reason, d.Price
}

// rank says why an open option is chosen or not.
func (j *judge) rank(v *Verdict, only *engine.Arrival, alone engine.Reason) {
	chosenTier, chosen := j.tierOfChoice()
	switch tier := j.catalog.Tier(only, 0); {
	case j.isChoice(only):
		v.say("chosen", "it would serve the arrival")
	case chosen && chosenTier < tier:
		v.say("later_tier", "its priority is %d, and a resource of priority %d takes the arrival", tier, chosenTier)
	case alone == engine.BelowPrice:
		v.say(alone.String(), "the value does not cover the price of its capacity")
	case j.decision.Assigned():
		v.say("passed_over", "the policy prefers another resource")
	default:
		v.say("held", "the policy keeps its capacity for other arrivals")
	}
}

func date(label string, unixNano int64) string {
	if unixNano == 0 {
		return ""
	}
	return label + time.Unix(0, unixNano).UTC().Format(time.RFC3339Nano)
}
