package report

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"

	"earmark/engine"
	"earmark/internal/backtest"
	"earmark/internal/cli"
	"earmark/internal/format/svg"
)

// Charts are drawn for a phone. On a wider screen the page enlarges them, and shrinks their text to match.
const (
	chartWidth = 400
	rowHeight  = 21
	plotLeft   = 46
	plotRight  = chartWidth - 20
	plotBottom = 160
	dashed     = "4 3"
	// letterWidth is the mean for a label on a phone, in the widest of the usual fonts.
	letterWidth = 7.8
)

var plot = svg.Plot{Left: plotLeft, Right: plotRight, Top: 10, Bottom: plotBottom}

// A chart is a picture, and the legend that the page sets under it.
type chart struct {
	svg.Chart
	Legend []key
}

type key struct{ Colour, Name, Meaning string }

func newChart(title string, height float64) chart {
	return chart{Chart: svg.Chart{Title: title, Width: chartWidth, Height: height}}
}

// rowChart has a row for each policy, with its name on the left and a figure on the right. It returns the scale between them.
func rowChart(title string, scores []backtest.Score, figures []string, ticks []float64, name func(float64) string) (chart, svg.Scale) {
	const gap = 12
	area := svg.Plot{Right: chartWidth, Top: 4, Bottom: rowMiddle(len(scores)) - rowHeight/2}
	for i, s := range scores {
		area.Left = max(area.Left, widthOf(label(s))+gap)
		area.Right = min(area.Right, chartWidth-widthOf(figures[i])-2*gap)
	}
	c := newChart(title, area.Bottom+22)
	for i, s := range scores {
		c.Label(area.Left-gap, rowMiddle(i)+4, "end", label(s))
		c.Label(chartWidth-2, rowMiddle(i)+4, "end", figures[i])
	}
	var widest float64
	for _, tick := range ticks {
		widest = max(widest, widthOf(name(tick))+gap/2)
	}
	// Long names leave room for the labels of only some ticks.
	labelEvery := int(math.Ceil(widest * float64(len(ticks)-1) / (area.Right - area.Left)))
	x := c.Across(area, ticks, func(tick float64) string {
		if slices.Index(ticks, tick)%labelEvery != 0 {
			return ""
		}
		return name(tick)
	})
	return c, x
}

func rowMiddle(row int) float64 { return float64(rowHeight*row + 14) }

func widthOf(label string) float64 { return letterWidth * float64(len(label)) }

// short names a round count on an axis, such as 2.5M.
func short(n float64) string { return strings.ReplaceAll(humanize.SIWithDigits(n, 2, ""), " ", "") }

// ratioChart is a dot plot, since bars from zero would hide the differences that matter.
func ratioChart(scores []backtest.Score, title string) chart {
	low, high := 0.99, 1.0
	var figures []string
	for _, s := range scores {
		low, high = min(low, s.MinRatio), max(high, s.MaxRatio)
		figures = append(figures, fmt.Sprintf("%.4f", s.Ratio))
	}
	c, x := rowChart(title, scores, figures, svg.Ticks(low, high), func(v float64) string { return fmt.Sprintf("%.4g", v) })
	for i, s := range scores {
		y := rowMiddle(i)
		tip := fmt.Sprintf("%s: %s matched; trials from %.4f to %.4f", s.Policy, amount(s.Matched), s.MinRatio, s.MaxRatio)
		if s.Value != nil {
			tip = fmt.Sprintf("%s: %s earned; trials from %.4f to %.4f", s.Policy, backtest.FormatValue(s.Value.Float64()), s.MinRatio, s.MaxRatio)
		}
		c.Bars = append(c.Bars, svg.Bar{X: x.At(s.MinRatio), Y: y - 2, Width: svg.Round(x.At(s.MaxRatio) - x.At(s.MinRatio)), Height: 4, Colour: svg.Colour(i), Tip: tip})
		c.Dots = append(c.Dots, svg.Dot{X: x.At(s.Ratio), Y: y, Radius: 4.5, Opacity: 1, Colour: svg.Colour(i), Tip: tip})
	}
	return c
}

func timelineChart(scores []backtest.Score, parts []backtest.Slice, names []string) chart {
	c := newChart("Share of arrivals assigned as time goes on", plotBottom+24)
	y := c.Upward(plot, svg.Ticks(0, 100), func(v float64) string { return fmt.Sprintf("%.0f%%", v) })
	x := svg.Scale{High: float64(max(1, len(parts)-1)), From: plotLeft, To: plotRight}
	for i, s := range slices.Backward(scores) { // the first policy ends up on top
		line := svg.Line{Colour: svg.Colour(i)}
		if s.Peer {
			line.Dash = dashed
		}
		for slice, assigned := range s.Assigned {
			line.Points = append(line.Points, svg.Point{X: x.At(float64(slice)), Y: y.At(100 * assigned / float64(parts[slice].Arrivals))})
		}
		c.Lines = append(c.Lines, line)
		if len(line.Points) == 1 { // a line through one point would not show
			c.Dots = append(c.Dots, svg.Dot{X: line.Points[0].X, Y: line.Points[0].Y, Radius: 3, Opacity: 1, Colour: line.Colour, Tip: s.Policy})
		}
		c.Legend = slices.Insert(c.Legend, 0, key{Colour: svg.Colour(i), Name: s.Policy})
	}
	if len(names) > 0 {
		c.Label(plotLeft, plotBottom+18, "start", names[0])
	}
	if len(names) > 1 {
		c.Label(plotRight, plotBottom+18, "end", names[len(names)-1])
	}
	return c
}

