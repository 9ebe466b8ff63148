package yield

import "slices"

const (
	// The clock is the latest arrival's time, kept near the median of the last
	// recentTimes. So a few wild times cannot move it, and it comes back after many.
	recentTimes = 31
	// Near means within the time in which the forecast expects nearArrivals, or
	// within lateShare of the period if there is no forecast.
	nearArrivals = 2 * recentTimes

	// An arrival is untimely if it has no time within the period, or if the clock
	// later falls more than lateShare of the period behind it. The clock tells how
	// much is still to come only while less than untimelyShare of the traffic is so,
	// and once it has run for leastRun of the period. A replay stamps everything with one moment.
	lateShare     = 0.05
	untimelyShare = 0.2
	leastRun      = 0.01
)

// tick notes an arrival's time.
func (b *Board) tick(at float64) {
	if at < 0 || at >= 1 {
		b.cells.Add(b.tallyAt+untimedCell, 1)
		return
	}
	ticks := b.get(ticksCell)
	b.setFloat(recentCell+int(ticks%recentTimes), at)
	b.set(ticksCell, ticks+1)
	b.cells.SetFloat(b.tallyAt+lastTimeCell, at)
	if b.arrivals()-b.cells.Get(b.tallyAt+untimedCell) <= recentTimes {
		var buffer [recentTimes]float64
		recent := b.recent(buffer[:0])
		b.cells.SetFloat(b.tallyAt+firstTimeCell, b.model.believed(recent[0], recent))
	}
}

// recent appends the last times in rising order.
func (b *Board) recent(times []float64) []float64 {
	for i := range int(min(b.get(ticksCell), recentTimes)) {
		times = append(times, b.float(recentCell+i))
	}
	slices.Sort(times)
	return times
}

// believed returns the time that is nearest to one given, among those near the median.
func (m *Model) believed(at float64, recent []float64) float64 {
	near := lateShare
	if m.total > 0 {
		near = nearArrivals * m.meanSize / m.total
	}
	progress, median := m.progress(at), m.progress(recent[(len(recent)-1)/2])
	if believed := min(max(progress, median-near), median+near); believed != progress {
		return m.timeWhen(m.start, believed)
	}
	return at
}

// readClock returns the time, and whether it tells how much of the period is left.
func (b *Board) readClock() (now float64, reliable bool) {
	m := b.model
	var buffer [recentTimes]float64
	recent := b.recent(buffer[:0])
	if len(recent) == 0 {
		return m.start, false
	}
	now = max(m.start, m.believed(b.tally(lastTimeCell), recent))
	first := min(now, b.tally(firstTimeCell))
	b.cells.SetFloat(b.tallyAt+firstTimeCell, first)

	// Partitions that are read one after another each run through the period. The
	// most that was ever ahead is kept, or the end of each would pass for the period's.
	var ahead float64
	for part := partOf(m.progress(now+lateShare)) + 1; part < parts; part++ {
		ahead += b.cells.Float(b.partsAt + partSize*part + partVolume)
	}
	b.setFloat(aheadCell, max(ahead, b.float(aheadCell)))

	untimely := float64(b.cells.Get(b.tallyAt+untimedCell))/float64(b.arrivals()) + b.float(aheadCell)/b.tally(volumeCell)
	return now, untimely < untimelyShare && now-first >= leastRun*(1-m.start)
}
