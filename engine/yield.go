package engine

import (
	"slices"

	"earmark/engine/internal/pool"
	"earmark/engine/internal/yield"
)

// Yield gives each arrival to the open resource with the most value left after
// the price of its capacity, and refuses it if none has any.
const Yield Policy = "yield"

// fewReturnCells is an eighth of the shortest tail that a board can take.
const fewReturnCells = 1 << 12

// start takes the tail of the market's cells, so nothing may be reserved after it.
func (p yieldPlan) start(m *Market) decider {
	y := &yielder{market: m, joiner: joiner{catalog: m.plan.catalog}, servedAt: m.cells.Reserve(m.plan.catalog.Len())}
	if p.counted != nil {
		y.mixedAt = m.cells.Reserve(1)
		y.counter = newAdaptive(m, p.counted)
		m.cells.Reserve(y.counter.board.MaxTail())
	}
	// The turns, and after them the pools, write their cells only once something comes back. Few
	// of those are reserved. Many lie past the board's tail, for the reason given at turnsInTail.
	resources := m.plan.catalog.Len()
	returnCells := resources + pool.Cells(resources)
	reserved := m.plan.format >= 3 && returnCells <= fewReturnCells
	var returnsAt int
	if reserved {
		returnsAt = m.cells.Reserve(returnCells)
	}
	y.board = p.NewBoard(&m.cells, yield.Ledger{Room: m.pricedRoom, Capacity: m.Budget})
	if !reserved {
		returnsAt = y.board.End()
	}
	y.turns = turns{cells: &m.cells, releasesAt: returnsAt}
	if m.plan.format >= 3 { // format 2 has other cells right after the turns'
		y.startPools(p.pools, returnsAt+resources)
	}
	return y
}

type yielder struct {
	market   *Market
	board    *yield.Board
	servedAt int // for each resource, the number of the last arrival that it got
	turns    turns
	pools    *pool.Pools // nil under a plan of format 2

	// While every offer costs 1 and is worth 1, no refusal can pay, and only the
	// order of resources matters. Adaptive is made for that, so it chooses until
	// another kind of offer, a fraction or a release sets the cell at mixedAt.
	counter *adaptive
	mixedAt int

	// Scratch space.
	joiner     joiner
	offers     []yield.Offer
	asks       []yield.Ask
	candidates []candidate
}

// A candidate is an open option.
type candidate struct {
	resource int32 // of a bundle, its last part's
	place    int32 // set only for a linked arrival
	offer    Offer
	tier     int64
	// reserve is the least that the resource accepts for each unit of cost.
	reserve float64
	surplus float64 // the value left after the price
	pays    bool    // the value covers the reserve
	passes  bool    // it does not, and the resource will fill without this arrival
}

func (y *yielder) decide(a *Arrival, d *Decision) {
	m := y.market
	if m.plan.catalog.Linked(a) {
		y.decideLinked(a, d)
		return
	}
	y.offers = m.plan.catalog.appendOffers(y.offers[:0], a)
	y.observe(a.Time)
	if y.counting() && !yield.Plain(y.offers) {
		m.cells.Set(y.mixedAt, 1)
	}
	if y.counting() {
		y.count(a, d)
	} else if best := y.choose(a, y.considerAll(a), d); best != nil {
		d.Resource = best.resource
	}
	if d.Resource >= 0 {
		m.cells.Set(y.servedAt+int(d.Resource), m.cells.Get(m.arrivalsAt))
		y.board.Charged(units(m.offer(a, d.Resource).Cost))
	}
}

func (y *yielder) counting() bool { return y.counter != nil && y.market.cells.Get(y.mixedAt) == 0 }

func (y *yielder) count(a *Arrival, d *Decision) {
	y.counter.decide(a, d)
	if d.Resource >= 0 {
		d.Reason = BestValue
		d.Price = y.consider(d.Resource, Offer{Cost: Unit, Value: Unit}, a.Time).reserve
	}
}

// choose gives the decision its reason and price. It returns the candidate that serves the arrival, or nil.
func (y *yielder) choose(a *Arrival, candidates []candidate, d *Decision) *candidate {
	m := y.market
	if len(candidates) == 0 {
		d.Reason = m.ledger.whyRefused(a, false)
		return nil
	}
	best := &candidates[0]
	lastTier := best.tier
	for i := 1; i < len(candidates); i++ {
		c := &candidates[i]
		lastTier = max(lastTier, c.tier)
		if y.better(c, best) {
			best = c
		}
	}
	// The better arrivals that a tier waits for might not come. So it leaves this
	// one to a later tier only if it is well on its way to being full.
	if !best.pays && (best.tier == lastTier || best.passes) && y.board.Informed() {
		d.Reason, d.Price = BelowPrice, best.reserve
		d.Cost, d.Value = best.offer.Cost, best.offer.Value
		return nil
	}
	if y.turns.had(best.resource) {
		best = y.inTurn(candidates, best)
	}
	d.Reason, d.Price = BestValue, best.reserve
	return best
}

