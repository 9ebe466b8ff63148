package engine

import "earmark/engine/internal/cells"

// ledger is the capacity, pause and use of every resource.
type ledger struct {
	catalog *Catalog
	cells   *cells.Store
	limits  int // first of the pairs (capacity, paused)
	loads   int // first of the pairs (units, nanos)

	// Both are 0 in a shadow, and in the short layout.
	clockAt     int // the latest believable time, then the last arrival's
	fractionsAt int // each capacity's billionths
	lines       []line
	totalsAt    int // 0 in a shadow, and unless the catalog has totals

	charges []Share // scratch space
}

// A resource's two pairs are neighbours, so that checking it costs one cache line.
const ledgerStride = 4

// newLedger starts with the catalog's capacities. The short layout, with no clock
// and no fractions, is that of a plan without terms in format 1 or 2.
func newLedger(store *cells.Store, c *Catalog, lines []line, short bool) ledger {
	first := store.Reserve(ledgerStride * c.Len())
	l := ledger{catalog: c, cells: store, limits: first, loads: first + 2, lines: lines}
	if !short {
		l.clockAt = store.Reserve(2)
		l.fractionsAt = store.Reserve(c.Len())
	}
	if c.hasTotals {
		l.totalsAt = store.Reserve(totalsStride * c.Len())
	}
	for r := range int32(c.Len()) {
		l.setStated(r, c.Capacity(r))
	}
	return l
}

// shadow returns a ledger with the same capacities and pauses, and loads of its own.
func (l *ledger) shadow(resources int) *ledger {
	return &ledger{catalog: l.catalog, cells: l.cells, limits: l.limits, loads: l.cells.Reserve(ledgerStride * resources)}
}

// wholeCapacity leaves out the decimals, which a policy that counts arrivals never has.
func (l *ledger) wholeCapacity(r int32) int64 { return l.cells.Get(l.limits + ledgerStride*int(r)) }

// capacity is the period's limit, which a total may have lowered.
func (l *ledger) capacity(r int32) Amount {
	capacity := Amount{Units: l.wholeCapacity(r)}
	if l.fractionsAt != 0 {
		capacity.Nanos = l.cells.Get(l.fractionsAt + int(r))
	}
	return capacity
}

func (l *ledger) setCapacity(r int32, capacity Amount) {
	l.cells.Set(l.limits+ledgerStride*int(r), capacity.Units)
	if l.fractionsAt != 0 {
		l.cells.Set(l.fractionsAt+int(r), capacity.Nanos)
	}
}

func (l *ledger) paused(r int32) bool { return l.cells.Get(l.limits+ledgerStride*int(r)+1) != 0 }

func (l *ledger) setPaused(r int32, paused bool) {
	l.cells.Set(l.limits+ledgerStride*int(r)+1, flag(paused))
}

func (l *ledger) used(r int32) Amount { return loadAmount(l.cells, l.loads+ledgerStride*int(r)) }

func (l *ledger) setUsed(r int32, used Amount) {
	storeAmount(l.cells, l.loads+ledgerStride*int(r), used)
}

// charge adds billionths to the use of resource r.
func (l *ledger) charge(r int32, nanos int64) { addAmount(l.cells, l.loads+ledgerStride*int(r), nanos) }

func addAmount(store *cells.Store, at int, nanos int64) {
	if nanos == Unit { // by far the commonest charge, and one cell to write
		store.Add(at, 1)
		return
	}
	storeAmount(store, at, loadAmount(store, at).Add(nanos))
}

func loadAmount(store *cells.Store, at int) Amount { return Amount{store.Get(at), store.Get(at + 1)} }

func storeAmount(store *cells.Store, at int, a Amount) {
	store.Set(at, a.Units)
	store.Set(at+1, a.Nanos)
}
