package engine

import (
	"earmark/engine/internal/prices"
	"earmark/engine/internal/wire"
)

// Adaptive follows scarcity prices that it solves again as the period goes on.
const Adaptive Policy = "adaptive"

// adaptivePlan stores nothing: prices are solved from the ledger as arrivals come.
type adaptivePlan struct{ outlook *prices.Outlook }

func buildAdaptive(p *Plan, _ func(done, total int64)) (policyPlan, error) {
	p.solveMatched()
	return adaptivePlan{newOutlook(p)}, nil
}

func readAdaptive(p *Plan, _ *wire.Reader) policyPlan { return adaptivePlan{newOutlook(p)} }

func (adaptivePlan) write(*wire.Writer) {}

func (adaptivePlan) planned(int32) float64 { return 0 }

func (p adaptivePlan) start(m *Market) decider { return newAdaptive(m, p.outlook) }

func newOutlook(p *Plan) *prices.Outlook {
	o := &prices.Outlook{
		First: p.forecast.start, Eligible: p.forecast.eligible, Counts: make([]float64, p.forecast.Len()),
		Resources: p.catalog.Len(), Start: p.start, End: p.end, Thrifty: p.format >= 3,
	}
	for t := range o.Counts {
		o.Counts[t] = p.forecast.Count(int32(t))
		o.Total += o.Counts[t]
	}
	for _, capacity := range p.capacity {
		o.Capacity += float64(capacity)
	}
	return o
}

// adaptive gives an arrival to the resource with the least expected demand for
// each unit it has left.
type adaptive struct {
	board  *prices.Board
	ledger *ledger
	seed   uint64
	turns  turns
}

// newAdaptive takes the tail of the market's cells, so nothing may be reserved after it.
func newAdaptive(m *Market, o *prices.Outlook) *adaptive {
	ledger := prices.Ledger{Room: m.ledger.room, Capacity: m.ledger.wholeCapacity}
	d := &adaptive{ledger: &m.ledger, seed: mix(m.plan.seed)}
	if m.plan.format >= 3 {
		d.turns = reserveTurns(m)
	}
	d.board = prices.NewBoard(o, &m.cells, m.seenAt, ledger)
	if m.plan.format < 3 {
		d.turns = turnsInTail(m, d.board.MaxTail())
	}
	return d
}

func (*adaptive) held(int32) float64 { return 0 }

// Choices and refreshes read the ledger, so a change to it needs no answer.
func (*adaptive) adjusted(int32, int64) {}

func (d *adaptive) released(s Share) { d.turns.count(s) }

func (d *adaptive) decide(a *Arrival, decision *Decision) {
	d.observe(a)
	decision.Resource, decision.Reason = d.cheapest(a)
}

func (d *adaptive) observe(a *Arrival) {
	d.board.Observe(prices.Arrival{Eligible: a.Eligible, Type: a.Type, Time: a.Time})
}

// cheapest refuses only if no eligible resource has room. Ties go by turns, and
// then by a random order of resources, as in RANKING.
func (d *adaptive) cheapest(a *Arrival) (int32, Reason) {
	best, least := int32(-1), 0.0
	for _, r := range a.Eligible {
		room := d.ledger.room(r)
		if room == 0 {
			continue
		}
		price := d.price(r, room)
		if best < 0 || price < least || price == least && mix(d.seed+uint64(r)) < mix(d.seed+uint64(best)) {
			best, least = r, price
		}
	}
	if best < 0 {
		return -1, d.ledger.whyRefused(a, false)
	}
	if d.turns.had(best) {
		best = d.inTurn(a.Eligible, best, least)
	}
	return best, Priced
}

func (d *adaptive) price(r int32, room int64) float64 { return d.board.Demand(r) / float64(room) }

// inTurn returns the resource whose turn it is, among the equals of the cheapest.
func (d *adaptive) inTurn(eligible []int32, chosen int32, least float64) int32 {
	for _, r := range eligible {
		if d.turns.due(d.ledger, r, chosen) && d.price(r, d.ledger.room(r)) <= nearlyEqual*least {
			chosen = r
		}
	}
	return chosen
}
