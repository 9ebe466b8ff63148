package inspect

import (
	"fmt"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"earmark/engine"
	"earmark/internal/cli"
	"earmark/internal/format/message"
	"earmark/internal/rules/targeting"
)

const notListed = "not_listed"

// judge holds one trial while each resource gets its verdict.
type judge struct {
	market   *engine.Market
	catalog  *engine.Catalog
	rules    *targeting.Index
	message  message.Arrival
	arrival  engine.Arrival // before flights are applied
	decision engine.Decision
}

func (j *judge) verdicts() []Verdict {
	listed := map[string]bool{}
	for _, id := range j.message.Eligible {
		listed[string(id)] = true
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
		case eligible:
			j.weigh(v, r, j.catalog.Offer(j.arrival, place))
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

func (j *judge) blameRule(v *Verdict, r int32) {
	if _, err := j.rules.Explain(int(r), j.message.Attributes, j.message.Time); err != nil {
		v.say("rule_error", "its rule fails: %v", err)
	} else {
		v.say("rule_false", "its rule is false: %.200s", j.catalog.Terms(r).Targeting)
	}
}

// weigh judges a resource that is eligible.
func (j *judge) weigh(v *Verdict, r int32, offer engine.Offer) {
	if j.catalog.HasTerms() {
		v.Cost = decimal(engine.Amount{}.Add(offer.Cost))
		v.Value = decimal(engine.Amount{}.Add(offer.Value))
	}
	reason, price := j.alone(r, offer)
	terms := j.catalog.Terms(r)
	used, capacity := j.market.Used(r), j.market.Capacity(r)
	switch reason {
	case engine.OutOfFlight:
		v.say(reason.String(), "its flight is%s%s", date(" from ", terms.Start), date(" until ", terms.End))
	case engine.Full:
		v.say(reason.String(), "it has %s left of %s", decimal(capacity.Minus(used)), decimal(capacity))
	case engine.Paused:
		v.say(reason.String(), "it is paused")
	case engine.AheadOfPace:
		v.say(reason.String(), "it has used %s of %s, and even pacing allows too little more by this time", decimal(used), decimal(capacity))
	default:
		v.Open = true
		if j.market.Plan().Policy().Valued() {
			v.Price = &price
		}
		j.rank(v, r, reason)
	}
}

// alone returns what the resource would answer if the arrival had no other. Only a decision shows a valued
// policy's price with all its adjustments. The other policies go by the whole eligible set, so there it asks the gate.
func (j *judge) alone(r int32, offer engine.Offer) (engine.Reason, float64) {
	policy := j.market.Plan().Policy()
	switch {
	case policy.Fractional():
		return j.market.Closed(r, 1, j.arrival.Time), 0 // a billionth of room is enough
	case !policy.Valued():
		return j.market.Closed(r, engine.Unit, j.arrival.Time), 0
	case r == j.decision.Resource:
		return j.decision.Reason, j.decision.Price
	}
	d := j.decide(engine.Arrival{Eligible: []int32{r}, Offers: []engine.Offer{offer}, Time: j.arrival.Time})
	return d.Reason, d.Price
}

// rank says why an open resource is chosen or not.
func (j *judge) rank(v *Verdict, r int32, alone engine.Reason) {
	chosen := j.decision.Resource
	isShared := slices.ContainsFunc(j.decision.Shares, func(s engine.Share) bool { return s.Resource == r })
	switch {
	case r == chosen || isShared:
		v.say("chosen", "it would serve the arrival")
	case chosen >= 0 && j.catalog.Terms(chosen).Priority < j.catalog.Terms(r).Priority:
		v.say("later_tier", "its priority is %d, and a resource of priority %d takes the arrival",
			j.catalog.Terms(r).Priority, j.catalog.Terms(chosen).Priority)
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

// Text is the trial for a person.
func (t *Trial) Text() string {
	var text strings.Builder
	if t.Stopped != "" {
		fmt.Fprintf(&text, "Market %s is STOPPED, and decides nothing until it is recovered.\n", cli.Text(t.Market))
	}
	outcome := "stay unassigned"
	if len(t.Chosen) > 0 {
		outcome = "go to " + cli.Text(strings.Join(t.Chosen, ", "))
	}
	fmt.Fprintf(&text, "In market %s, an arrival like this at %s would %s. Nothing was changed.\nReason %s: %s\n",
		cli.Text(t.Market), t.Time.Format(time.RFC3339), outcome, t.Reason, t.Why)
	if t.AfterPeriod {
		text.WriteString("That time is after the active period. If a period is scheduled for it, that one's plan would decide instead.\n")
	}
	if len(t.Resources) == 0 {
		return text.String()
	}
	if len(t.Unknown) > 0 {
		fmt.Fprintf(&text, "The plan has no resource %s.\n", cli.Text(strings.Join(t.Unknown, ", ")))
	}
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0) // writes to a Builder cannot fail
	_, _ = fmt.Fprintln(table, "\nRESOURCE\tVERDICT\tWHY")
	for _, v := range t.Resources {
		why := cli.Text(v.Why)
		if v.Price != nil {
			why += fmt.Sprintf(" (value %s, cost %s, price %s)", v.Value, v.Cost, PriceText(*v.Price))
		}
		_, _ = fmt.Fprintf(table, "%s\t%s\t%s\n", cli.Text(v.ID), v.Verdict, why)
	}
	_ = table.Flush()
	return text.String()
}
