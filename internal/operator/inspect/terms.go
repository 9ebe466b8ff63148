package inspect

import (
	"encoding/json"
	"fmt"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/dustin/go-humanize"

	"earmark/engine"
	"earmark/internal/cli"
	"earmark/state"
)

// behindShare is how much of its capacity a paced resource must lie below its line to count as behind. It is as
// far as pacing lets it run ahead.
const behindShare = engine.PaceLead

// Outlook is where a resource of a valued policy stands, and where it is heading.
type Outlook struct {
	Priority int64   `json:"priority"`
	Price    float64 `json:"price"`
	// Expected is the use to expect by the end of the period.
	Expected float64 `json:"expected"`
	// Line is what a paced resource would have used by now at an even rate.
	Line       *float64 `json:"line,omitempty"`
	BehindPace bool     `json:"behind_pace"`
}

// addTerms gives the status of a market with terms its exact amounts and its outlook.
func (s *Status) addTerms(report state.Report) {
	s.Earned = decimal(report.Earned)
	s.Clock = report.Clock
	for i, u := range report.Resources {
		r := &s.Resources[i]
		r.Capacity = decimal(u.ExactCapacity)
		r.Used = decimal(u.Used)
		r.Left = decimal(u.Limit.Minus(u.Used))
		if !report.Policy.Valued() {
			continue
		}
		r.Outlook = &Outlook{Priority: u.Terms.Priority, Price: u.Prospect.Price, Expected: max(u.Prospect.Expected, u.Used.Float64())}
		if u.Terms.Even && !r.Boundless() {
			r.Line = &u.Prospect.Line
			r.BehindPace = u.Prospect.Line-u.Used.Float64() > behindShare*u.Budget
		}
	}
}

func (s Status) termsHeading() string {
	if s.Earned == "" {
		return ""
	}
	heading := "The period has earned " + cli.Grouped(s.Earned) + "."
	if !s.Clock.IsZero() {
		heading += " Two arrivals in a row have reached " + s.Clock.Format(time.RFC3339) + "."
	}
	return heading + "\n"
}

// outlookTable is Table under a valued policy, which has prices in place of held capacity.
func outlookTable(resources []Resource) string {
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0) // writes to a Builder cannot fail
	totalsHeading, totals := totalsColumns(resources)
	_, _ = fmt.Fprintln(table, "RESOURCE\tCAPACITY\tUSED\tLEFT\tPRICE\tLINE\tEXPECTED"+totalsHeading)
	for _, r := range resources {
		line, notes := "-", r.notes()
		if r.Line != nil {
			line = cli.Number(*r.Line)
		}
		if r.BehindPace {
			notes += "\tbehind pace"
		}
		_, _ = fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\t%s\t%s%s%s\n", cli.Text(r.ID), r.capacityCell(), cli.Grouped(r.Used),
			r.leftCell(cli.Grouped), PriceText(r.Price), line, cli.Number(r.Expected), totals(r), notes)
	}
	_ = table.Flush()
	return text.String()
}

// decimal keeps every digit of an amount, where a float64 would keep about 16.
func decimal(a engine.Amount) json.Number { return json.Number(a.AppendDecimal(nil)) }

// amount is decimal for a number of billionths.
func amount(nanos int64) json.Number { return decimal(engine.Amount{}.Add(nanos)) }

// PriceText keeps four digits, since the price of one impression is a small part of a cent.
func PriceText(price float64) string {
	short, _ := strconv.ParseFloat(strconv.FormatFloat(price, 'g', 4, 64), 64)
	return humanize.Commaf(short)
}