// sliceNames says where each slice of the timeline begins.
func (r Report) sliceNames() []string {
	var names []string
	if r.Series != nil {
		for _, period := range r.Scored() {
			names = append(names, period.Period)
		}
		return names
	}
	var before int64
	for _, slice := range r.Slices {
		name := "arrival " + count(before+1)
		if slice.Time != 0 {
			name = clockTime(slice.Time) + " UTC"
		}
		names = append(names, name)
		before += slice.Arrivals
	}
	return names
}

// forecastChart draws one dot for the types that fall on one spot, so the
// page's size does not follow their number.
func forecastChart(r *backtest.Result) chart {
	c := newChart("Forecast against actual arrivals, by type", plotBottom+40)
	// Below 1 the axes are linear, to give a count of 0 a place.
	position := func(n float64) float64 { return min(n, 1)/2 + math.Log10(max(n, 1)) }
	values := []float64{position(0), position(1), position(10)}
	for _, t := range r.Types {
		for position(max(t.Forecast, t.Actual)) > values[len(values)-1] {
			values = append(values, values[len(values)-1]+1)
		}
	}
	name := func(v float64) string {
		if v == 0 {
			return "0"
		}
		return short(math.Round(math.Pow(10, v-0.5)))
	}
	x := c.Across(plot, values, name)
	y := c.Upward(plot, values, name)
	c.Lines = []svg.Line{{Points: []svg.Point{{X: x.From, Y: y.From}, {X: x.To, Y: y.To}}, Colour: lineColour, Dash: dashed}}
	c.Label((plotLeft+plotRight)/2, plotBottom+34, "middle", "forecast")
	c.Label(plotLeft+6, 24, "start", "actual")
	c.Legend = []key{
		{Colour: svg.Colour(2), Name: "more came than forecast"},
		{Colour: svg.Colour(1), Name: "as forecast"},
		{Colour: svg.Colour(0), Name: "fewer came"},
	}

	const spotSize = 3
	spots, types := map[[2]int]int{}, []int64{}
	for _, t := range r.Types {
		at := svg.Dot{X: x.At(position(t.Forecast)), Y: y.At(position(t.Actual)), Opacity: 0.55}
		spot := [2]int{int(at.X / spotSize), int(at.Y / spotSize)}
		if _, taken := spots[spot]; !taken {
			at.Colour = svg.Colour(1 + cmp.Compare(t.Actual, math.Round(t.Forecast)))
			at.Tip = fmt.Sprintf("%s: forecast %s, actual %s", typeName(r, t), amount(t.Forecast), amount(t.Actual))
			spots[spot] = len(c.Dots)
			c.Dots = append(c.Dots, at)
			types = append(types, 0)
		}
		types[spots[spot]]++
	}
	for i, n := range types {
		c.Dots[i].Radius = svg.Round(2.5 + math.Log10(float64(n)))
		if n > 1 {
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

// refusalChart has no legend if nothing was refused.
func refusalChart(scores []backtest.Score) chart {
	seen := map[string]float64{}
	for _, s := range scores {
		maps.Copy(seen, s.Refusals)
	}
	reasons := slices.Sorted(maps.Keys(seen))
	totals := make([]float64, len(scores))
	figures := make([]string, len(scores))
	for i, s := range scores {
		for _, reason := range reasons {
			totals[i] += s.Refusals[reason]
		}
		figures[i] = amount(totals[i])
	}
	c, x := rowChart("Refusals by reason", scores, figures, svg.Ticks(0, max(5, slices.Max(totals))), short)
	for k, word := range reasons {
		entry := key{Colour: svg.Colour(k + 5), Name: word}
		if reason, known := engine.ParseReason(word); known {
			entry.Meaning = reason.Meaning()
		}
		c.Legend = append(c.Legend, entry)
	}
	for i, s := range scores {
		var before float64
		for _, reason := range c.Legend {
			if n := s.Refusals[reason.Name]; n > 0 {
				c.Bars = append(c.Bars, svg.Bar{X: x.At(before), Y: rowMiddle(i) - 6, Width: svg.Round(x.At(before+n) - x.At(before)), Height: 12,
					Colour: reason.Colour, Tip: reason.Name + ": " + amount(n)})
				before += n
			}
		}
	}
	return c
}
