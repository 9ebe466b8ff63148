package engine

import "earmark/engine/internal/prices"

// A pricedPlan is one whose markets solve their first prices from the ledger.
type pricedPlan interface {
	// boardOf returns the prices of a decider that the plan started.
	boardOf(d decider) *prices.Board
}

func (adaptivePlan) boardOf(d decider) *prices.Board { return d.(*adaptive).board }

func (guardedPlan) boardOf(d decider) *prices.Board { return d.(*guarded).free.board }

// WarmUp solves the prices that a new market's first arrivals would otherwise
// wait for, on a market whose use, capacities and pauses setUp has set. It returns
// them as changes for Apply, or nil if the policy needs none.
//
// The changes hold prices alone, so they suit a market whose ledger has moved on
// since. Its choices may differ from those of a market without them.
func (p *Plan) WarmUp(setUp func(*Market)) []byte {
	priced, ok := p.data.(pricedPlan)
	if !ok {
		return nil
	}
	m := NewMarket(p)
	setUp(m)
	m.Begin()
	defer m.Commit()
	priced.boardOf(m.decider).WarmUp()
	return m.AppendChanges(nil)
}
