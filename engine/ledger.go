package engine

import "earmark/engine/internal/cells"

// ledger is the capacity, pause and use of every resource.
type ledger struct {
	cells  *cells.Store
	limits int // first of the pairs (capacity, paused)
	loads  int // first of the pairs (units, nanos)
}

// A resource's two pairs are neighbours, so that checking it costs one cache line.
const ledgerStride = 4

func newLedger(store *cells.Store, c *Catalog) ledger {
	first := store.Reserve(ledgerStride * c.Len())
	l := ledger{cells: store, limits: first, loads: first + 2}
	for r, resource := range c.resources {
		l.setCapacity(int32(r), resource.Capacity)
	}
	return l
}

// shadow returns a ledger with the same capacities and pauses, and loads of its own.
func (l *ledger) shadow(resources int) *ledger {
	return &ledger{cells: l.cells, limits: l.limits, loads: l.cells.Reserve(ledgerStride * resources)}
}

func (l *ledger) capacity(r int32) int64 { return l.cells.Get(l.limits + ledgerStride*int(r)) }

func (l *ledger) setCapacity(r int32, capacity int64) {
	l.cells.Set(l.limits+ledgerStride*int(r), capacity)
}

func (l *ledger) paused(r int32) bool { return l.cells.Get(l.limits+ledgerStride*int(r)+1) != 0 }

func (l *ledger) setPaused(r int32, paused bool) {
	var flag int64
	if paused {
		flag = 1
	}
	l.cells.Set(l.limits+ledgerStride*int(r)+1, flag)
}

func (l *ledger) used(r int32) Amount { return loadAmount(l.cells, l.loads+ledgerStride*int(r)) }

func (l *ledger) setUsed(r int32, used Amount) {
	storeAmount(l.cells, l.loads+ledgerStride*int(r), used)
}

// take charges resource r with one whole arrival.
func (l *ledger) take(r int32) { l.cells.Add(l.loads+ledgerStride*int(r), 1) }

// room returns how many whole arrivals resource r can take now: none while it is paused.
func (l *ledger) room(r int32) int64 {
	if l.paused(r) {
		return 0
	}
	used := l.used(r)
	return max(0, l.capacity(r)-used.Units-min(used.Nanos, 1))
}

// left returns exactly how much resource r can take now: nothing while it is paused.
func (l *ledger) left(r int32) Amount {
	if l.paused(r) {
		return Amount{}
	}
	return Amount{Units: l.capacity(r)}.minus(l.used(r))
}

// roomNanos returns how much of one arrival resource r can take now.
func (l *ledger) roomNanos(r int32) int64 { return l.left(r).upToUnit() }

// refuse returns a refusal with the reason that the ledger gives. Where an
// eligible resource has room, the policy must be holding it back.
func (l *ledger) refuse(eligible []int32, fractional bool) Decision {
	reason := NoEligible
	for _, r := range eligible {
		left := Amount{Units: l.capacity(r)}.minus(l.used(r))
		switch open := left.Units > 0 || fractional && left.Nanos > 0; {
		case open && !l.paused(r):
			return Decision{Resource: -1, Reason: Held}
		case open:
			reason = Paused
		case reason == NoEligible:
			reason = Full
		}
	}
	return Decision{Resource: -1, Reason: reason}
}

func loadAmount(store *cells.Store, at int) Amount { return Amount{store.Get(at), store.Get(at + 1)} }

func storeAmount(store *cells.Store, at int, a Amount) {
	store.Set(at, a.Units)
	store.Set(at+1, a.Nanos)
}
