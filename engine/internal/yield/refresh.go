package yield

import (
	"math"

	"earmark/engine/internal/dual"
)

// Work is counted as in package dual, in charges visited.
const (
	rowWork    = 4
	sweepWork  = 2  // a sweep does more with each than the solver
	stageWork  = 50 // most of it is replicating the price
	freezeWork = 30_000
	pieceWork  = 1 << 13

	// Refreshes may spend arrivalWork for each arrival, and periodWork more over
	// a period, which lets a small market refresh as often as is useful.
	arrivalWork = 32.0
	periodWork  = 80e6
	// Beyond so many arrivals in a period speed matters more, and periodWork shrinks in proportion.
	busyPeriod = 200_000
	// Prices that must move together go stale sooner, so there a quiet period may spend more.
	linkedAllowance = 4
	mostEffort      = 8

	// That is each time this share of the remaining arrivals has come.
	refreshShare = 0.025
	// Early on, when most is learned, it is each time the arrivals have grown by this share.
	earlyGrowth = 0.025
	// Ladders foresee the time and the use to come. So they last this many times as
	// long, and for at least so many arrivals.
	ladderLife      = 2
	leastLadderLife = 8

	// defaultSliceWork takes a few milliseconds.
	defaultSliceWork = 1 << 19
	// In a busy period many arrivals queue behind a slice, and a few thousand
	// decided on older prices matter little. So its slices are shorter.
	busySliceWork = 1 << 15
	// Slices follow each other this many times as fast as arrivals pay for them,
	// since the prices age while a refresh lasts.
	haste = 4
)

// A refresh that runs out of passes keeps what it has gained, and the next goes on
// from there. The slump's prices have little weight, and can be rough.
var refreshGoals = [scenarios]dual.Goal{slump: {Gap: 0.02, Passes: 6}, likely: {Gap: 0.005, Passes: 10}}

// refresh runs as much of a refresh as one arrival may, which is all of it
// unless the program is large or the period busy. When it runs and when it ends
// depend on counts of arrivals and of work alone, so batching cannot move it.
func (b *Board) refresh() {
	if b.get(ticketCell) == 0 {
		b.freeze(b.look())
	}
	o := b.frozenOutlook()
	begun := float64(b.get(begunCell))
	slice := b.sliceWork
	if begun+o.arrivals > busyPeriod {
		slice = min(slice, busySliceWork)
	}
	granted := int(b.get(grantedCell)) + slice
	b.set(grantedCell, int64(granted))

	// The job is behind if another worker ran the last slices, and ahead if this one's were rolled back.
	if b.job == nil || b.job.ticket != b.get(ticketCell) {
		b.job = b.newJob(brief{blur: o.blur(len(b.model.resources)), caution: 1, ladders: true, goals: refreshGoals})
	}
	for !b.job.done() && b.job.work <= granted {
		b.job.advance()
	}
	rate := b.workRate(begun, o.arrivals)
	if b.job.work > granted {
		b.set(dueCell, b.arrivals()+int64(float64(slice)/(haste*rate)))
		return
	}

	work := float64(b.job.work)
	climbed := b.job.climbs
	b.publish(b.job)
	b.job = nil
	useful := min(refreshShare*o.arrivals, earlyGrowth*begun)
	if climbed {
		useful = max(ladderLife*useful, leastLadderLife)
	}
	wait := math.Ceil(max(work/rate, useful))
	b.set(dueCell, int64(begun+wait))
	overdrawn := max(0, work/b.model.effort()-arrivalWork*wait)
	b.setFloat(spentCell, min(b.model.mostAllowance()*periodWork, b.float(spentCell)+overdrawn))
}

// workRate returns the work that each arrival pays for.
func (b *Board) workRate(seen, remaining float64) float64 {
	allowance := periodWork * min(b.model.mostAllowance(), busyPeriod/(seen+remaining))
	// Prices go stale fastest near the end, so the allowance is spread over twice the
	// arrivals that remain. A little is kept back in case more come than expected.
	return b.model.effort() * (arrivalWork + max(0, allowance-b.float(spentCell))/(2*(1+remaining)+seen/64))
}

// effort multiplies the work that is allowed, since an option of many offers takes as much more to solve.
func (m *Model) effort() float64 { return min(m.breadth, mostEffort) }

// mostAllowance multiplies periodWork in a period that is far from busy.
func (m *Model) mostAllowance() float64 {
	if m.linked() {
		return linkedAllowance
	}
	return 1
}

// freeze begins a refresh, by storing what it depends on beside the last one's results.
func (b *Board) freeze(o outlook) {
	resources := len(b.model.resources)
	for i, field := range o.fields() {
		b.setFloat(outlookCell+i, *field)
	}
	for r := range int32(resources) {
		b.setPair(b.roomsAt+int(r), b.ledger.Room(r), b.ledger.Capacity(r))
	}
	_, end := b.sample.bounds()
	b.set(sampleEndCell, end)
	b.set(begunCell, b.arrivals())
	b.set(grantedCell, 0)

	ticket := b.sample.digest()
	mix := func(first, n int) {
		for _, cell := range b.cells.View(first, n) {
			ticket = scramble(ticket ^ uint64(cell))
		}
	}
	mix(b.header+outlookCell, outlookSize)
	mix(b.quotesAt, b.model.pricedCells())
	mix(b.roomsAt, resources)
	b.set(ticketCell, int64(ticket|1))
}

func (b *Board) frozenOutlook() (o outlook) {
	for i, field := range o.fields() {
		*field = b.float(outlookCell + i)
	}
	return o
}
