package inspect

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"earmark/engine"
	"earmark/internal/cli"
	"earmark/internal/format/message"
	"earmark/internal/format/published"
	"earmark/internal/market"
)

// Explanation is a remembered decision and why it was made.
type Explanation struct {
	// Decision is the message as it was published.
	Decision json.RawMessage `json:"decision"`
	Why      string          `json:"why"`
	Surprise bool            `json:"surprise"`
	// Cost and Value are those of the offer that was taken or, in a refusal for its price, that came nearest.
	Cost  json.Number `json:"cost,omitempty"`
	Value json.Number `json:"value,omitempty"`
	// Price is what the policy asked for each unit of cost.
	Price *float64 `json:"price,omitempty"`
	// Release is that of the whole assignment, or its expiry. LastPart is the latest release of a part.
	Release  *Explanation `json:"release,omitempty"`
	Confirm  *Explanation `json:"confirm,omitempty"`
	Finish   *Explanation `json:"finish,omitempty"`
	LastPart *Explanation `json:"last_part,omitempty"`
	// OnHoldUntil is set while the assignment waits for a confirm.
	OnHoldUntil time.Time `json:"on_hold_until,omitzero"`

	text string
}

// Explain describes what is remembered of an id, or returns nil. If the arrival is
// not remembered, or has not come, a follow-up stands in its place.
func Explain(name, id string, memory *market.Memory) (e *Explanation) {
	add := func(d *market.Decision) *Explanation {
		if d == nil {
			return nil
		}
		next := explain(name, id, d)
		if e == nil {
			e = next
			return nil
		}
		e.text += "\n" + next.text
		return next
	}
	add(memory.Arrival.Decision)
	confirm, part := add(memory.Current(memory.Confirm)), add(memory.Current(memory.LastPart))
	finish, release := add(memory.Current(memory.Finish)), add(memory.StandingRelease())
	if e == nil {
		return nil
	}
	e.Confirm, e.LastPart = confirm, part
	e.Finish, e.Release = finish, release
	if standing := memory.Standing(); standing.OnHold {
		e.OnHoldUntil = time.Unix(0, standing.Assignment.Expires).UTC()
		e.text += "\nIt is on hold, and expires at " + e.OnHoldUntil.Format(time.RFC3339) + " unless it is confirmed.\n"
	}
	return e
}

// FollowUps lists the explanations that come after this one.
func (e *Explanation) FollowUps() []*Explanation {
	return slices.DeleteFunc([]*Explanation{e.Confirm, e.LastPart, e.Finish, e.Release}, func(f *Explanation) bool { return f == nil })
}

var prepositions = map[market.Status]string{market.Assigned: " to ", market.Released: " from ", market.Confirmed: " at ", market.Finished: " at "}

// Text is the explanation for a person.
func (e *Explanation) Text() string { return e.text }

func explain(name, id string, d *market.Decision) *Explanation {
	var m message.Decision
	published.Fill(&m, id, name, d)
	e := &Explanation{Decision: m.AppendJSON(nil), Why: d.Reason.Meaning(), Surprise: d.Surprise}

	var given []string
	for _, share := range d.Shares {
		given = append(given, fmt.Sprintf("%s (%g)", cli.Text(share.Resource), float64(share.Nanos)/engine.Unit))
	}
	if d.Resource != "" {
		given = append(given, cli.Text(d.Resource))
	}
	if d.Bundled {
		given = append(given, fmt.Sprint("the bundle of offer ", d.Entry))
	}
	outcome := m.Status
	if len(given) > 0 {
		outcome += prepositions[d.Status] + strings.Join(given, ", ")
	}
	e.text = fmt.Sprintf("%s was %s: decision %d of period %s, under plan %s.\nReason %s: %s\n",
		cli.Text(id), outcome, d.Seq, cli.Text(d.Period), cli.Text(d.Plan), m.Reason, e.Why)
	if d.Terms {
		e.addAmounts(d)
	}
	e.addCharges(d)
	if d.Subject().Sized && d.TookEffect() {
		e.text += fmt.Sprintf("It gave back a size of %s, and %s still stood.\n",
			cli.Grouped(amount(d.Size)), cli.Grouped(amount(d.Sequel.Stands.Size)))
	}
	e.text += capsText(d)
	if d.Surprise {
		e.text += "It was a surprise: its eligible set was not forecast, or that set's count was used up.\n"
	}
	return e
}

func (e *Explanation) addAmounts(d *market.Decision) {
	e.Value = amount(d.Value)
	if d.Bundled { // its parts may count in different units, so it has no one cost
		e.text += fmt.Sprintf("Its value was %s.\n", cli.Grouped(e.Value))
		return
	}
	e.Cost = amount(d.Cost)
	whose := "Its"
	if d.Status == market.Unassigned {
		whose = "The nearest offer's"
	}
	e.text += fmt.Sprintf("%s value was %s and its cost %s", whose, cli.Grouped(e.Value), cli.Grouped(e.Cost))
	hadPrice := d.Reason == engine.BestValue || d.Reason == engine.BelowPrice
	if hadPrice && d.Price != market.LostPrice {
		e.Price = &d.Price
		e.text += ", at a price of " + PriceText(d.Price) + " for each unit of cost"
	}
	e.text += ".\n"
}

func (e *Explanation) addCharges(d *market.Decision) {
	if len(d.Charged) > 0 {
		e.text += "Its charges were " + chargesText(chargesOf(d.Charged)) + ".\n"
	}
	if d.Sequel != nil && len(d.Sequel.Totals) > 0 {
		e.text += fmt.Sprintf("It was assigned in period %s, so only totals got something back: %s.\n", cli.Text(d.AssignedIn()), chargesText(chargesOf(d.Sequel.Totals)))
	}
}

func chargesOf(charged []market.Charge) (charges []Charge) {
	for _, charge := range charged {
		charges = append(charges, Charge{Resource: charge.Resource, Cost: amount(charge.Nanos)})
	}
	return charges
}
