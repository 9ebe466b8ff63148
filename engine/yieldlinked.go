package engine

import (
	"cmp"
	"slices"

	"earmark/engine/internal/yield"
)

// This file shows Yield the options that may charge several resources.

// A joiner writes options as package yield's offers, and keeps its scratch space.
type joiner struct {
	catalog *Catalog
	charges []Share
	// starts has where each place of the last arrival begins among the offers, and then their end.
	starts []int
}

// appendOffers appends all of an arrival's options. One that a cap shuts out is no demand, and gets no offers.
func (j *joiner) appendOffers(offers []yield.Offer, a *Arrival) []yield.Offer {
	j.starts = append(j.starts[:0], len(offers))
	capped := func(charge Share) bool {
		_, found := slices.BinarySearch(a.Capped, charge.Resource)
		return found
	}
	for place := range a.Options() {
		j.charges = j.catalog.AppendCharges(j.charges[:0], a, place)
		if len(a.Capped) == 0 || !slices.ContainsFunc(j.charges, capped) {
			offers = j.appendOption(offers, lastResource(a, place), j.catalog.Offer(*a, place).Value)
		}
		j.starts = append(j.starts, len(offers))
	}
	return offers
}

// appendOption appends one offer for each resource among the charges. The leader comes first, as it gives the tier.
func (j *joiner) appendOption(offers []yield.Offer, leader int32, value int64) []yield.Offer {
	slices.SortFunc(j.charges, func(x, y Share) int { return cmp.Compare(x.Resource, y.Resource) })
	first, leaderAt := len(offers), 0
	share := float32(units(value) / float64(len(j.charges)))
	for i, charge := range j.charges {
		if i == 0 || charge.Resource != j.charges[i-1].Resource {
			offers = append(offers, yield.Offer{Resource: charge.Resource, Joined: true})
		}
		last := len(offers) - 1
		offers[last].Cost += float32(units(charge.Nanos))
		offers[last].Value += share
		if charge.Resource == leader {
			leaderAt = last
		}
	}
	offers[first], offers[leaderAt] = offers[leaderAt], offers[first]
	offers[first].Joined = false
	return offers
}

// decideLinked is decide for an arrival of which Catalog.Linked is true.
func (y *yielder) decideLinked(a *Arrival, d *Decision) {
	m := y.market
	y.offers = y.joiner.appendOffers(y.offers[:0], a)
	y.observe(a.Time)
	if y.counting() {
		m.cells.Set(y.mixedAt, 1)
	}
	best := y.choose(a, y.considerLinked(a), d)
	if best == nil {
		return
	}
	m.charges = m.plan.catalog.describe(d, a, int(best.place), m.charges)
	m.cells.Set(y.servedAt+int(best.resource), m.cells.Get(m.arrivalsAt))
	var charged float64
	for _, charge := range m.charges {
		charged += units(charge.Nanos)
	}
	y.board.Charged(charged)
}

// offersOf returns those of one option of the arrival being decided.
func (y *yielder) offersOf(place int) []yield.Offer {
	return y.offers[y.joiner.starts[place]:y.joiner.starts[place+1]]
}

// considerLinked returns a candidate for each open option.
func (y *yielder) considerLinked(a *Arrival) []candidate {
	m := y.market
	y.candidates, y.asks = y.candidates[:0], y.asks[:0]
	for place := range a.Options() {
		if m.ledger.closedOption(a, place) != 0 {
			continue
		}
		y.candidates = append(y.candidates, candidate{place: int32(place)})
		for _, o := range y.offersOf(place) {
			y.asks = append(y.asks, yield.Ask{})
			y.prepare(&y.asks[len(y.asks)-1], o.Resource, float64(o.Cost), a.Time)
		}
	}
	y.askAll(y.asks, a.Time)
	asks := y.asks
	for i := range y.candidates {
		c := &y.candidates[i]
		charges := len(y.offersOf(int(c.place)))
		y.priceOption(c, a, asks[:charges])
		asks = asks[charges:]
	}
	return y.candidates
}

// priceOption completes a candidate that has its place, from the answers of all that it would charge.
func (y *yielder) priceOption(c *candidate, a *Arrival, asks []yield.Ask) {
	m, catalog := y.market, y.market.plan.catalog
	place := int(c.place)
	c.resource = asks[0].Resource
	c.offer = catalog.Offer(*a, place)
	c.tier = catalog.Tier(a, place)
	if a.Bundle(place) == nil && catalog.Terms(c.resource).CountsValue {
		c.offer.Cost = c.offer.Value
	}
	var price, reserve float64
	for i := range asks {
		price += asks[i].Price * asks[i].Cost
		reserve += asks[i].Reserve * asks[i].Cost
	}
	c.surplus = units(c.offer.Value) - price
	c.pays = units(c.offer.Value) >= reserve
	if c.offer.Cost > 0 {
		c.reserve = reserve / units(c.offer.Cost)
	}
	// One resource that fills without this arrival will close the option all the same.
	c.passes = catalog.hasTiers && !c.pays && slices.ContainsFunc(asks, func(ask yield.Ask) bool {
		return y.board.OnCourse(ask.Resource, m.Used(ask.Resource).Float64(), m.Budget(ask.Resource))
	})
}
