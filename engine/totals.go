package engine

import (
	"fmt"
	"slices"
)

// A total limits a resource over all periods. A market runs for one, so its ledger
// is told what earlier periods have used. The period's limit is then the capacity,
// or what those have left of the total if that is less. Policies see only that limit.

func lesser(a, b Amount) Amount {
	if b.Compare(a) < 0 {
		return b
	}
	return a
}

// HasTotals reports whether any resource has a total.
func (c *Catalog) HasTotals() bool { return c.hasTotals }

// HasTotal reports whether resource r has a total.
func (c *Catalog) HasTotal(r int32) bool { return c.hasTotals && c.terms[r].HasTotal }

// Limit returns the most that resource r can take in a period, once earlier ones have used so much of its total.
func (c *Catalog) Limit(r int32, earlier Amount) Amount { return c.limit(r, c.Capacity(r), earlier) }

func (c *Catalog) limit(r int32, capacity, earlier Amount) Amount {
	if !c.HasTotal(r) {
		return capacity
	}
	return lesser(capacity, c.terms[r].Total.Minus(earlier))
}

// Each resource of a catalog with totals has two more amounts in the ledger.
const (
	statedCell   = 0 // the capacity, which the ledger's own cells hold only as far as the total allows
	earlierCell  = 2
	totalsStride = 4
)

func (l *ledger) totalsCell(r int32, cell int) int { return l.totalsAt + totalsStride*int(r) + cell }

// stated returns the capacity that the catalog or an operator gave.
func (l *ledger) stated(r int32) Amount {
	if l.totalsAt == 0 {
		return l.capacity(r)
	}
	return loadAmount(l.cells, l.totalsCell(r, statedCell))
}

func (l *ledger) setStated(r int32, capacity Amount) {
	if l.totalsAt != 0 {
		storeAmount(l.cells, l.totalsCell(r, statedCell), capacity)
	}
	l.setCapacity(r, l.catalog.limit(r, capacity, l.earlier(r)))
}

func (l *ledger) earlier(r int32) Amount {
	if l.totalsAt == 0 {
		return Amount{}
	}
	return loadAmount(l.cells, l.totalsCell(r, earlierCell))
}

func (l *ledger) setEarlier(r int32, used Amount) {
	if !l.catalog.HasTotal(r) {
		return
	}
	storeAmount(l.cells, l.totalsCell(r, earlierCell), Amount{Units: used.Units}.Add(used.Nanos))
	l.setStated(r, l.stated(r))
}

// Earlier returns what earlier periods have used of resource r's total.
func (m *Market) Earlier(r int32) Amount { return m.ledger.earlier(r) }

// SetEarlier sets what earlier periods have used of resource r's total. For a new
// period, that is the last market's Earlier plus its Used. Without a total it does nothing.
func (m *Market) SetEarlier(r int32, used Amount) {
	m.ledger.setEarlier(r, used)
	m.decider.adjusted(r, 0)
}

// ReleaseEarlier gives a charge of an earlier period back to the total. This period's use stays as it is.
func (m *Market) ReleaseEarlier(s Share) {
	m.SetEarlier(s.Resource, m.Earlier(s.Resource).Add(-s.Nanos))
}

// Limit returns the most that resource r may use in this period: its capacity, or
// what earlier periods have left of its total if that is less.
func (m *Market) Limit(r int32) Amount { return m.ledger.capacity(r) }

// Earlier is as in Market.
func (g *Gate) Earlier(r int32) Amount { return g.ledger.earlier(r) }

// SetEarlier is as in Market.
func (g *Gate) SetEarlier(r int32, used Amount) { g.ledger.setEarlier(r, used) }

// ReleaseEarlier is as in Market.
func (g *Gate) ReleaseEarlier(s Share) { g.SetEarlier(s.Resource, g.Earlier(s.Resource).Add(-s.Nanos)) }

// Limit is as in Market.
func (g *Gate) Limit(r int32) Amount { return g.ledger.capacity(r) }

// spent is the use that a new plan is made on. Either list may be nil.
type spent struct{ earlier, used []Amount }

func newSpent(c *Catalog, config PlanConfig) (spent, error) {
	for _, list := range [][]Amount{config.Left, config.Earlier, config.Used} {
		if list != nil && len(list) != c.Len() {
			return spent{}, fmt.Errorf("%d capacities given for %d resources", len(list), c.Len())
		}
		for r, amount := range list {
			if amount.Units < 0 || amount.Units > MaxCapacity {
				return spent{}, fmt.Errorf("resource %q has capacity %d, outside 0 to %d", c.resources[r].ID, amount.Units, int64(MaxCapacity))
			}
			if amount.Nanos < 0 || amount.Nanos >= Unit {
				return spent{}, fmt.Errorf("amount %d has %d billionths, outside 0 to %d", r, amount.Nanos, Unit-1)
			}
		}
	}
	return spent{earlier: slices.Clone(config.Earlier), used: slices.Clone(config.Used)}, nil
}

func (s spent) of(r int32) (earlier, used Amount) {
	if s.earlier != nil {
		earlier = s.earlier[r]
	}
	if s.used != nil {
		used = s.used[r]
	}
	return earlier, used
}
