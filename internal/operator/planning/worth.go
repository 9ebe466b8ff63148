package planning

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"text/tabwriter"

	"github.com/dustin/go-humanize"

	"earmark/engine"
	"earmark/internal/cli"
)

// tabled is how many resources the text of a valued plan shows; --json has them all.
const tabled = 30

// describeWorth says what a valued plan expects to earn, and which resources limit that.
func describeWorth(w io.Writer, plan *engine.Plan, value float64) {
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
	for r := range dearest {
		dearest[r] = int32(r)
	}
	slices.SortStableFunc(dearest, func(a, b int32) int { return cmp.Compare(plan.Price(b), plan.Price(a)) })
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	_, _ = fmt.Fprintln(table, "resource\tcapacity\tplanned\tone more unit is worth")
	for _, r := range dearest[:min(len(dearest), tabled)] {
		_, _ = fmt.Fprintf(table, "%s\t%s\t%s\t%s\n", cli.Text(catalog.Resource(r).ID), humanize.Commaf(catalog.Capacity(r).Float64()),
			money(plannedUse(plan, r)), money(plan.Price(r)))
	}
	_ = table.Flush()
	if len(dearest) > tabled {
		_, _ = fmt.Fprintf(w, "and %s more, which --json lists\n", humanize.Comma(int64(len(dearest)-tabled)))
	}
}

// plannedUse never passes the capacity, as a plan's rounding of millions would seem to.
func plannedUse(plan *engine.Plan, r int32) float64 {
	return min(plan.Planned(r), plan.Catalog().Capacity(r).Float64())
}

// money writes an estimate. One impression may be worth far less than a cent.
func money(x float64) string {
	if x < 1 {
		return humanize.FtoaWithDigits(x, 6)
	}
	return cli.Number(x)
}
