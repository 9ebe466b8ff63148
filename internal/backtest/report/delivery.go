package report

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"earmark/internal/backtest"
	"earmark/internal/backtest/peers"
	"earmark/internal/cli"
	"earmark/internal/format/svg"
)

const (
	linesDrawn = 60
	lineColour = "#888888"
)

// deliveries are small charts, one for each paced resource, with one legend.
type deliveries struct {
	Charts  []chart
	Legend  []key
	Omitted int64
}

// deliveries draws one policy's use of each paced resource and, to compare, that of the highest value first.
func (r Report) deliveries(detailed backtest.Score) deliveries {
	var paced []int
	distance := make([]float64, len(detailed.Uses))
	for resource, use := range detailed.Uses {
		if use.Delivery != nil && use.Capacity > 0 && !use.Unlimited() {
			paced = append(paced, resource)
			distance[resource] = use.Delivery.Distance(goal(use)) / goal(use)
		}
	}
	slices.SortStableFunc(paced, func(a, b int) int { return cmp.Compare(distance[b], distance[a]) })

	d := deliveries{Omitted: int64(max(0, len(paced)-linesDrawn))}
	var series []deliverySeries
	for i, s := range r.Scores() {
		if s.Policy == detailed.Policy || s.Policy == peers.Highest {
			series = append(series, deliverySeries{s.Uses, svg.Colour(i)})
			d.Legend = append(d.Legend, key{Colour: svg.Colour(i), Name: s.Policy})
		}
	}
	d.Legend = append(d.Legend, key{Colour: lineColour, Name: "an even line to the capacity"})
	for _, resource := range paced[:min(len(paced), linesDrawn)] {
		use := detailed.Uses[resource]
		title := fmt.Sprintf("%.60s: %s of %s", r.Catalog.Resource(int32(resource)).ID, r.Use(use.Used), r.Use(goal(use)))
		if use.Delivery.Due > 0 {
			title += " due"
		}
		d.Charts = append(d.Charts, deliveryChart(cli.Text(title), use.Delivery.Line, resource, series))
	}
	return d
}

// goal is where a paced resource's line ends.
func goal(use backtest.ResourceUse) float64 { return cmp.Or(use.Delivery.Due, use.Capacity) }

type deliverySeries struct {
	uses   []backtest.ResourceUse
	colour string
}

func deliveryChart(title string, span backtest.Line, resource int, series []deliverySeries) chart {
	area := svg.Plot{Left: 46, Right: 256, Top: 8, Bottom: 108}
	c := chart{Chart: svg.Chart{Title: title, Width: area.Right + 4, Height: area.Bottom + 22}}
	y := c.Upward(area, []float64{0, 50, 100}, func(v float64) string { return fmt.Sprintf("%.0f%%", v) })
	x := svg.Scale{High: backtest.Steps, From: area.Left, To: area.Right}
	origin := svg.Point{X: x.From, Y: y.From}
	c.Lines = []svg.Line{{Points: []svg.Point{origin, {X: x.To, Y: y.To}}, Colour: lineColour, Dash: dashed}}
	for _, s := range slices.Backward(series) { // the first ends up on top
		use := s.uses[resource]
		if use.Delivery == nil { // its dates are outside every period, and this policy never used it
			continue
		}
		line := svg.Line{Points: []svg.Point{origin}, Colour: s.colour}
		for step, soFar := range use.Delivery.SoFar() {
			// Use is above a capacity that an operator lowered.
			line.Points = append(line.Points, svg.Point{X: x.At(float64(step + 1)), Y: y.At(min(100, 100*soFar/goal(use)))})
		}
		c.Lines = append(c.Lines, line)
	}
	start, end := "start", "end"
	if span != (backtest.Line{}) {
		start, end = clockTime(span.Start), clockTime(span.End)
	}
	c.Label(area.Left, area.Bottom+17, "start", start)
	c.Label(area.Right, area.Bottom+17, "end", end)
	return c
}

func clockTime(unixNanos int64) string { return time.Unix(0, unixNanos).UTC().Format("Jan 2 15:04") }
