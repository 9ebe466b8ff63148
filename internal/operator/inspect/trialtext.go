package inspect

import (
	"fmt"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"earmark/internal/cli"
)

// mostUnlisted is how many resources that the arrival does not name a table shows.
const mostUnlisted = 30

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
	if len(t.Charges) > 0 {
		fmt.Fprintf(&text, "It would charge %s.\n", chargesText(t.Charges))
	}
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
	shown := slices.DeleteFunc(slices.Clone(t.Resources), func(v Verdict) bool { return v.Verdict == notListed })
	if len(t.Resources)-len(shown) <= mostUnlisted {
		shown = t.Resources
	}
	for _, v := range slices.Concat(t.Bundles, shown) {
		why := cli.Text(v.Why)
		if v.Price != nil {
			why += fmt.Sprintf(" (value %s, cost %s, price %s)", v.Value, v.Cost, PriceText(*v.Price))
		}
		_, _ = fmt.Fprintf(table, "%s\t%s\t%s\n", cli.Text(v.ID), v.Verdict, why)
	}
	_ = table.Flush()
	if hidden := len(t.Resources) - len(shown); hidden > 0 {
		fmt.Fprintf(&text, "The arrival does not name the %s other resources.\n", cli.Number(float64(hidden)))
	}
	return text.String()
}
