package report

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"earmark/internal/backtest"
	"earmark/internal/cli"
)

const (
	rowHeight  = 28
	labelWidth = 150
	plotLeft   = 56
	plotRight  = chartWidth - 20
	plotBottom = 210
)

// ratioChart is a dot plot, since bars from zero would hide the differences that matter.
func ratioChart(scores []backtest.Score) chart {
	bottom := float64(rowHeight*len(scores) + 8)
	c := chart{Title: "Each policy's share of the optimum", Height: bottom + 24}
	low, high := 0.99, 1.0
	for _, s := range scores {
		low, high = min(low, s.MinRatio), max(high, s.MaxRatio)
	}
	x := c.across(ticks(low, high), labelWidth, chartWidth-64, bottom, func(v float64) string { return fmt.Sprintf("%.3g", v) })
	for i, s := range scores {
		y := float64(rowHeight*i + 20)
		tip := fmt.Sprintf("%s: %s matched; trials from %.4f to %.4f", s.Policy, amount(s.Matched), s.MinRatio, s.MaxRatio)
		c.Bars = append(c.Bars, bar{x.at(s.MinRatio), y - 2, px(x.at(s.MaxRatio) - x.at(s.MinRatio)), 4, colour(i), tip})
		c.Dots = append(c.Dots, dot{x.at(s.Ratio), y, 5, 1, colour(i), tip})
		c.label(labelWidth-12, y+4, "end", label(s))
		c.label(chartWidth-2, y+4, "end", fmt.Sprintf("%.4f", s.Ratio))
	}
	return c
}

func timelineChart(scores []backtest.Score, parts []backtest.Slice) chart {
	c := chart{Title: "Share of arrivals assigned as the period goes on", Height: plotBottom + 24}
	y := c.upward(ticks(0, 100), plotLeft, plotRight, plotBottom, func(v float64) string { return fmt.Sprintf("%.0f%%", v) })
	x := scale{0, float64(max(1, len(parts)-1)), plotLeft, plotRight}
	for i, s := range slices.Backward(scores) { // the first policy ends up on top
		var points []string
		for slice, assigned := range s.Assigned {
			points = append(points, fmt.Sprintf("%g,%g", x.at(float64(slice)), y.at(100*assigned/float64(parts[slice].Arrivals))))
		}
		c.Lines = append(c.Lines, polyline{strings.Join(points, " "), colour(i), s.Peer})
		c.Legend = slices.Insert(c.Legend, 0, key{colour(i), s.Policy})
	}
	var before int64
	for slice, part := range parts {
		name := "arrival " + count(before+1)
		if part.Time != 0 {
			name = time.Unix(0, part.Time).UTC().Format("Jan 2 15:04")
		}
		if slice%10 == 0 {
			c.Grid = append(c.Grid, segment{x.at(float64(slice)), plotBottom, x.at(float64(slice)), plotBottom + 4})
			c.label(x.at(float64(slice)), plotBottom+18, "middle", name)
		}
		before += part.Arrivals
	}
	return c
}

// forecastChart draws one dot for the types that fall on one spot, so the
// page's size does not follow their number.
func forecastChart(r *backtest.Result) chart {
	c := chart{Title: "Forecast against actual arrivals, by type", Height: plotBottom + 40}
	// Below 1 the axes are linear, to give a count of 0 a place.
	position := func(n float64) float64 { return min(n, 1)/2 + math.Log10(max(n, 1)) }
	values := []float64{position(0), position(1), position(10)}
	for _, t := range r.Types {
		for position(max(t.Forecast, t.Actual)) > values[len(values)-1] {
			values = append(values, values[len(values)-1]+1)
		}
	}
	name := func(v float64) string {
		if n := math.Floor(math.Pow(10, v-0.5) + 0.5); v > 0 && n >= 1e5 {
			return fmt.Sprintf("1e%.0f", v-0.5)
		} else if v > 0 {
			return amount(n)
		}
		return "0"
	}
	x, y := c.across(values, plotLeft, plotRight, plotBottom, name), c.upward(values, plotLeft, plotRight, plotBottom, name)
	c.Lines = []polyline{{fmt.Sprintf("%g,%g %g,%g", x.from, y.from, x.to, y.to), "#888888", true}}
	c.label((plotLeft+plotRight)/2, plotBottom+34, "middle", "forecast")
	c.label(plotLeft+6, 24, "start", "actual")
	c.Legend = []key{{colour(2), "more came than forecast"}, {colour(1), "as forecast"}, {colour(0), "fewer came"}}

	const spotSize = 4
	spots, types := map[[2]int]int{}, []int64{}
	for _, t := range r.Types {
		at := dot{X: x.at(position(t.Forecast)), Y: y.at(position(t.Actual)), Opacity: 0.55}
		spot := [2]int{int(at.X / spotSize), int(at.Y / spotSize)}
		if _, taken := spots[spot]; !taken {
			at.Colour = colour(1 + cmp.Compare(t.Actual, math.Round(t.Forecast)))
			at.Tip = fmt.Sprintf("%s: forecast %s, actual %s", typeName(r, t), amount(t.Forecast), amount(t.Actual))
			spots[spot], c.Dots, types = len(c.Dots), append(c.Dots, at), append(types, 0)
		}
		types[spots[spot]]++
	}
	for i, n := range types {
		if c.Dots[i].Radius = px(3 + 1.5*math.Log10(float64(n))); n > 1 {
			c.Dots[i].Tip += ", and " + plural(n-1, "similar type")
		}
	}
	return c
}

func typeName(r *backtest.Result, t backtest.TypeCount) string {
	const named = 4
	var ids []string
	for _, resource := range t.Eligible[:min(named, len(t.Eligible))] {
		ids = append(ids, cli.Text(fmt.Sprintf("%.40s", r.Catalog.Resource(resource).ID)))
	}
	if len(t.Eligible) > named {
		ids = append(ids, "…")
	}
	return cmp.Or(strings.Join(ids, " | "), "nothing eligible")
}

func refusalChart(scores []backtest.Score) chart {
	bottom := float64(rowHeight*len(scores) + 8)
	c := chart{Title: "Refusals by reason", Height: bottom + 24}
	totals, seen := make([]float64, len(scores)), map[string]float64{}
	for _, s := range scores {
		maps.Copy(seen, s.Refusals)
	}
	reasons := slices.Sorted(maps.Keys(seen))
	for k, reason := range reasons {
		c.Legend = append(c.Legend, key{colour(k + 5), reason})
		for i, s := range scores {
			totals[i] += s.Refusals[reason]
		}
	}
	x := c.across(ticks(0, max(5, slices.Max(totals))), labelWidth, chartWidth-76, bottom, amount)
	for i, s := range scores {
		y, before := float64(rowHeight*i+20), 0.0
		for k, reason := range reasons {
			if n := s.Refusals[reason]; n > 0 {
				c.Bars = append(c.Bars, bar{x.at(before), y - 8, px(x.at(before+n) - x.at(before)), 16, colour(k + 5), reason + ": " + amount(n)})
				before += n
			}
		}
		c.label(labelWidth-12, y+4, "end", label(s))
		c.label(chartWidth-2, y+4, "end", amount(totals[i]))
	}
	return c
}
