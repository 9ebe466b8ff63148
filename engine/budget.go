package engine

// A total is meant to last for its flight, while a plan sees one period. So Yield
// prices on a budget: this period's part of what earlier ones have left. A budget
// refuses nothing itself. It only sets the price, and the total stays the limit.

const (
	// The budget of a resource that is not paced has room for this many of its usual
	// charges. Where a period's part is fewer, as of a night's rooms that are sold
	// over months, one period's demand says too little about the rest to ration by.
	leastCharges = 20
	// A budget that is spent keeps this share as room, so that it still has a price: that of the best arrivals.
	sliver = 0.01
)

// rationed reports whether resource r's total must last beyond the period. One that is
// not paced needs both dates: with an end alone it is a stock that may go at any time.
func (p *Plan) rationed(r int32) bool {
	if !p.catalog.HasTotal(r) || p.start == p.end {
		return false
	}
	start, end := p.catalog.Flight(r)
	return end > p.end && start < p.end && (start != 0 || p.catalog.terms[r].Even)
}

// budget returns how much of its limit resource r should use in the period.
func (p *Plan) budget(r int32, limit, earlier Amount) float64 {
	if !p.rationed(r) {
		return limit.Float64()
	}
	t := &p.catalog.terms[r]
	start, end := p.catalog.Flight(r)
	from := float64(max(start, p.start))
	part := t.Total.Minus(earlier).Float64() * (float64(p.end) - from) / (float64(end) - from)
	if !t.Even {
		part = max(part, leastCharges*units(p.usualCharges[r]))
	}
	return min(part, limit.Float64())
}

// roomIn returns what is left of a budget, for a resource that can still take so much.
func roomIn(budget float64, used, left Amount) float64 {
	return min(max(budget-used.Float64(), sliver*budget), left.Float64())
}

// plannedBudget is the budget of resource r as a new plan sees it.
func (p *Plan) plannedBudget(r int32) float64 {
	earlier, _ := p.spent.of(r)
	return p.budget(r, p.catalog.Limit(r, earlier), earlier)
}

// plannedRoom is the room that a new plan's prices are found for.
func (p *Plan) plannedRoom(r int32) float64 {
	if !p.rationed(r) {
		return p.room(r).Float64()
	}
	_, used := p.spent.of(r)
	return roomIn(p.plannedBudget(r), used, p.room(r))
}

// Budget returns how much resource r is meant to use in this period. That is its Limit,
// unless Yield spreads its total over a flight that goes on.
func (m *Market) Budget(r int32) float64 {
	limit := m.ledger.capacity(r)
	if m.ledger.totalsAt == 0 || !m.plan.valued {
		return limit.Float64()
	}
	return m.plan.budget(r, limit, m.ledger.earlier(r))
}

// pricedRoom is the room that resource r's price is found for: 0 while it is paused.
func (m *Market) pricedRoom(r int32) float64 {
	if !m.plan.rationed(r) {
		return m.ledger.left(r).Float64()
	}
	return roomIn(m.Budget(r), m.ledger.used(r), m.ledger.left(r))
}

// budgetLine is the line over which resource r's budget is spread, or zero.
func (m *Market) budgetLine(r int32) line {
	if m.ledger.lines == nil {
		return line{}
	}
	l := m.ledger.lines[r]
	switch p := m.plan; {
	case l == line{} || m.ledger.capacity(r).IsUnlimited():
		return line{}
	case !p.catalog.HasTotal(r) || p.start == p.end:
		return l
	case l.start >= p.end || l.end <= p.start:
		return line{}
	default:
		return line{start: max(l.start, p.start), end: min(l.end, p.end)}
	}
}

// usualCharges returns the mean of what the forecast's options would charge each
// resource, in billionths. For one that they leave out, it is the charge of a plain arrival.
func usualCharges(c *Catalog, f *Forecast) []int64 {
	sums, counts := make([]float64, c.Len()), make([]float64, c.Len())
	var charges []Share
	for i := range f.Rows() {
		row := f.Row(i)
		a := Arrival{Eligible: row.Eligible, Offers: row.Offers, Bundles: row.Bundles}
		for place := range a.Options() {
			charges = c.AppendCharges(charges[:0], &a, place)
			for _, charge := range charges {
				sums[charge.Resource] += row.Count * float64(charge.Nanos)
				counts[charge.Resource] += row.Count
			}
		}
	}
	usual := make([]int64, c.Len())
	for r := range usual {
		switch {
		case counts[r] > 0:
			usual[r] = int64(min(sums[r]/counts[r], MaxAmount))
		case c.terms[r].CountsValue:
			usual[r] = c.terms[r].Value
		default:
			usual[r] = Unit
		}
	}
	return usual
}
