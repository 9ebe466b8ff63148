package prices

import "math"

const (
	// An unforecast arrival may come on top of the forecast or in place of part
	// of it. Nothing tells which, so it counts as this much of an extra one.
	extraShare = 0.5
	// The period's total is uncertain by baseSpread, and by doubtSpread more
	// when the forecast explains nothing.
	baseSpread  = 0.1
	doubtSpread = 0.3
	// Without a clock, at least this share of the arrivals so far is still to come.
	leastRemaining = 0.1
	// With a clock, the forecast's pace weighs as much as the traffic of this
	// share of the period. Less would mistake a quiet night for a quiet day.
	paceWeight = 0.5
	// warmArrivals keeps a share of the first few arrivals from swinging.
	warmArrivals = 50
)

// noteTime ignores a time outside the period: it says nothing of how much is left.
func (b *Board) noteTime(unixNano int64) {
	if unixNano == 0 || unixNano < b.outlook.Start || unixNano >= b.outlook.End {
		return
	}
	if b.get(firstTimeCell) == 0 {
		b.set(firstTimeCell, unixNano)
	}
	b.set(lastTimeCell, unixNano)
}

// remaining estimates how many arrivals are still to come.
func (b *Board) remaining(doubt float64) float64 {
	o := b.outlook
	seen := float64(b.get(arrivalsCell))
	total := o.Total
	if total == 0 {
		total = o.Capacity
	}
	if last := b.get(lastTimeCell); last != 0 {
		// The forecast is for the time from the first arrival on, as a plan may start mid-period.
		span := float64(o.End - min(last, b.get(firstTimeCell)))
		ahead := float64(o.End-last) / span
		return max(1, ahead*(float64(paceWeight*total)+seen)/(paceWeight+1-ahead))
	}
	if o.Total > 0 {
		total = float64(total * (1 + extraShare*float64(b.get(unforecastCell))/(seen+warmArrivals)))
	}
	// This is total − seen while that is large, and bends away from 0 within the spread.
	gap := total - seen
	spread := (baseSpread + float64(doubtSpread*doubt)) * max(total, seen)
	return max(1, leastRemaining*seen, (gap+math.Sqrt(float64(gap*gap)+float64(spread*spread)))/2)
}
