package inspect

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"earmark/engine"
	"earmark/internal/format/message"
	"earmark/internal/market"
	"earmark/internal/rules/resolve"
	"earmark/state"
)

// Request is an arrival that an operator wants tried.
type Request struct {
	Market string
	object *message.Object
}

// ReadRequest reads a message, which needs no id. It is for the market that it names, or else the given one.
func ReadRequest(decoder *message.Decoder, data []byte, market string) (*Request, error) {
	object, err := decoder.Object(data)
	if err != nil {
		return nil, fmt.Errorf("the arrival cannot be read: %w", err)
	}
	if object.ID.Kind == message.Absent {
		object.ID = message.Value{Kind: message.String, Text: []byte("trial")}
	}
	named := string(object.Market.Text)
	switch {
	case object.IsFollowUp():
		return nil, errors.New("only an arrival can be tried: explain its id instead")
	case named == "":
		return &Request{Market: market, object: object}, nil
	case market != message.DefaultMarket && market != named:
		return nil, fmt.Errorf("the arrival is for market %q, and --market says %q", named, market)
	}
	return &Request{Market: named, object: object}, nil
}

// Trial is what a market would do with an arrival now.
type Trial struct {
	Market  string    `json:"market"`
	Time    time.Time `json:"time"`
	Stopped string    `json:"stopped,omitempty"`
	Reason  string    `json:"reason"`
	Why     string    `json:"why"`
	// AfterPeriod means that the time is past the active period, so a scheduled one may decide in its place.
	AfterPeriod bool `json:"after_period,omitempty"`
	// Chosen has the resource that would serve it, or several for a bundle and under a fractional policy.
	Chosen []string `json:"chosen"`
	// Charges is all that a bundle, or a resource with a parent, would be charged.
	Charges []Charge `json:"charges,omitempty"`
	// Bundles has a verdict for each, whose ID is "offer" and its place in the eligible list.
	Bundles   []Verdict `json:"bundles,omitempty"`
	Resources []Verdict `json:"resources"`
	// Unknown are the eligible ids that the plan lacks.
	Unknown []string `json:"unknown,omitempty"`
}

// Verdict is where one resource stands with the arrival.
type Verdict struct {
	ID string `json:"id"`
	// Open means that the resource may take the arrival, whether or not the policy wants it to.
	Open    bool   `json:"open"`
	Verdict string `json:"verdict"`
	Why     string `json:"why"`
	// Cost and Value are those of the offer, in a market with terms.
	Cost  json.Number `json:"cost,omitempty"`
	Value json.Number `json:"value,omitempty"`
	// Price is what a valued policy asks of an open resource for each unit of cost.
	Price *float64 `json:"price,omitempty"`
}

// Try decides the arrival on a copy of the market that state.Market.Inspect has lent.
func (r *Request) Try(run *engine.Market, summary state.Summary, readCaps CapReader, now time.Time) (*Trial, error) {
	plan := run.Plan()
	catalog := plan.Catalog()
	j := judge{market: run, catalog: catalog}
	if err := j.message.Fill(r.object); err != nil {
		return nil, fmt.Errorf("the arrival would be a dead letter: %w", err)
	}
	var resolver resolve.Resolver
	j.message.Stamp(now)
	var arrival engine.Arrival
	err := resolver.ResolveRecord(&arrival, plan, &j.message, now)
	if err != nil {
		return nil, fmt.Errorf("the arrival would be a dead letter: %w", err)
	}
	j.rules, err = resolve.Index(catalog)
	if err != nil {
		return nil, err
	}
	t := &Trial{Market: r.Market, Time: time.Unix(0, arrival.Time).UTC(), Stopped: summary.Stopped, Chosen: []string{}, Resources: []Verdict{}}
	t.AfterPeriod = !summary.PeriodEnd.IsZero() && !t.Time.Before(summary.PeriodEnd)
	// A worker refuses such an arrival before it asks the policy.
	if reason := summary.TurnsAway(market.LatenessOf(arrival.Time, summary.PeriodStart), false); reason != 0 {
		t.Reason, t.Why = reason.String(), reason.Meaning()
		return t, nil
	}

	j.arrival = arrival
	if err := j.applyCaps(readCaps, resolver.CapValues(&arrival, &j.message), summary.Period); err != nil {
		return nil, err
	}
	j.decision = j.decide(arrival)
	t.Reason, t.Why = j.reason().String(), j.reason().Meaning()
	for _, id := range resolver.Unknown() {
		t.Unknown = append(t.Unknown, string(id))
	}
	j.describeChoice(t)
	t.Resources = j.verdicts()
	t.Bundles = j.bundleVerdicts()
	if j.decision.Reason == engine.NoEligible {
		t.Why = whyNoneIsEligible(slices.Concat(t.Resources, t.Bundles))
	}
	return t, nil
}

// whyNoneIsEligible tells apart the causes that a stored decision cannot.
func whyNoneIsEligible(verdicts []Verdict) string {
	if slices.ContainsFunc(verdicts, func(v Verdict) bool { return v.Verdict == ruleFalse || v.Verdict == ruleError }) {
		return "The targeting rules shut the arrival out of every resource that it could have had."
	}
	if slices.ContainsFunc(verdicts, func(v Verdict) bool { return v.Verdict == unknownPart }) {
		return "Each of the arrival's options names a resource that the market does not know."
	}
	if slices.ContainsFunc(verdicts, func(v Verdict) bool { return v.Verdict == isParent }) {
		return "The arrival names no resource that the market knows and that is not a parent."
	}
	return "The arrival names no resource that the market knows."
}

// decide leaves the market as it was.
func (j *judge) decide(a engine.Arrival) engine.Decision {
	batch := []engine.Arrival{{Eligible: slices.Clone(a.Eligible), Offers: slices.Clone(a.Offers), Bundles: slices.Clone(a.Bundles), Time: a.Time}}
	j.market.Plan().RecognizeAll(batch)
	batch[0].Capped = j.arrival.Capped
	decision := j.market.Decide(batch[0])
	decision.Shares = slices.Clone(decision.Shares)
	decision.Charges = slices.Clone(decision.Charges)
	j.market.Rollback()
	j.market.Begin()
	return decision
}
