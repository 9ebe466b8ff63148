package console

import (
	"cmp"
	"fmt"
	"html/template"
	"slices"

	"github.com/dustin/go-humanize"

	"earmark/engine"
	"earmark/internal/cli"
	"earmark/internal/format/svg"
	"earmark/internal/market"
	"earmark/internal/operator/inspect"
)

const (
	// recentDecisions is how many decisions are counted and drawn. It bounds a read to a few hundred kilobytes.
	recentDecisions = 10_000
	mostColumns     = 40
)

// resourceColours are places in the palette. A market with more resources draws them all as one.
var resourceColours = []int{0, 1, 5, 4, 6, 10, 9, 12}

const refusedColour, releasedColour, followUpColour, expiredColour = 2, 3, 7, 8

// recent describes a market's latest decisions.
type recent struct {
	FirstSeq, LastSeq int64
	Arrivals, Refused int // follow-ups are neither
	Refusals          []refusal
	Chart             template.HTML
	Legend            []series
}

// refusal counts the arrivals that were refused for one reason.
type refusal struct {
	Reason  engine.Reason
	Count   int
	Percent float64 // of the arrivals
}

// A series is the decisions that the chart draws in one colour.
type series struct {
	Name, Colour string
	columns      [mostColumns]int
}

func (r *recent) RefusedPercent() float64 {
	return svg.Round(100 * float64(r.Refused) / float64(max(1, r.Arrivals)))
}

// summarize returns nil if there are no decisions.
func summarize(decisions []market.Decision, resources []inspect.Resource) (*recent, error) {
	if len(decisions) == 0 {
		return nil, nil
	}
	r := &recent{FirstSeq: decisions[0].Seq, LastSeq: decisions[len(decisions)-1].Seq}
	r.countRefusals(decisions)
	perColumn := (len(decisions) + mostColumns - 1) / mostColumns
	r.Legend = seriesOf(decisions, resources, perColumn)
	var err error
	r.Chart, err = r.draw(perColumn, len(decisions)).Markup()
	return r, err
}

func (r *recent) countRefusals(decisions []market.Decision) {
	counts := map[engine.Reason]int{}
	for _, d := range decisions {
		if d.Kind() == market.Arrival {
			r.Arrivals++
		}
		if d.Status == market.Unassigned {
			r.Refused++
			counts[d.Reason]++
		}
	}
	for reason, count := range counts {
		r.Refusals = append(r.Refusals, refusal{Reason: reason, Count: count, Percent: svg.Round(100 * float64(count) / float64(r.Arrivals))})
	}
	slices.SortFunc(r.Refusals, func(a, b refusal) int { return cmp.Or(b.Count-a.Count, cmp.Compare(a.Reason, b.Reason)) })
}

// seriesOf counts decisions by column and outcome, and leaves out the series that have none.
func seriesOf(decisions []market.Decision, resources []inspect.Resource, perColumn int) []series {
	var all []series
	add := func(name string, colour int) int {
		all = append(all, series{Name: name, Colour: svg.Colour(colour)})
		return len(all) - 1
	}
	places := map[string]int{}
	if len(resources) <= len(resourceColours) {
		for i, resource := range resources {
			places[resource.ID] = add(cli.Text(resource.ID), resourceColours[i])
		}
	}
	byStatus := map[market.Status]int{}
	byStatus[market.Assigned] = add("assigned", 0)
	byStatus[market.Released] = add("released", releasedColour)
	byStatus[market.Unassigned] = add("refused", refusedColour)
	byStatus[market.Confirmed] = add("confirm or finish", followUpColour)
	byStatus[market.Unconfirmed], byStatus[market.Finished] = byStatus[market.Confirmed], byStatus[market.Confirmed]
	expired := add("expired", expiredColour)
	for i, d := range decisions {
		place, named := places[d.Resource]
		if !named || d.Status != market.Assigned {
			place = byStatus[d.Status]
		}
		if d.IsExpiry() {
			place = expired
		}
		all[place].columns[i/perColumn]++
	}
	return slices.DeleteFunc(all, func(s series) bool { return s.columns == [mostColumns]int{} })
}

// draw stacks the series in columns of equal height, the oldest on the left.
func (r *recent) draw(perColumn, decisions int) svg.Chart {
	chart := svg.Chart{Title: "The latest decisions, by where they went", Width: 400, Height: 150}
	plot := svg.Plot{Right: chart.Width, Bottom: chart.Height - 22}
	columns := (decisions + perColumn - 1) / perColumn
	x := svg.Scale{High: float64(columns), From: plot.Left, To: plot.Right}
	y := svg.Scale{High: float64(perColumn), From: plot.Bottom, To: plot.Top}
	const gap = 1.5
	width := svg.Round(x.At(1) - x.At(0) - gap)
	for column := range columns {
		var below float64
		for _, s := range r.Legend {
			count := float64(s.columns[column])
			if count == 0 {
				continue
			}
			top := y.At(below + count)
			chart.Bars = append(chart.Bars, svg.Bar{X: x.At(float64(column)), Y: top, Width: width, Height: svg.Round(y.At(below) - top),
				Colour: s.Colour, Tip: fmt.Sprintf("%s: %.0f", s.Name, count)})
			below += count
		}
	}
	chart.Label(plot.Left, plot.Bottom+16, "start", "decision "+humanize.Comma(r.FirstSeq))
	chart.Label(plot.Right, plot.Bottom+16, "end", humanize.Comma(r.LastSeq))
	return chart
}
