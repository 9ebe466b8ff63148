package report

import "math"

const chartWidth = 560

// palette begins with Okabe and Ito's colours, which stay distinct to colour-blind readers.
var palette = []string{
	"#0072b2", "#009e73", "#d55e00", "#999999", "#cc79a7", "#e6a100", "#56b4e9", "#332288",
	"#882255", "#44aa99", "#999933", "#661100", "#6699cc", "#aa4499", "#222222",
}

func colour(i int) string { return palette[i%len(palette)] }

// A chart is the shapes of one SVG picture, in the order that they are drawn.
type chart struct {
	Title  string
	Height float64
	Grid   []segment
	Bars   []bar
	Lines  []polyline
	Dots   []dot
	Labels []text
	Legend []key
}

type (
	segment struct{ X1, Y1, X2, Y2 float64 }
	bar     struct {
		X, Y, Width, Height float64
		Colour, Tip         string
	}
	polyline struct {
		Points, Colour string
		Dashed         bool
	}
	dot struct {
		X, Y, Radius, Opacity float64
		Colour, Tip           string
	}
	text struct {
		X, Y         float64
		Anchor, Text string
	}
	key struct{ Colour, Name string }
)

// A scale maps values onto pixels.
type scale struct{ low, high, from, to float64 }

func (s scale) at(value float64) float64 {
	return px(s.from + (value-s.low)/(s.high-s.low)*(s.to-s.from))
}

func px(x float64) float64 { return math.Round(x*10) / 10 }

// ticks returns round values, about five steps apart, that cover low to high.
func ticks(low, high float64) []float64 {
	rough := (high - low) / 5
	step := math.Pow(10, math.Floor(math.Log10(rough)))
	for _, factor := range []float64{1, 2, 5, 10} {
		if step*factor >= rough {
			step *= factor
			break
		}
	}
	const slack = 1e-9
	var values []float64
	for i := math.Floor(low/step + slack); i <= math.Ceil(high/step-slack); i++ {
		values = append(values, i*step)
	}
	return values
}

// across draws a horizontal axis under the plot, and returns its scale.
func (c *chart) across(values []float64, left, right, bottom float64, name func(float64) string) scale {
	x := scale{values[0], values[len(values)-1], left, right}
	for _, value := range values {
		c.Grid = append(c.Grid, segment{x.at(value), 6, x.at(value), bottom})
		c.label(x.at(value), bottom+16, "middle", name(value))
	}
	return x
}

// upward draws a vertical axis left of the plot, and returns its scale.
func (c *chart) upward(values []float64, left, right, bottom float64, name func(float64) string) scale {
	y := scale{values[0], values[len(values)-1], bottom, 10}
	for _, value := range values {
		c.Grid = append(c.Grid, segment{left, y.at(value), right, y.at(value)})
		c.label(left-8, y.at(value)+4, "end", name(value))
	}
	return y
}

func (c *chart) label(x, y float64, anchor, words string) {
	c.Labels = append(c.Labels, text{px(x), px(y), anchor, words})
}
