package yield

import (
	"math"

	"earmark/engine/internal/cells"
)

// A layout says where a board's cells are. It is part of a plan's stored format.
type layout struct {
	tallyAt   int // what the period has brought so far
	partsAt   int // a tally for each part of the period
	classesAt int // the histograms of the arrivals so far
	quotedAt  int // when the quotes were made
	quotesAt  int // quoteSize cells for each resource
	pricesAt  int // one for each stage and scenario, right after the quotes, and then any ladders
	topsAt    int // one for each resource
	roomsAt   int // each resource's room and capacity when the refresh began
	header    int // the rest
	sampleAt  int
	ringAt    int
}

// The cells of the tally. Arrivals of size 0 are not in it.
const (
	arrivalsCell  = iota
	volumeCell    // float
	untimedCell   // arrivals without a time in the period
	firstTimeCell // floats: two times, as shares of the period
	lastTimeCell
	_           // unused, so that the next two lie where format 2 has them
	chargedCell // floats: the costs of all assignments, and of those released
	releasedCell
	tallySize
)

// The cells that say when the quotes were made.
const (
	quotedCell    = iota // the arrival count
	quotedForCell        // float: the arrivals that were then still to come
	quotedSize
)

// The cells of the header.
const (
	dueCell        = iota // the arrival count at which the next slice of a refresh runs
	ticketCell            // a hash of all that the refresh under way depends on, or 0
	begunCell             // the arrival count at which it began
	sampleEndCell         // where the sample then ended
	grantedCell           // the work of its slices so far
	spentCell             // float: how much of the period's allowance of work is spent
	quotedTimeCell        // float: the clock for which the quotes were made, or 0 if it was unreliable
	unpaidCell            // float: the mean costs of the arrivals of size 0, added up
	aheadCell             // float: the most volume that was ever timed well after the clock
	ticksCell             // how many times have been noted
	recentCell            // floats: the last of them, in a ring
	outlookCell    = recentCell + recentTimes
	headerSize     = outlookCell + outlookSize
)

// newLayout takes the store's tail for the sample's ring, which then needs memory only as it fills.
func newLayout(m *Model, store *cells.Store) (l layout) {
	l.tallyAt = store.Reserve(tallySize)
	l.quotedAt = store.Reserve(quotedSize)
	l.reserveEvidenceAndPrices(m, store)
	l.reserveRefresh(m, store)
	l.sampleAt = store.Reserve(sampleHeaderSize)
	l.ringAt = store.Reserve(0)
	return l
}

// format2Layout finds the evidence and the prices where a plan of format 2 keeps
// them, so that its market carries on. The gaps held the steps of another solver.
// This one's cells come last, where they start as 0.
func format2Layout(m *Model, store *cells.Store) (l layout) {
	const gapBeforeQuoted, gapAfterQuoted = 7, 7
	l.tallyAt = store.Reserve(tallySize + gapBeforeQuoted)
	l.quotedAt = store.Reserve(quotedSize + gapAfterQuoted)
	l.reserveEvidenceAndPrices(m, store)
	store.Reserve(len(m.resources))
	l.sampleAt = store.Reserve(sampleHeaderSize)
	// The caller's cells, from Board.End on, follow the ring.
	l.ringAt = store.Reserve(int(ringSize(len(m.resources))) + len(m.resources))
	l.reserveRefresh(m, store)
	return l
}

func (l *layout) reserveEvidenceAndPrices(m *Model, store *cells.Store) {
	l.partsAt = store.Reserve(parts * partSize)
	l.classesAt = store.Reserve(classes)
	l.quotesAt = store.Reserve(m.pricedCells())
	l.pricesAt = l.quotesAt + quoteSize*len(m.resources)
}

func (l *layout) reserveRefresh(m *Model, store *cells.Store) {
	l.topsAt = store.Reserve(len(m.resources))
	l.roomsAt = store.Reserve(len(m.resources))
	l.header = store.Reserve(headerSize)
}

// pricedCells returns how many cells the quotes, the prices and any ladders take.
func (m *Model) pricedCells() int {
	size := quoteSize*len(m.resources) + scenarios*m.stages()
	if m.laddered {
		size += ladderSize * len(m.resources)
	}
	return size
}

func (b *Board) arrivals() int64 { return b.cells.Get(b.tallyAt + arrivalsCell) }

func (b *Board) tally(cell int) float64 { return b.cells.Float(b.tallyAt + cell) }

// The next four are for the header.

func (b *Board) get(cell int) int64 { return b.cells.Get(b.header + cell) }

func (b *Board) set(cell int, value int64) { b.cells.Set(b.header+cell, value) }

func (b *Board) float(cell int) float64 { return b.cells.Float(b.header + cell) }

func (b *Board) setFloat(cell int, value float64) { b.cells.SetFloat(b.header+cell, value) }

func (b *Board) addFloat(at int, delta float64) { b.cells.SetFloat(at, b.cells.Float(at)+delta) }

func (b *Board) price(scenario int, stage int32) float64 {
	price, _ := b.pair(b.pricesAt + scenarios*int(stage) + scenario)
	return price
}

func (b *Board) setPrice(scenario int, stage int32, price float64) {
	b.setPair(b.pricesAt+scenarios*int(stage)+scenario, price, 0)
}

// pair returns the two numbers that share a cell.
func (b *Board) pair(at int) (first, second float64) { return widen(b.cells.Get(at)) }

func widen(cell int64) (first, second float64) {
	x, y := unpack(cell)
	return float64(x), float64(y)
}

func (b *Board) setPair(at int, first, second float64) {
	if cell := pack(narrow(first), narrow(second)); cell != b.cells.Get(at) {
		b.cells.Set(at, cell)
	}
}

func narrow(x float64) float32 { return float32(min(max(x, -math.MaxFloat32), math.MaxFloat32)) }

func pack(first, second float32) int64 {
	return int64(math.Float32bits(first))<<32 | int64(math.Float32bits(second))
}

func unpack(cell int64) (first, second float32) {
	return math.Float32frombits(uint32(cell >> 32)), math.Float32frombits(uint32(cell))
}
