// Package yield prices capacity by what it could earn in the rest of a period.
//
// A Plan holds the forecast as a table of rows (table.go, model.go), and the
// first prices (plan.go). A Board follows one market. It counts each arrival
// towards a comparison with the forecast (clock.go, evidence.go, portrait.go), and
// keeps a sample of them (sample.go). From time to time it refreshes the prices
// (refresh.go, job.go), in four steps:
//
//  1. It forms an outlook: how many arrivals are left, how much they pay, and
//     which rows they will resemble (outlook.go, trend.go).
//  2. A sweep writes those arrivals down as a linear program (sweep.go), whose
//     limits are the resources' rooms and paces (limits.go).
//  3. Package dual solves it: once for a slump, and once as is likely.
//  4. Each resource gets a quote from that solution (publish.go, quote.go).
//
// An option may charge several resources (offer.go). Where there are bundles, the
// resources with few units left also get ladders from package ladder, which weigh
// chance (climb.go, ladders.go).
//
// Between refreshes a resource's curve gives its price for the room that it has
// left (curve.go, ask.go). All changing state lives in cells (layout.go).
package yield

import "earmark/engine/internal/cells"

// Ledger tells how a resource stands now.
type Ledger struct {
	Room     func(r int32) float64 // what it can still be charged: 0 while it is paused
	Capacity func(r int32) float64
}

// Board holds one market's prices.
type Board struct {
	layout
	model  *Model
	cells  *cells.Store
	ledger Ledger
	sample sample
	// sliceWork is about the most work that one arrival does.
	sliceWork int
	// job is the refresh under way, if this copy of the market has worked on it.
	job *job
}

func newBoard(m *Model, store *cells.Store, at layout, ledger Ledger) *Board {
	return &Board{layout: at, model: m, cells: store, ledger: ledger, sliceWork: defaultSliceWork,
		sample: sample{cells: store, header: at.sampleAt, ringAt: at.ringAt, size: ringSize(len(m.resources))}}
}

// Observe learns from an arrival that is about to be decided, and refreshes the
// prices if that is due. Its time is a share of the period, and negative if unknown.
func (b *Board) Observe(offers []Offer, at float64) {
	size := b.model.size(offers)
	if size == 0 {
		b.addFloat(b.header+unpaidCell, meanCost(offers))
		return
	}
	serial := b.arrivals() + 1
	b.cells.Set(b.tallyAt+arrivalsCell, serial)
	b.addFloat(b.tallyAt+volumeCell, size)
	b.tick(at)
	b.count(offers, size, at)
	// A refresh under way may have to read its part of the sample again.
	mayEvict := b.get(ticketCell) == 0
	b.sample.consider(offers, size, uint64(serial), mayEvict)
	if serial >= b.get(dueCell) {
		b.refresh()
	}
}

// Charged notes the cost of an assignment.
func (b *Board) Charged(cost float64) { b.addFloat(b.tallyAt+chargedCell, cost) }

// Released notes a cost that was given back.
func (b *Board) Released(cost float64) { b.addFloat(b.tallyAt+releasedCell, cost) }

// keptShare returns how much of what is assigned stays so. The rest needs no room in the end.
func (b *Board) keptShare() float64 {
	charged := b.tally(chargedCell)
	if charged == 0 {
		return 1
	}
	return max(0, 1-b.tally(releasedCell)/charged)
}

// End returns the first cell after the sample. The cells from there on are the
// caller's, but in format 2 only one for each resource.
func (b *Board) End() int { return b.ringAt + int(b.sample.size) }
