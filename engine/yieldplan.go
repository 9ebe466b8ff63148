package engine

import (
	"earmark/engine/internal/pool"
	"earmark/engine/internal/prices"
	"earmark/engine/internal/wire"
	"earmark/engine/internal/yield"
)

type yieldPlan struct {
	*yield.Plan
	// counted is Adaptive's outlook if the plan has nothing but arrivals to count, or else nil.
	counted *prices.Outlook
	pools   *pool.Outlook
	// turnover is Plan.turnover.
	turnover func(r int32) float64
}

func newYieldPlan(p *Plan, priced *yield.Plan, pools *pool.Outlook) yieldPlan {
	plan := yieldPlan{Plan: priced, pools: pools, turnover: p.turnover}
	plain := priced != nil && priced.Plain() && p.now == 0 && !p.catalog.linked && !p.catalog.hasCaps
	for _, t := range p.catalog.terms {
		plain = plain && t.Fraction == 0
	}
	if plain {
		plan.counted = newOutlook(p)
	}
	return plan
}

func buildYield(p *Plan, progress func(done, total int64)) (policyPlan, error) {
	p.solveMatched()
	resources := p.yieldResources()
	joiner := joiner{catalog: p.catalog}
	source := func(i int, offers []yield.Offer) ([]yield.Offer, float64, float64) {
		row := p.forecast.Row(i)
		a := Arrival{Eligible: row.Eligible, Offers: row.Offers, Bundles: row.Bundles}
		if p.catalog.Linked(&a) {
			return joiner.appendOffers(offers, &a), row.At, row.Count
		}
		return p.catalog.appendOffers(offers, &a), row.At, row.Count
	}
	table := yield.NewTable(resources, p.forecast.Rows(), source)
	ledger := yield.Ledger{
		Room:     func(r int32) float64 { return p.plannedRoom(r) + (p.turnover(r)-1)*p.plannedBudget(r) },
		Capacity: func(r int32) float64 { return p.turnover(r) * p.plannedBudget(r) },
	}
	return newYieldPlan(p, yield.NewPlan(resources, table, p.startShare(), ledger, progress), p.newPoolOutlook(source)), nil
}

// room returns the capacity of resource r that a new plan is made on.
func (p *Plan) room(r int32) Amount {
	if p.fractions != nil {
		return Amount{p.capacity[r], p.fractions[r]}
	}
	return Amount{p.capacity[r], p.catalog.Terms(r).Fraction}
}

func readYield(p *Plan, r *wire.Reader) policyPlan {
	priced := yield.ReadPlan(r, p.yieldResources(), p.startShare(), p.format == 2)
	return newYieldPlan(p, priced, p.readPoolOutlook(r))
}

// share returns how much of the period has passed at a time, which may lie
// outside it. It returns NoTime without a time or a period.
func (p *Plan) share(time int64) float64 {
	if time == 0 || p.start == p.end {
		return NoTime
	}
	return (float64(time) - float64(p.start)) / float64(p.end-p.start)
}

// startShare returns how much of the period had passed when the plan was made.
func (p *Plan) startShare() float64 { return min(max(p.share(p.now), 0), 1-1e-9) }

// yieldResources lays flights over the period. Without one, only the gate knows them.
func (p *Plan) yieldResources() []yield.Resource {
	resources := make([]yield.Resource, p.catalog.Len())
	for r := range resources {
		t := p.catalog.Terms(int32(r))
		// A pace follows the resource's own dates. Otherwise it is open only while its parents are.
		if !t.Even {
			t.Start, t.End = p.catalog.Flight(int32(r))
		}
		resource := yield.Resource{Tier: t.Priority, To: 1, IsParent: p.catalog.IsParent(int32(r))}
		if p.start != p.end {
			if t.Start != 0 {
				resource.From = p.share(t.Start)
			}
			if t.End != 0 {
				resource.To = p.share(t.End)
			}
			if t.HasTotal { // its budget is for this period's part of the flight
				resource.From, resource.To = max(resource.From, 0), min(resource.To, 1)
			}
			resource.Paced = t.Even && resource.From < resource.To
		}
		resources[r] = resource
	}
	return resources
}

func (c *Catalog) appendOffers(offers []yield.Offer, a *Arrival) []yield.Offer {
	for place, r := range a.Eligible {
		offer := c.offer(a, place)
		offers = append(offers, yield.Offer{Resource: r, Cost: float32(units(offer.Cost)), Value: float32(units(offer.Value))})
	}
	return offers
}

func units(nanos int64) float64 { return float64(nanos) * (1.0 / Unit) }

func (p yieldPlan) write(w *wire.Writer) {
	p.Write(w)
	p.pools.Write(w)
}

// Of capacity that comes back, it is what is busy on average.
func (p yieldPlan) planned(r int32) float64 { return p.Uses[r] / p.turnover(r) }

// closedGap is the largest gap at which the plan's figures count as those of its linear program.
const closedGap = 0.01

func (p yieldPlan) convergence() (gap float64, converged, known bool) {
	if !p.HasGap() {
		return 0, false, false
	}
	return p.Gap, p.Gap <= closedGap, true
}
