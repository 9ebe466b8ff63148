package audit

import (
	"maps"
	"slices"

	"earmark/engine"
	"earmark/internal/backtest"
	"earmark/internal/market"
)

// totals are the accounts that outlast a period. Their lists go by the catalog's resources, and are nil if that has no totals.
type totals struct {
	earlier []engine.Amount // the use of the periods before the one in hand
	inForce []bool
	// stated means that the period in hand announced its opening totals, which may hold assignments that the ledger lacks.
	stated    bool
	overspent map[int32]engine.Amount

	// In the scored period: the use at its start, and what came back to that, by the decision's seq.
	opening  []engine.Amount
	returned map[int64][]backtest.Change
}

func (c *checker) hasTotal(r int32) bool { return int(r) < len(c.inForce) && c.inForce[r] }

// openTotals takes a period's first decision and its changes. Of the announced use and
// its own sum it keeps the higher, so that a total which the store lost shows as overspent.
func (c *checker) openTotals(first *entry, changes []change) {
	if !c.catalog.HasTotals() {
		return
	}
	if c.earlier == nil {
		c.earlier, c.inForce = make([]engine.Amount, c.catalog.Len()), make([]bool, c.catalog.Len())
		c.returned = map[int64][]backtest.Change{}
	}
	var announced []market.Change
	for _, change := range changes {
		announced = append(announced, change.Change.Change)
	}
	statement, err := market.StatementOf(announced, string(c.periods.Name(first.period)))
	if err != nil {
		c.report.Unreadable++
	}
	c.stated = len(statement.Totals) > 0
	// A period that is there from its start, and announces no total, was planned before the file had it.
	isComplete := c.HasHeaders && first.seq == 1 && err == nil
	for r := range int32(c.catalog.Len()) {
		total, stated := statement.Totals[c.catalog.Resource(r).ID]
		c.inForce[r] = c.catalog.HasTotal(r) && (stated || !isComplete)
		if c.inForce[r] && total.Earlier.Compare(c.earlier[r]) > 0 {
			c.earlier[r] = total.Earlier
		}
	}
	c.overspent = map[int32]engine.Amount{}
	if first.period == c.scored {
		c.opening = slices.Clone(c.earlier)
	}
}

// checkTotal follows a charge to resource r.
func (c *checker) checkTotal(r int32) {
	if !c.hasTotal(r) {
		return
	}
	if used := c.earlier[r].Plus(c.accounts[r].used); used.Compare(c.catalog.Terms(r).Total) > 0 {
		c.overspent[r] = used
	}
}

// returnEarlier gives a charge of an earlier period back, by a decision of the one in hand.
func (c *checker) returnEarlier(e *entry, share engine.Share) {
	r := share.Resource
	if !c.hasTotal(r) {
		return
	}
	c.earlier[r] = c.earlier[r].Add(-share.Nanos)
	if e.period == c.scored {
		c.returned[e.seq] = append(c.returned[e.seq], backtest.Change{Kind: market.ChangeTotals, Resource: r, Capacity: c.earlier[r]})
	}
}

func (c *checker) closeTotals(period int32) {
	for _, r := range slices.Sorted(maps.Keys(c.overspent)) {
		c.report.Exceeded.add("resource %.80q had been charged %s against a total of %s by period %.80q",
			c.resources.Name(r), c.overspent[r].AppendDecimal(nil), c.catalog.Terms(r).Total.AppendDecimal(nil), c.periods.Name(period))
	}
	for r, inForce := range c.inForce {
		if inForce {
			c.earlier[r] = c.earlier[r].Plus(c.accounts[r].used)
		}
	}
}
