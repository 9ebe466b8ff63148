// Package prices estimates, as arrivals come, how much demand still awaits each
// resource. It learns which types to expect (mixture.go, learned.go) and how
// many arrivals (horizon.go), and from time to time spreads them over the
// capacity that is left (sweep.go).
//
// All state lives in cells. The arithmetic is + − × ÷ and square roots, with
// every product rounded by an explicit float64 so that no compiler fuses it
// into a sum: machines of any architecture reach the same bits.
package prices

import (
	"math"

	"earmark/engine/internal/cells"
	"earmark/internal/prefetch"
)

// Outlook is what is known before the first arrival. It is immutable.
type Outlook struct {
	First    []int32 // type t may use Eligible[First[t]:First[t+1]]
	Eligible []int32
	Counts   []float64 // forecast for each type
	Total    float64   // of Counts

	Resources  int
	Capacity   float64 // of all resources
	Start, End int64   // of the period in Unix nanoseconds; equal if unknown

	// Thrifty has a small market refresh its prices less often (schedule.go).
	Thrifty bool
}

// Arrival is one request, as a Board needs it.
type Arrival struct {
	Eligible []int32 // rising, without repeats
	Type     int32   // -1 if it was not forecast
	Time     int64   // Unix nanoseconds, or 0
}

// Ledger tells how a resource stands now.
type Ledger struct {
	Room     func(r int32) int64 // the units it can take
	Capacity func(r int32) int64
}

// Board holds one market's prices.
type Board struct {
	outlook *Outlook
	cells   *cells.Store
	ledger  Ledger
	learned learned
	// sliceWork bounds the work of one arrival, in edges.
	sliceWork int

	header    int // first of the cells named below
	seenAt    int // arrivals of each forecast type, which the market counts
	recentAt  int
	pricesAt  int // one price for each resource
	partialAt int // the sums of a sweep under way, if it takes several slices

	// Scratch space, dead between calls.
	nodes    nodes
	unpacked []int32
}

// The cells of the header.
const (
	arrivalsCell   = iota
	unforecastCell // arrivals whose type was not forecast
	fulfilledCell  // float: how much of the forecast has come
	firstTimeCell  // the first time seen within the period
	lastTimeCell
	windowCell   // windows of recent arrivals finished
	inWindowCell // arrivals sampled in this one
	dueCell      // the arrival count at which the next slice runs
	cursorCell   // the type at which it starts
	sweepsCell   // sweeps finished
	trustCell    // floats: one for each predictor
	headerSize   = trustCell + predictors
)

// defaultSliceWork takes some tens of milliseconds.
const defaultSliceWork = 1 << 22

// NewBoard reserves cells in the store and takes its tail, so it must be the
// last to reserve. The caller counts each forecast type's arrivals in the cells
// from seenAt, before Observe.
func NewBoard(o *Outlook, store *cells.Store, seenAt int, ledger Ledger) *Board {
	return newBoard(o, store, seenAt, ledger, defaultSliceWork)
}

func newBoard(o *Outlook, store *cells.Store, seenAt int, ledger Ledger, sliceWork int) *Board {
	b := &Board{outlook: o, cells: store, ledger: ledger, seenAt: seenAt, sliceWork: sliceWork}
	b.header = store.Reserve(headerSize)
	b.recentAt = store.Reserve(recentSlots)
	b.pricesAt = store.Reserve(o.Resources)
	if b.forecastWork(0, len(o.Counts)) > sliceWork {
		b.partialAt = store.Reserve(o.Resources)
	}
	b.learned = newLearned(store, o.Resources)
	for i, trust := range initialTrust {
		store.SetFloat(b.header+trustCell+i, trust)
	}
	return b
}

// Observe learns from an arrival that is about to be decided, and refreshes
// the prices if that is due.
func (b *Board) Observe(a Arrival) {
	b.noteTime(a.Time)
	b.learn(a)
	b.cells.Add(b.header+arrivalsCell, 1)
	for work := 0; work < b.sliceWork && b.get(arrivalsCell) >= b.get(dueCell); {
		spent := b.slice()
		b.schedule(spent)
		work += spent
	}
}

// WarmUp runs, before any arrival, the sweeps that the first ones would wait for.
func (b *Board) WarmUp() {
	for b.get(arrivalsCell) >= b.get(dueCell) {
		b.schedule(b.slice())
	}
}

// MaxTail returns the most cells that the board can take of the store's tail.
// Once those are reserved, others may reserve more.
func (b *Board) MaxTail() int { return b.learned.slots + b.learned.maxCells }

// Demand returns the arrivals that resource r could expect at the last refresh.
func (b *Board) Demand(r int32) float64 { return float64(b.price(r).demand) }

// Prefetch asks the processor for what Observe reads of these types, and Demand of these resources.
func (b *Board) Prefetch(types, resources []int32) {
	prefetch.At(b.outlook.Counts, types)
	b.cells.Prefetch(b.pricesAt, 1, resources)
}

func (b *Board) get(cell int) int64 { return b.cells.Get(b.header + cell) }

func (b *Board) set(cell int, value int64) { b.cells.Set(b.header+cell, value) }

// price fits one cell.
type price struct {
	level  float32 // expected demand for each unit left
	demand float32 // the hedged level times the units that were left
}

func (b *Board) price(r int32) price {
	bits := uint64(b.cells.Get(b.pricesAt + int(r)))
	return price{math.Float32frombits(uint32(bits >> 32)), math.Float32frombits(uint32(bits))}
}

func (b *Board) setPrice(r int32, p price) {
	if p != b.price(r) {
		b.cells.Set(b.pricesAt+int(r), int64(math.Float32bits(p.level))<<32|int64(math.Float32bits(p.demand)))
	}
}
