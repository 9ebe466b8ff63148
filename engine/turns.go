package engine

import "earmark/engine/internal/cells"

// nearlyEqual is the factor within which two estimates of demand count as tied.
// Those of equal resources differ a little, by what happened to come last.
const nearlyEqual = 1.05

// turns shares work among equal resources. An assignment breaks a tie and its
// release restores it, so a fixed order would pick one resource for ever. Turns
// go by how many releases each resource has had: without releases they change
// no decision, and write no cell.
//
// The zero turns, of a plan that does not take them, counts nothing.
type turns struct {
	cells      *cells.Store
	releasesAt int
}

// turnsInTail follows the last reservation. The counts lie past the cells of the tail
// that the policy can take. They need no memory until the first is written, which then
// gives all of those cells theirs too.
func turnsInTail(m *Market, tailTaken int) turns {
	if !m.plan.takesTurns {
		return turns{}
	}
	return turns{cells: &m.cells, releasesAt: m.cells.Reserve(0) + tailTaken}
}

// reserveTurns comes before a policy takes the tail. It is for one whose tail is long, and mostly unused.
func reserveTurns(m *Market) turns {
	if !m.plan.takesTurns {
		return turns{}
	}
	return turns{cells: &m.cells, releasesAt: m.cells.Reserve(m.plan.catalog.Len())}
}

func (t turns) count(released Share) {
	if t.cells != nil {
		t.cells.Add(t.releasesAt+int(released.Resource), 1)
	}
}

func (t turns) releases(r int32) int64 { return t.cells.Get(t.releasesAt + int(r)) }

// had reports whether resource r has had a turn, so that another may be due.
func (t turns) had(r int32) bool { return t.cells != nil && t.releases(r) > 0 }

// due reports whether resource r should go before the chosen one: it has had
// fewer turns, is as large, and is no busier.
func (t turns) due(l *ledger, r, chosen int32) bool {
	return t.releases(r) < t.releases(chosen) && l.wholeCapacity(r) == l.wholeCapacity(chosen) && l.room(r) >= l.room(chosen)
}
