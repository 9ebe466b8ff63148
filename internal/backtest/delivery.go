package backtest

import "math"

// A Delivery is how an evenly paced resource was used along its line.
type Delivery struct {
	Line Line           // empty in a sum over periods whose lines differ
	Use  [Steps]float64 // by the arrivals of each step that stand at the end
}

// newDeliveries returns one for each resource, or nil for one that is not paced.
func (t *Traffic) newDeliveries(period Line) []*Delivery {
	deliveries := make([]*Delivery, t.catalog.Len())
	for r := range deliveries {
		if line, paced := period.Of(t.catalog.Terms(int32(r))); paced {
			deliveries[r] = &Delivery{Line: line}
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