// considerAll returns the candidates of an arrival. They are priced before any is
// compared, so that their divisions overlap: a comparison would wait for each.
func (y *yielder) considerAll(a *Arrival) []candidate {
	m := y.market
	y.candidates = slices.Grow(y.candidates[:0], len(a.Eligible))
	y.asks = slices.Grow(y.asks[:0], len(a.Eligible))
	candidates, asks := y.candidates[:len(a.Eligible)], y.asks[:len(a.Eligible)]
	open := 0
	for place, r := range a.Eligible {
		offer := m.plan.catalog.offer(a, place)
		if m.ledger.closed(r, offer.Cost, a.Time) == 0 {
			candidates[open].offer = offer
			y.prepare(&asks[open], r, units(offer.Cost), a.Time)
			open++
		}
	}
	y.price(candidates[:open], asks[:open], a.Time)
	return candidates[:open]
}

// inTurn returns the candidate whose turn it is, among the equals of the best.
func (y *yielder) inTurn(candidates []candidate, best *candidate) *candidate {
	leastSurplus := best.surplus - (nearlyEqual-1)*units(best.offer.Value)
	for i := range candidates {
		c := &candidates[i]
		alike := c.offer == best.offer && c.tier == best.tier && c.pays == best.pays && c.passes == best.passes
		if alike && c.surplus >= leastSurplus && y.turns.due(&y.market.ledger, c.resource, best.resource) {
			best = c
		}
	}
	return best
}

// consider returns the candidate for one offer.
func (y *yielder) consider(r int32, offer Offer, time int64) candidate {
	candidates := [1]candidate{{offer: offer}}
	var asks [1]yield.Ask
	y.prepare(&asks[0], r, units(offer.Cost), time)
	y.price(candidates[:], asks[:], time)
	return candidates[0]
}

// prepare fills in an ask from the ledger. To return one would cost a copy for every offer.
func (y *yielder) prepare(ask *yield.Ask, r int32, cost float64, time int64) {
	ledger := &y.market.ledger
	capacity, used := y.market.Budget(r), ledger.used(r).Float64()
	ask.Resource = r
	ask.Room = capacity - used
	ask.Cost = cost
	ask.Lead = 0
	if ledger.lines == nil {
		return
	}
	if l := y.market.budgetLine(r); l != (line{}) {
		onLine := capacity * l.share(ledger.pacingTime(time))
		ask.Lead = (used + ask.Cost/2 - onLine) / (capacity/aheadParts + 1)
	}
}

// price completes candidates that have their offers, each from its prepared ask.
func (y *yielder) price(candidates []candidate, asks []yield.Ask, time int64) {
	m := y.market
	y.askAll(asks, time)
	for i := range candidates {
		c, ask := &candidates[i], &asks[i]
		r, value := ask.Resource, units(c.offer.Value)
		c.resource = r
		c.reserve = ask.Reserve
		c.surplus = value - ask.Price*ask.Cost
		c.pays = value >= ask.Reserve*ask.Cost
		c.tier, c.passes = 0, false
		if m.plan.catalog.hasTiers {
			c.tier = m.plan.catalog.terms[r].Priority
			c.passes = !c.pays && y.board.OnCourse(r, m.Used(r).Float64(), m.Budget(r))
		}
	}
}

// better ranks two candidates. Of two with one surplus, the emptier comes
// first, and then the one that has waited longer, so equals take turns.
func (y *yielder) better(a, b *candidate) bool {
	switch {
	case a.passes != b.passes:
		return b.passes
	case a.tier != b.tier:
		return a.tier < b.tier
	case a.pays != b.pays:
		return a.pays
	case a.surplus != b.surplus:
		return a.surplus > b.surplus
	}
	m := y.market
	fillA := m.Used(a.resource).Float64() * m.Budget(b.resource)
	fillB := m.Used(b.resource).Float64() * m.Budget(a.resource)
	if fillA != fillB {
		return fillA < fillB
	}
	return m.cells.Get(y.servedAt+int(a.resource)) < m.cells.Get(y.servedAt+int(b.resource))
}

// held is what a resource expects to use, if it would refuse an arrival for that.
func (y *yielder) held(r int32) float64 {
	price, _ := y.foresee(r)
	if price == 0 || !y.board.Informed() {
		return 0
	}
	return y.board.Expected(r)
}

// Prices read the ledger, so a change to it needs no answer. But Adaptive knows only whole units.
func (y *yielder) adjusted(r int32, _ int64) {
	if y.counting() && y.market.Limit(r).Nanos != 0 {
		y.market.cells.Set(y.mixedAt, 1)
	}
}

func (y *yielder) released(s Share) {
	y.board.Released(units(s.Nanos))
	y.turns.count(s)
	if y.counting() {
		y.market.cells.Set(y.mixedAt, 1)
	}
}

func (y *yielder) foresee(r int32) (price, expected float64) {
	ledger := &y.market.ledger
	if y.hasPools() && y.pools.Has(r) { // nothing is kept for later in the period
		return 0, ledger.used(r).Float64()
	}
	asks := [1]yield.Ask{{Resource: r, Room: min(ledger.spare(r).Float64(), max(0, y.market.Budget(r)-ledger.used(r).Float64()))}}
	y.board.AskAll(asks[:], NoTime)
	return asks[0].Reserve, ledger.used(r).Float64() + min(y.board.Expected(r), ledger.left(r).Float64())
}
