package prices

// Work is counted in edges visited.
const (
	typeWork     = 4
	resourceWork = 32 // most of it is replicating the price

	// Refreshes may spend arrivalWork for each arrival, and periodWork more over
	// a period, which lets a small market refresh as often as is useful.
	arrivalWork = 48
	periodWork  = 30e6
	// A thrifty board takes of periodWork only thriftyWork for each arrival, or else enough for
	// usefulRefreshes. More change few decisions, and would be most of a small market's cost.
	thriftyWork     = 128
	usefulRefreshes = 16

	// The first sweeps run without waiting: as many as fit in warmWork.
	warmWork      = 1 << 24
	minWarmSweeps = 3
	maxWarmSweeps = 16

	refreshesPerPeriod = 100
	// Early on, when most is learned, a refresh is due each time the arrivals
	// seen have grown by this share.
	earlyGrowth = 1.0 / 16
)

// forecastWork is the work of sweeping the forecast's types from up to but not including to.
func (b *Board) forecastWork(from, to int) int {
	if from == to {
		return 0
	}
	return int(b.outlook.First[to]-b.outlook.First[from]) + typeWork*(to-from)
}

// schedule sets when the next slice runs, given the work of the last. It
// depends on arrival counts alone, so batching cannot move it.
func (b *Board) schedule(spent int) {
	o := b.outlook
	sweepWork := 1 + b.forecastWork(0, len(o.Counts)) + resourceWork*o.Resources
	if b.get(sweepsCell) < int64(min(maxWarmSweeps, max(minWarmSweeps, warmWork/sweepWork))) {
		return
	}
	seen := float64(b.get(arrivalsCell))
	arrivals := max(1, seen, min(o.Total, o.Capacity))
	extra := periodWork / arrivals
	if o.Thrifty {
		extra = min(extra, max(thriftyWork, float64(usefulRefreshes*sweepWork)/arrivals))
	}
	allowance := arrivalWork + extra
	wait := max(1, float64(spent)/allowance)
	if b.get(cursorCell) == 0 {
		wait = max(wait, min(max(o.Total, seen)/refreshesPerPeriod, seen*earlyGrowth))
	}
	b.set(dueCell, b.get(arrivalsCell)+int64(wait))
}
