package availability

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"text/tabwriter"

	"earmark/engine"
	"earmark/internal/cli"
)

// Answer is what availability --json prints.
type Answer struct {
	// Matching is the forecast arrivals that the rule admits. Available is the most of them that a new resource
	// could get while the others together get as much as before.
	Matching  float64 `json:"matching"`
	Available float64 `json:"available"`
	// AvailableSize is the capacity that the available arrivals would fill.
	AvailableSize float64 `json:"available_size"`
	// Exact is false where costs, dates, paces, totals, caps or bundles made Available an estimate.
	Exact       bool         `json:"exact"`
	Competitors []Competitor `json:"competitors"`
}

// Competitor is a resource that may serve some of the matching arrivals.
type Competitor struct {
	ID string `json:"id"`
	// Overlap is the matching arrivals that it may serve.
	Overlap float64 `json:"overlap"`
	// Takes is its part of those that are not available.
	Takes float64 `json:"takes"`
}

// add counts matching rows, of which the others leave this share.
func (a *Answer) add(rows []row, free float64) {
	for _, r := range rows {
		a.Matching += r.count
		a.Available += r.count * free
		a.AvailableSize += r.count * free * units(r.size)
	}
}

// finish lists the competitors, given each resource's overlap, and its load without the matching rows and with them.
func (a *Answer) finish(c *engine.Catalog, overlaps, before, after []float64) {
	var growth float64
	for r := range overlaps {
		growth += after[r] - before[r]
	}
	a.Competitors = []Competitor{}
	for r, overlap := range overlaps {
		takes := rounded((a.Matching - a.Available) * (after[r] - before[r]) / max(1, growth))
		if overlap > 0 || takes > 0 {
			a.Competitors = append(a.Competitors, Competitor{ID: c.Resource(int32(r)).ID, Overlap: rounded(overlap), Takes: takes})
		}
	}
	slices.SortStableFunc(a.Competitors, func(x, y Competitor) int {
		return cmp.Or(cmp.Compare(y.Takes, x.Takes), cmp.Compare(y.Overlap, x.Overlap))
	})
	a.Matching = rounded(a.Matching)
	a.Available = rounded(a.Available)
	a.AvailableSize = rounded(a.AvailableSize)
}

// rounded drops the noise of floating point from a figure.
func rounded(x float64) float64 { return max(0, math.Round(x*1e6)/1e6) }

// Text is the answer for a person.
func (a *Answer) Text() string {
	const mostShown = 20
	var text strings.Builder
	fmt.Fprintf(&text, "The rule admits %s forecast arrivals. A new resource could get %s of them", cli.Number(a.Matching), cli.Number(a.Available))
	if a.AvailableSize != a.Available {
		fmt.Fprintf(&text, ", of size %s in all", cli.Number(a.AvailableSize))
	}
	text.WriteString(".\n")
	if !a.Exact {
		text.WriteString("That is an estimate, since a maximum flow cannot hold all of these costs, dates, paces, totals, caps or bundles.\n")
	}
	if len(a.Competitors) == 0 {
		return text.String()
	}
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0) // writes to a Builder cannot fail
	_, _ = fmt.Fprintln(table, "\nCOMPETITOR\tOVERLAP\tTAKES")
	for _, c := range a.Competitors[:min(mostShown, len(a.Competitors))] {
		_, _ = fmt.Fprintf(table, "%s\t%s\t%s\n", cli.Text(c.ID), cli.Number(c.Overlap), cli.Number(c.Takes))
	}
	_ = table.Flush()
	if more := len(a.Competitors) - mostShown; more > 0 {
		fmt.Fprintf(&text, "and %d more, which --json lists\n", more)
	}
	return text.String()
}
