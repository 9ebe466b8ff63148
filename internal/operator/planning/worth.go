package planning

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/dustin/go-humanize"

	"earmark/engine"
	"earmark/internal/cli"
	"earmark/internal/operator/inspect"
)

// tabled is how many resources the text of a valued plan shows; --json has them all.
const tabled = 30

// describeWorth says what a valued plan expects to earn, and which resources limit that.
func (r *Result) describeWorth(w io.Writer, value float64) {
	plan := r.Plan
	catalog, forecast := plan.Catalog(), plan.Forecast()
	var arrivals float64
	for t := range int32(forecast.Len()) {
		arrivals += forecast.Count(t)
	}
	_, _ = fmt.Fprintf(w, "It expects a value of %s from a forecast of %s arrivals (%s resources).\n",
		money(value), cli.Number(arrivals), humanize.Comma(int64(catalog.Len())))
	if rows := plan.SampledRows(); rows > 0 {
		_, _ = fmt.Fprintf(w, "The forecast is large, so these figures come from a sample of %s rows. It may miss rare, dear arrivals.\n", humanize.Comma(int64(rows)))
	}
	if gap, closed, known := plan.Convergence(); known && !closed {
		_, _ = fmt.Fprintf(w, "The solver stopped with a gap of %.1f%%, so the figures are rough.\n", 100*gap)
	}
	_, _ = fmt.Fprintln(w)

	dearest := make([]int32, catalog.Len())
	for resource := range dearest {
		dearest[resource] = int32(resource)
	}
	slices.SortStableFunc(dearest, func(a, b int32) int { return cmp.Compare(plan.Price(b), plan.Price(a)) })
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	totalsHeading := ""
	if catalog.HasTotals() {
		totalsHeading = "total\ttotal left\t"
	}
	_, _ = fmt.Fprintf(table, "resource\tcapacity\t%splanned\tone more unit is worth\n", totalsHeading)
	for _, resource := range dearest[:min(len(dearest), tabled)] {
		_, _ = fmt.Fprintf(table, "%s\t%s\t%s%s\t%s%s\n", cli.Text(catalog.Resource(resource).ID), limitCell(catalog.Capacity(resource)), r.totalsCells(resource),
			money(plannedUse(plan, resource)), money(plan.Price(resource)), linksCell(catalog, resource))
	}
	_ = table.Flush()
	if len(dearest) > tabled {
		_, _ = fmt.Fprintf(w, "and %s more, which --json lists\n", humanize.Comma(int64(len(dearest)-tabled)))
	}
}

func limitCell(limit engine.Amount) string {
	if limit.IsUnlimited() {
		return capacityText(limit)
	}
	return cli.Grouped(capacityText(limit))
}

func (r *Result) totalsCells(resource int32) string {
	catalog := r.Plan.Catalog()
	left, known := r.totalLeft(resource)
	switch {
	case known:
		return limitCell(catalog.Terms(resource).Total) + "\t" + limitCell(left) + "\t"
	case catalog.HasTotal(resource):
		return limitCell(catalog.Terms(resource).Total) + "\t-\t"
	case catalog.HasTotals():
		return "-\t-\t"
	}
	return ""
}

// linksCell follows a row, and says how the resource is charged, in the words of status.
func linksCell(catalog *engine.Catalog, resource int32) string {
	terms := catalog.Terms(resource)
	shown := inspect.Limits{IsParent: catalog.IsParent(resource), Parent: terms.Parent}
	if terms.CountsValue {
		shown.Counts = "value"
	}
	words := shown.Links()
	if words == nil {
		return ""
	}
	return "\t" + strings.Join(words, ", ")
}

// plannedUse never passes the capacity, as a plan's rounding of millions would seem to.
func plannedUse(plan *engine.Plan, resource int32) float64 {
	return min(plan.Planned(resource), plan.Catalog().Limit(resource, engine.Amount{}).Float64())
}

// money writes an estimate. One impression may be worth far less than a cent.
func money(x float64) string {
	if x < 1 {
		return humanize.FtoaWithDigits(x, 6)
	}
	return cli.Number(x)
}
