// Package yield prices capacity by what it could earn in the rest of a period.
//
// A Plan holds the forecast as a table of rows (table.go, model.go), and the
// first prices (plan.go). A Board follows one market. It counts each arrival
// towards a comparison with the forecast (evidence.go, portrait.go), and keeps a
// sample of them (sample.go). From time to time it refreshes the prices
// (refresh.go), in three steps:
//
//  1. It forms an outlook: how many arrivals are left, how much they pay, and
//     which rows they will resemble (outlook.go, trend.go).
//  2. A sweep adds up the demand that those bring to each resource (sweep.go).
//  3. Each price moves towards where that demand fits the room (settle.go).
//
// Between refreshes a resource's curve gives its price for the room that it has
// left (curve.go, ask.go). All changing state lives in cells.
package yield

import (
	"math"
	"math/bits"

	"earmark/engine/internal/cells"
)

// Ledger tells how a resource stands now.
type Ledger struct {
	Room     func(r int32) float64 // what it can still be charged: 0 while it is paused
	Capacity func(r int32) float64
}

// Board holds one market's prices.
type Board struct {
	model  *Model
	cells  *cells.Store
	ledger Ledger
	sample sample
	// sliceWork is about the most work that one arrival does.
	sliceWork int

	header    int // first of the cells named below
	partsAt   int // a tally for each part of the period
	classesAt int // the histograms of the arrivals so far
	quotesAt  int // quoteSize cells for each resource
	pricesAt  int // for each stage and scenario, its price and its last step
	roomsAt   int // each resource's room when the refresh began

	sweep  sweep
	offers []Offer // scratch space
}

// The cells of the header.
const (
	arrivalsCell  = iota
	volumeCell    // float
	untimelyCell  // arrivals whose time says nothing of the clock
	firstTimeCell // floats: three times, as shares of the period
	lastTimeCell
	clockCell
	chargedCell // floats: the costs of all assignments, and of those released
	releasedCell
	refreshesCell // how many have finished
	dueCell       // the arrival count at which the next slice of a refresh runs
	scenarioCell  // the scenario that it sweeps
	cursorCell    // the table's row at which it starts
	ticketCell    // a hash of all that the refresh under way depends on, or 0
	begunCell     // the arrival count at which it began
	spentCell     // float: how much of the period's allowance of work is spent
	quotedCell    // the arrival count for which the quotes were made
	quotedForCell // float: the arrivals that were then still to come
	outlookCell
	headerSize = outlookCell + outlookSize
)

// newBoard reserves cells in the store and takes its tail.
func newBoard(m *Model, store *cells.Store, ledger Ledger) *Board {
	resources := len(m.resources)
	b := &Board{model: m, cells: store, ledger: ledger, sliceWork: defaultSliceWork, sweep: sweep{model: m}}
	b.header = store.Reserve(headerSize)
	b.partsAt = store.Reserve(parts * partSize)
	b.classesAt = store.Reserve(classes)
	b.quotesAt = store.Reserve(quoteSize * resources)
	b.pricesAt = store.Reserve(scenarios * int(m.firstStage[resources]))
	b.roomsAt = store.Reserve(resources)
	b.sample = newSample(store, resources)
	b.setFloat(outlookCell+valueField, 1)
	return b
}

// Observe learns from an arrival that is about to be decided, and refreshes the
// prices if that is due. Its time is a share of the period, and negative if unknown.
func (b *Board) Observe(offers []Offer, at float64) {
	serial := b.get(arrivalsCell) + 1
	b.set(arrivalsCell, serial)
	b.tick(at)
	size := b.model.size(offers)
	b.addFloat(b.header+volumeCell, size)
	b.tally(offers, size, at)
	b.sample.consider(offers, size, uint64(serial))
	if serial >= b.get(dueCell) {
		b.refresh()
	}
}

// Charged notes the cost of an assignment.
func (b *Board) Charged(cost float64) { b.addFloat(b.header+chargedCell, cost) }

// Released notes a cost that was given back.
func (b *Board) Released(cost float64) { b.addFloat(b.header+releasedCell, cost) }

// keptShare returns how much of what is assigned stays so. The rest needs no room in the end.
func (b *Board) keptShare() float64 {
	charged := b.float(chargedCell)
	if charged == 0 {
		return 1
	}
	return max(0, 1-b.float(releasedCell)/charged)
}

func (b *Board) get(cell int) int64 { return b.cells.Get(b.header + cell) }

func (b *Board) set(cell int, value int64) { b.cells.Set(b.header+cell, value) }

func (b *Board) float(cell int) float64 { return b.cells.Float(b.header + cell) }

func (b *Board) setFloat(cell int, value float64) { b.cells.SetFloat(b.header+cell, value) }

func (b *Board) addFloat(at int, delta float64) { b.cells.SetFloat(at, b.cells.Float(at)+delta) }

func (b *Board) priceAt(scenario int, stage int32) int {
	return b.pricesAt + scenarios*int(stage) + scenario
}

// pair returns the two numbers that share a cell.
func (b *Board) pair(at int) (first, second float64) { return widen(b.cells.Get(at)) }

func widen(cell int64) (first, second float64) {
	x, y := unpack(cell)
	return float64(x), float64(y)
}

func (b *Board) setPair(at int, first, second float64) {
	narrow := func(x float64) float32 { return float32(min(max(x, -math.MaxFloat32), math.MaxFloat32)) }
	if cell := pack(narrow(first), narrow(second)); cell != b.cells.Get(at) {
		b.cells.Set(at, cell)
	}
}

func pack(first, second float32) int64 {
	return int64(math.Float32bits(first))<<32 | int64(math.Float32bits(second))
}

func unpack(cell int64) (first, second float32) {
	return math.Float32frombits(uint32(cell >> 32)), math.Float32frombits(uint32(cell))
}

const golden = 0x9e3779b97f4a7c15

func scramble(x uint64) uint64 {
	hi, lo := bits.Mul64(x+golden, 0xbf58476d1ce4e5b9)
	hi, lo = bits.Mul64(hi^lo, golden)
	return hi ^ lo
}

// chance is true for this share of all keys.
func chance(key uint64, share float64) bool { return float64(scramble(key)>>11) < share*(1<<53) }

// MaxTail returns the most cells that the board can take of the store's tail.
func (b *Board) MaxTail() int { return int(b.sample.size) }
