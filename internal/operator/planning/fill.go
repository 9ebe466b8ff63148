package planning

import (
	"math"

	"earmark/engine"
)

// This file works out how far even pacing lets one resource fill. It restates the
// engine's rule for many equal arrivals at a time, and a test holds the two together.

const (
	// notableLoss is the share of a resource's use that its pace may cost without a warning.
	notableLoss = 0.05
	// roundingSlack keeps a float that should be whole from being rounded the wrong way.
	roundingSlack = 1e-10
)

// A span is the time in [start, end), in Unix nanoseconds.
type span struct{ start, end int64 }

func (s span) holds(at int64) bool { return s.start <= at && at < s.end }

// A demand is what one forecast row asks of one resource.
type demand struct {
	at int64
	// believed paces the first of its arrivals. The market believes a time only once
	// two arrivals have reached it, so this is the time of the row before.
	believed    int64
	cost, count float64
}

// A fill follows a resource that takes every arrival open to it, with its pace and without.
type fill struct {
	line           span
	capacity       float64
	paced, unpaced float64 // the use so far
	owed           float64 // the cost of demands that have not yet made a whole arrival
	largest        float64 // the cost of the dearest arrival
}

// meet takes the next demand in time.
func (f *fill) meet(d demand) {
	if !f.line.holds(d.at) || d.cost == 0 {
		return
	}
	// Counts are means, but only a whole arrival fits or fails to.
	f.owed += d.count * d.cost
	arrivals := math.Round(f.owed / d.cost)
	if arrivals < 1 {
		return
	}
	f.owed -= arrivals * d.cost
	f.largest = max(f.largest, d.cost)
	f.unpaced = takeUpTo(f.capacity, f.unpaced, d.cost, arrivals)
	f.takePaced(d.believed, d.cost, 1)
	if arrivals > 1 {
		f.takePaced(d.at, d.cost, arrivals-1)
	}
}

// takePaced takes as many of the arrivals as the pace allows at a time. Each must
// find the use below the limit, and leave it within the next whole number.
func (f *fill) takePaced(at int64, cost, arrivals float64) {
	passed := float64(max(at, f.line.start)-f.line.start) / float64(f.line.end-f.line.start)
	limit := f.capacity*(passed+engine.PaceLead) - roundingSlack
	startBelow := max(0, math.Ceil((limit-f.paced)/cost))
	f.paced = takeUpTo(min(f.capacity, math.Ceil(limit)), f.paced, cost, min(arrivals, startBelow))
}

// lost returns the use that the pace has cost.
func (f *fill) lost() float64 { return f.unpaced - f.paced }

// heldBack reports whether the pace has cost more than next to nothing, given by how
// many nanoseconds the demands' times may be off.
func (f *fill) heldBack(blur int64) bool {
	// Rounding alone can lose one small arrival, whatever the capacity.
	byRounding := min(f.largest, 1)
	byBlur := f.capacity * float64(blur) / float64(f.line.end-f.line.start)
	return f.lost() > max(notableLoss*f.unpaced, byRounding, byBlur)+roundingSlack
}

// takeUpTo returns the use after as many of the arrivals as fit within a limit.
func takeUpTo(limit, used, cost, arrivals float64) float64 {
	room := limit - used + roundingSlack
	if room < cost {
		return used
	}
	return used + cost*min(arrivals, math.Floor(room/cost))
}
