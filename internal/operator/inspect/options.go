package inspect

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"earmark/engine"
	"earmark/internal/cli"
	"earmark/internal/format/message"
)

// This file judges options that charge several resources: bundles, and resources with parents.

// Charge is what an option takes from one resource.
type Charge struct {
	Resource string      `json:"resource"`
	Cost     json.Number `json:"cost"`
}

func chargesText(charges []Charge) string {
	var words []string
	for _, charge := range charges {
		words = append(words, cli.Text(charge.Resource)+" "+cli.Grouped(charge.Cost))
	}
	return strings.Join(words, ", ")
}

func (j *judge) id(r int32) string { return j.catalog.Resource(r).ID }

// describeChoice says where the arrival would go.
func (j *judge) describeChoice(t *Trial) {
	for _, charge := range j.decision.AppendCharges(nil) {
		if !j.catalog.IsParent(charge.Resource) {
			t.Chosen = append(t.Chosen, j.id(charge.Resource))
		}
	}
	for _, charge := range j.decision.Charges {
		t.Charges = append(t.Charges, Charge{Resource: j.id(charge.Resource), Cost: amount(charge.Nanos)})
	}
}

// bundleVerdicts has one for each of the message's bundles.
func (j *judge) bundleVerdicts() (verdicts []Verdict) {
	for i := range j.message.Bundles {
		stated := &j.message.Bundles[i]
		v := Verdict{ID: fmt.Sprint("offer ", stated.Entry)}
		at := slices.IndexFunc(j.arrival.Bundles, func(b engine.Bundle) bool { return int(b.Entry) == stated.Entry })
		if at < 0 {
			j.blameParts(&v, stated)
		} else {
			j.weigh(&v, &engine.Arrival{Bundles: j.arrival.Bundles[at : at+1], Time: j.arrival.Time})
		}
		verdicts = append(verdicts, v)
	}
	return verdicts
}

// blameParts says why a bundle is no option at all.
func (j *judge) blameParts(v *Verdict, stated *message.Bundle) {
	for _, part := range stated.Parts {
		r, known := j.catalog.Index(part.Resource)
		if !known {
			v.say(unknownPart, "the plan has no resource %.80q", part.Resource)
			return
		}
		if j.blameRule(v, r) {
			return
		}
	}
	v.say(isParent, "it names a parent, which is only charged through its children")
}

// subject is how a verdict speaks of resource r, which its option charges.
func (j *judge) subject(v *Verdict, r int32) (it, its string) {
	if j.id(r) == v.ID {
		return "it", "its"
	}
	return j.id(r), j.id(r) + "'s"
}

// blameClosed finds a resource that closes an arrival's only option for a reason.
func (j *judge) blameClosed(v *Verdict, only *engine.Arrival, reason engine.Reason) {
	v.say(reason.String(), "%s", reason.Meaning())
	charges := j.catalog.AppendCharges(nil, only, 0)
	if reason == engine.Capped {
		j.blameCaps(v, charges)
		return
	}
	sums := map[int32]int64{}
	for _, charge := range charges {
		sums[charge.Resource] += min(charge.Nanos, engine.MaxAmount-sums[charge.Resource])
	}
	// Parents come first, since their dates are their children's too.
	for _, charge := range slices.Backward(charges) {
		if j.market.Closed(charge.Resource, sums[charge.Resource], only.Time) == reason {
			j.sayClosed(v, charge.Resource, reason)
			return
		}
	}
}

func (j *judge) sayClosed(v *Verdict, r int32, reason engine.Reason) {
	it, its := j.subject(v, r)
	terms := j.catalog.Terms(r)
	used, limit, of := j.market.Used(r), j.market.Capacity(r), ""
	if terms.HasTotal && (reason == engine.AheadOfPace || j.market.Limit(r) != limit) {
		used, limit, of = used.Plus(j.market.Earlier(r)), terms.Total, "its total of "
	}
	switch reason {
	case engine.OutOfFlight:
		v.say(reason.String(), "%s flight is%s%s", its, date(" from ", terms.Start), date(" until ", terms.End))
	case engine.Full:
		v.say(reason.String(), "%s has %s left of %s%s", it, decimal(limit.Minus(used)), of, decimal(limit))
	case engine.Paused:
		v.say(reason.String(), "%s is paused", it)
	default:
		v.say(reason.String(), "%s has used %s of %s%s, and even pacing allows too little more by this time", it, decimal(used), of, decimal(limit))
	}
}

// tierOfChoice returns the priority of the option that takes the arrival.
func (j *judge) tierOfChoice() (tier int64, found bool) {
	switch d := &j.decision; {
	case d.Bundle != nil:
		return j.catalog.Terms(d.Bundle.Parts[len(d.Bundle.Parts)-1].Resource).Priority, true
	case d.Resource >= 0:
		return j.catalog.Terms(d.Resource).Priority, true
	}
	return 0, false
}

// isChoice reports whether an arrival's only option is the one that the policy chose, or has a share.
func (j *judge) isChoice(only *engine.Arrival) bool {
	d := &j.decision
	if bundle := only.Bundle(0); bundle != nil {
		return d.Bundle != nil && d.Bundle.Entry == bundle.Entry
	}
	r := only.Eligible[0]
	return r == d.Resource || slices.ContainsFunc(d.Shares, func(s engine.Share) bool { return s.Resource == r })
}
