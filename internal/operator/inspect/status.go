// Package inspect describes live markets and their decisions for an operator.
package inspect

import (
	"encoding/json"
	"fmt"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/dustin/go-humanize"

	"earmark/engine"
	"earmark/internal/cli"
	"earmark/state"
)

// Status is a market as status --json prints it.
type Status struct {
	Market  string        `json:"market"`
	Period  string        `json:"period"`
	Plan    string        `json:"plan"`
	Policy  engine.Policy `json:"policy,omitempty"`
	Planned time.Time     `json:"planned_at,omitzero"`
	Decided int64         `json:"decided"`
	Stopped string        `json:"stopped,omitempty"`
	// Arrivals and Surprises count from the active plan's start.
	Arrivals      int64      `json:"arrivals"`
	Surprises     int64      `json:"surprises"`
	SurpriseShare float64    `json:"surprise_share"`
	IDWindow      int64      `json:"id_window"`
	Resources     []Resource `json:"resources"`
	// Earned and Clock, the latest believable time of an arrival, are set in a market with terms.
	Earned json.Number `json:"earned,omitempty"`
	Clock  time.Time   `json:"clock,omitzero"`
	Holds  *Holds      `json:"holds,omitempty"`
	Caps   *Caps       `json:"caps,omitempty"`
	Periods
	Notices
	RuleErrors RuleErrors `json:"rule_errors,omitempty"`
}

// Resource is one row of a Status.
type Resource struct {
	ID        string      `json:"id"`
	Capacity  json.Number `json:"capacity"`
	Used      json.Number `json:"used"`
	Left      json.Number `json:"left"`
	Held      float64     `json:"held"`
	Surprises float64     `json:"surprises"`
	// SurpriseShare is Surprises over Used.
	SurpriseShare float64 `json:"surprise_share"`
	Paused        bool    `json:"paused"`
	Retired       bool    `json:"retired,omitempty"`
	Limits
	*Outlook // nil unless the policy is valued
}

// number writes x as encoding/json does.
func number(x float64) json.Number {
	text, _ := json.Marshal(x) // x is finite
	return json.Number(text)
}

// rounded writes a number for a person.
func rounded(n json.Number) string {
	x, _ := n.Float64()
	return cli.Number(x)
}

func share(part, whole float64) float64 {
	if whole == 0 {
		return 0
	}
	return min(1, part/whole)
}

// NewStatus describes a market's report.
func NewStatus(market string, r state.Report) Status {
	s := Status{Market: market, Period: r.Period, Plan: r.Plan, Policy: r.Policy, Planned: r.Planned, Decided: r.Decided,
		Stopped: r.Stopped, Arrivals: r.Arrivals, Surprises: r.Surprises, IDWindow: r.IDWindow, Periods: periodsOf(r),
		SurpriseShare: share(float64(r.Surprises), float64(r.Arrivals)), Resources: make([]Resource, len(r.Resources))}
	for i := range r.Resources {
		u := &r.Resources[i]
		used := u.Used.Float64()
		s.Resources[i] = Resource{ID: u.ID, Capacity: decimal(engine.Amount{Units: u.Capacity}), Used: number(used),
			Left: number(max(0, u.Limit.Float64()-used)), Limits: limitsOf(u), Held: u.Held,
			Surprises: u.Surprises, SurpriseShare: share(u.Surprises, used), Paused: u.Paused, Retired: u.Retired}
	}
	s.Holds = holdsOf(r)
	if r.HasTerms {
		s.addTerms(r)
		s.Caps = capsOf(r.Caps)
	}
	return s
}

// Text is a heading and a table of every resource.
func (s Status) Text() string {
	var text strings.Builder
	if s.Stopped != "" {
		fmt.Fprintf(&text, "Market %s is STOPPED: %s. Run preprocessor recover --all.\n", cli.Text(s.Market), cli.Text(s.Stopped))
	}
	if s.Plan == "" {
		return text.String()
	}
	fmt.Fprintf(&text, "Market %s, period %s: %s decided.\nPlan %s (%s) of %s has seen %s arrivals, %.1f%% of them surprises.\n",
		cli.Text(s.Market), cli.Text(s.Period), humanize.Comma(s.Decided), s.Plan, s.Policy, s.Planned.Format(time.RFC3339),
		humanize.Comma(s.Arrivals), 100*s.SurpriseShare)
	shown, footer := withoutDormant(s.Resources)
	text.WriteString(s.termsHeading() + s.Holds.heading() + s.Caps.heading() + s.periodsHeading() + "\n" + Table(shown) + footer)
	return text.String()
}

// Table lists resources in columns.
func Table(resources []Resource) string {
	if len(resources) > 0 && resources[0].Outlook != nil {
		return outlookTable(resources)
	}
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0) // writes to a Builder cannot fail
	totalsHeading, totals := totalsColumns(resources)
	_, _ = fmt.Fprintln(table, "RESOURCE\tCAPACITY\tUSED\tLEFT\tHELD\tSURPRISES"+totalsHeading)
	for _, r := range resources {
		_, _ = fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\t%.0f%%%s%s\n", cli.Text(r.ID), r.capacityCell(), rounded(r.Used),
			r.leftCell(rounded), cli.Number(r.Held), 100*r.SurpriseShare, totals(r), r.notes())
	}
	_ = table.Flush()
	return text.String()
}

// notes are the cells that follow a row of a table.
func (r Resource) notes() string {
	notes := ""
	if links := r.Links(); len(links) > 0 {
		notes += "\t" + strings.Join(links, ", ")
	}
	if r.Paused {
		notes += "\tpaused"
	}
	if r.Retired {
		notes += "\tnot in the plan"
	}
	return notes
}
