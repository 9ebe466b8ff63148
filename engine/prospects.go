package engine

// What a market can tell an operator about its terms, without changing.

// A Prospect is where a resource stands, and where it is heading.
type Prospect struct {
	// Price is what one more unit of capacity is expected to earn.
	Price float64
	// Expected is the use to expect by the end of the period.
	Expected float64
	// Line is what an evenly paced resource would have used by now on a straight line.
	Line float64
}

// Prospect describes resource r. It reports false if the policy is not valued.
func (m *Market) Prospect(r int32) (Prospect, bool) {
	y, ok := m.decider.(*yielder)
	if !ok {
		return Prospect{}, false
	}
	var p Prospect
	p.Price, p.Expected = y.foresee(r)
	if l := m.budgetLine(r); l != (line{}) {
		p.Line = m.Budget(r) * l.share(m.Clock())
	}
	return p, true
}

// Closed returns why resource r could not be charged so many billionths for an
// arrival with this time, or 0 if it could.
func (m *Market) Closed(r int32, cost, time int64) Reason {
	if !m.plan.catalog.inFlight(r, time) {
		return OutOfFlight
	}
	return m.ledger.closed(r, cost, time)
}

// Clock returns the latest believable time that the market has seen, in Unix
// nanoseconds. It is 0 before there is one.
func (m *Market) Clock() int64 { return m.ledger.clock() }

// SetClock carries over the clock of the market that this one replaces.
func (m *Market) SetClock(time int64) {
	m.ledger.observe(time)
	m.ledger.observe(time) // the second sighting makes it believed
}

// ExpectedValue returns what the plan expects to earn from its forecast. It
// reports false if the policy is not valued.
func (p *Plan) ExpectedValue() (float64, bool) {
	valued, ok := p.data.(yieldPlan)
	if !ok {
		return 0, false
	}
	return valued.Value, true
}

// SampledRows returns the number of rows behind ExpectedValue and Price, if they are
// only a sample of the forecast. It is 0 otherwise, and for a plan that was read.
func (p *Plan) SampledRows() int {
	valued, ok := p.data.(yieldPlan)
	if !ok {
		return 0
	}
	return valued.SampledRows()
}

// Price returns what one more unit of resource r would add to ExpectedValue.
func (p *Plan) Price(r int32) float64 {
	valued, ok := p.data.(yieldPlan)
	if !ok {
		return 0
	}
	return valued.Prices[r]
}
