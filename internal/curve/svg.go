package curve

import (
	"bytes"
	"fmt"
	"math"

	"earmark/engine"
	"earmark/internal/guarantee"
)

var bounds = []struct {
	policy        engine.Policy
	formula, dash string
	ratio         func(delta float64) float64
}{
	{engine.Iterative, "1 − δ + (δ²/2)(1 − 1/e)", "2 3", guarantee.Iterative},
	{engine.Structured, "1 − δ + δ²(1 − 1/e)", "7 4", guarantee.Structured},
	{engine.Waterfill, "1 − δe^(−δ)", "none", guarantee.Waterfill},
}

// Each policy has a shape as well as a colour, since points often fall on one another.
var styles = map[engine.Policy]struct{ colour, marker string }{
	engine.Iterative:   {"#d55e00", "m-5-5h10v10h-10z"},
	engine.Structured:  {"#0072b2", "m-3.5 0a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0-7 0"},
	engine.Waterfill:   {"#009e73", "m-4-4l8 8m0-8l-8 8"},
	engine.Agnostic:    {"#777777", "m0-5l5 9h-10z"},
	engine.Reconstruct: {"#cc79a7", "m0 5l5-9h-10z"},
	engine.Adaptive:    {"#e69f00", "m-5 0h10m-5-5v10"},
	engine.Guarded:     {"#000000", "m0-6l6 6l-6 6l-6-6z"},
}

// Sizes in pixels.
const (
	plotWidth, plotHeight = 370, 300
	marginLeft, marginTop = 62, 40
	panelWidth            = marginLeft + plotWidth + 18
	legendTop, legendRow  = marginTop + plotHeight + 72, 21
)

type canvas struct {
	bytes.Buffer
	lowestTenth int // where the vertical axis starts
}

func (c *canvas) add(format string, values ...any) { fmt.Fprintf(&c.Buffer, format+"\n", values...) }

func (c *canvas) x(delta float64) float64 { return delta * plotWidth }

func (c *canvas) y(ratio float64) float64 {
	return (1 - ratio) / (1 - float64(c.lowestTenth)/10) * plotHeight
}

// SVG draws the chart.
func (c *Chart) SVG() []byte {
	lowest := guarantee.Iterative(1)
	for _, panel := range c.Panels {
		for _, point := range panel.Points {
			for _, ratio := range point.Ratios {
				lowest = min(lowest, ratio)
			}
		}
	}
	out := &canvas{lowestTenth: int(math.Floor(10 * lowest))}
	width, height := panelWidth*len(c.Panels), legendTop+legendRow*max(len(bounds), len(c.Policies))+14
	out.add(`<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" viewBox="0 0 %[1]d %[2]d" role="img" font-family="sans-serif" font-size="13" fill="#222">`, width, height)
	out.add(`<title>Measured ratio against δ, with the paper's three bounds</title><rect width="100%%" height="100%%" fill="#fff"/>`)
	for k, panel := range c.Panels {
		out.add(`<g transform="translate(%d %d)">`, k*panelWidth+marginLeft, marginTop)
		out.axes(panel.title)
		out.bounds()
		for _, point := range panel.Points {
			for _, policy := range c.Policies {
				out.marker(policy, out.x(point.Delta), out.y(point.Ratios[policy]))
			}
		}
		out.add(`</g>`)
	}
	out.legend(c.Config)
	out.add(`</svg>`)
	return out.Bytes()
}

func (c *canvas) axes(title string) {
	c.add(`<text x="%d" y="-16" text-anchor="middle" font-weight="bold">%s</text>`, plotWidth/2, title)
	for tenth := c.lowestTenth; tenth <= 10; tenth++ {
		ratio := float64(tenth) / 10
		c.add(`<path d="M0 %.1fh%d" stroke="#e4e4e4"/><text x="-10" y="%.1[1]f" dy="4" text-anchor="end">%.1[3]f</text>`, c.y(ratio), plotWidth, ratio)
	}
	for fifth := range 6 {
		delta := float64(fifth) / 5
		c.add(`<path d="M%.1f 0v%d" stroke="#e4e4e4"/><text x="%.1[1]f" y="%[2]d" dy="19" text-anchor="middle">%.1[3]f</text>`, c.x(delta), plotHeight, delta)
	}
	c.add(`<text x="%d" y="%d" text-anchor="middle">δ, the share of the optimum that was not forecast</text>`, plotWidth/2, plotHeight+40)
	c.add(`<text transform="translate(-42 %d) rotate(-90)" text-anchor="middle">matched ÷ optimum</text>`, plotHeight/2)
}

func (c *canvas) bounds() {
	const segments = 40
	for _, bound := range bounds {
		path := "M"
		for k := range segments + 1 {
			delta := float64(k) / segments
			path += fmt.Sprintf(" %.1f,%.1f", c.x(delta), c.y(bound.ratio(delta)))
		}
		c.line(path, bound.policy, bound.dash)
	}
}

func (c *canvas) line(path string, policy engine.Policy, dash string) {
	c.add(`<path d="%s" fill="none" stroke="%s" stroke-width="1.6" stroke-dasharray="%s"/>`, path, styles[policy].colour, dash)
}

func (c *canvas) marker(policy engine.Policy, x, y float64) {
	c.line(fmt.Sprintf("M%.1f %.1f%s", x, y, styles[policy].marker), policy, "none")
}

func (c *canvas) legend(config Config) {
	left, right := marginLeft, panelWidth+marginLeft
	c.add(`<text x="%d" y="%d" font-weight="bold">Guaranteed</text>`, left, legendTop)
	for k, bound := range bounds {
		y := legendTop + legendRow*(k+1)
		c.line(fmt.Sprintf("M%d %dh32", left, y-4), bound.policy, bound.dash)
		c.add(`<text x="%d" y="%d">%s: %s</text>`, left+42, y, bound.policy, bound.formula)
	}
	c.add(`<text x="%d" y="%d" font-weight="bold">Measured: mean of %d runs on %d resources</text>`, right, legendTop, config.Trials, config.Size)
	for k, policy := range config.Policies {
		y := legendTop + legendRow*(k+1)
		c.marker(policy, float64(right+6), float64(y-4))
		c.add(`<text x="%d" y="%d">%s</text>`, right+22, y, policy)
	}
}
