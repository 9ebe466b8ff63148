package backtest

import (
	"cmp"
	"math"
)

// A Delivery is how an evenly paced resource was used along its line.
type Delivery struct {
	Line Line           // empty in a sum over periods whose lines differ
	Use  [Steps]float64 // by the arrivals of each step that stand at the end
	// Due is how much of a total falls within Line, if its flight is longer than the backtest.
	Due float64
}

// newDeliveries returns one for each resource, or nil for one that is not paced.
func (t *Traffic) newDeliveries(config Config) []*Delivery {
	deliveries := make([]*Delivery, t.catalog.Len())
	span := cmp.Or(config.span, config.period())
	for r := range deliveries {
		terms := t.catalog.Terms(int32(r))
		line, paced := config.period().Of(terms)
		if !paced {
			continue
		}
		deliveries[r] = &Delivery{Line: line}
		seen := Line{max(line.Start, span.Start), min(line.End, span.End)}
		if terms.HasTotal && seen != line && seen.End > seen.Start {
			deliveries[r] = &Delivery{Line: seen, Due: terms.Total.Float64() * (line.share(seen.End) - line.share(seen.Start))}
		}
	}
	return deliveries
}

func (d *Delivery) add(time int64, use float64) {
	d.Use[min(d.Line.step(time), Steps-1)] += use
}

// SoFar returns the use up to the end of each step.
func (d *Delivery) SoFar() [Steps]float64 {
	soFar := d.Use
	for step := 1; step < Steps; step++ {
		soFar[step] += soFar[step-1]
	}
	return soFar
}

// Distance returns how far use was, on average, from a straight line to a total.
func (d *Delivery) Distance(total float64) float64 {
	var sum float64
	for step, use := range d.SoFar() {
		sum += math.Abs(use - total*float64(step+1)/Steps)
	}
	return sum / Steps
}

// offPace returns the paced resources' distance from straight lines to their
// final use, as a share of that use. It is nil if none was used.
func offPace(uses []ResourceUse) *float64 {
	var distance, used float64
	for _, use := range uses {
		if use.Delivery != nil {
			distance += use.Delivery.Distance(use.Used)
			used += use.Used
		}
	}
	if used == 0 {
		return nil
	}
	return new(distance / used)
}
