package engine

// chooseLinked gives an arrival the open option with the most value left after the prices of all its charges.
func (y *yielder) chooseLinked(a *Arrival, d *Decision) {
	m, catalog := y.market, y.market.plan.catalog
	best, bestTier, bestSurplus := -1, int64(0), 0.0
	for place := range a.Options() {
		if m.ledger.closedOption(a, place) != 0 {
			continue
		}
		tier, surplus := catalog.Tier(a, place), units(catalog.Offer(*a, place).Value)
		m.charges = catalog.AppendCharges(m.charges[:0], a, place)
		for _, charge := range m.charges {
			surplus -= y.consider(charge.Resource, Offer{Cost: charge.Nanos}, a.Time).reserve * units(charge.Nanos)
		}
		if best < 0 || tier < bestTier || tier == bestTier && surplus > bestSurplus {
			best, bestTier, bestSurplus = place, tier, surplus
		}
	}
	if best < 0 {
		d.Reason = m.ledger.whyRefused(a, false)
		return
	}
	d.Reason = BestValue
	m.charges = catalog.describe(d, a, best, m.charges)
}
