package inspect

import (
	"fmt"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"

	"earmark/engine"
	"earmark/internal/cli"
	"earmark/internal/market"
	"earmark/internal/rules/resolve"
	"earmark/state"
)

// Caps is what a market's caps hold, and what they have refused in the period.
type Caps struct {
	Counts int64 `json:"counts"`
	Limit  int64 `json:"limit"`
	market.CapRefusals
}

func capsOf(r *state.CapsReport) *Caps {
	if r == nil {
		return nil
	}
	return &Caps{Counts: r.Held, Limit: market.MostCounts, CapRefusals: r.CapRefusals}
}

func (c *Caps) heading() string {
	if c == nil {
		return ""
	}
	text := fmt.Sprintf("Caps hold %s counts of at most %s. Arrivals refused as capped in this period: %s",
		humanize.Comma(c.Counts), humanize.Comma(c.Limit), humanize.Comma(c.Capped))
	if c.Lacking > 0 {
		text += fmt.Sprintf(", of which %s lacked an attribute, such as %s", humanize.Comma(c.Lacking), cli.Text(c.Attribute))
	}
	if c.Full > 0 {
		text += fmt.Sprintf(".\nThe counts REACHED THEIR LIMIT, so %s more were refused as %s: shorten the caps' spans, or split the market",
			humanize.Comma(c.Full), engine.CapsFull)
	}
	return text + ".\n"
}

// capsText says what caps had to do with a decision.
func capsText(d *market.Decision) string {
	if d.CapUse == nil {
		return ""
	}
	var named []string
	for _, stated := range d.CapUse.Caps {
		named = append(named, nameCaps(stated))
	}
	opening := map[market.Status]string{market.Unassigned: "It was shut out by", market.Assigned: "It counts towards", market.Released: "It no longer counts towards"}[d.Status]
	return opening + " the caps of " + strings.Join(named, " and ") + ".\n"
}

func nameCaps(stated market.StatedCaps) string {
	return cli.Text(stated.Resource) + " (" + cli.Text(stated.Caps) + ")"
}

// CapReader is state.Market.ReadCaps.
type CapReader func(*engine.Plan, []market.CapValue) (*market.Capping, error)

// applyCaps closes the resources whose caps shut the trial's arrival out.
func (j *judge) applyCaps(read CapReader, values []market.CapValue, period string) (err error) {
	if len(values) == 0 {
		return nil
	}
	j.capping, err = read(j.market.Plan(), values)
	if err == nil {
		j.arrival.Capped = j.capping.Closed(values, &j.arrival, period)
	}
	return err
}

// reason is that of the trial's decision as a worker would give it.
func (j *judge) reason() engine.Reason {
	if j.decision.Reason == engine.Capped {
		return j.capping.Refusal()
	}
	return j.decision.Reason
}

// blameCaps finds the resource whose caps close an option with these charges.
func (j *judge) blameCaps(v *Verdict, charges []engine.Share) {
	for _, charge := range charges {
		if slices.Contains(j.arrival.Capped, charge.Resource) {
			v.say(engine.Capped.String(), "%s", j.whyCapped(charge.Resource))
			return
		}
	}
}

func (j *judge) whyCapped(r int32) string {
	caps := nameCaps(market.StatedCaps{Resource: j.catalog.Resource(r).ID, Caps: j.catalog.Terms(r).Caps})
	for i, name := range j.capping.Caps.Attributes {
		if j.capping.Caps.Own(r)&(1<<i) != 0 && len(resolve.AppendDigests(nil, j.message.Attributes, name)) == 0 {
			return fmt.Sprintf("the arrival lacks the attribute %.80q, which the caps of %s need", name, caps)
		}
	}
	switch {
	case j.capping.IsReached(r):
		return "the caps of " + caps + " are reached"
	case j.capping.Held >= market.MostCounts:
		return "the caps of " + caps + " need a count, and the market holds as many as it may"
	}
	return "the arrival is timed so early that the caps of " + caps + " have forgotten some of its span"
}
