package market

import "earmark/engine"

// countsTowardsTotal reports whether an earlier period's charge to a resource is part of a total's use.
func (m *Market) countsTowardsTotal(resource, period string) bool {
	if m.Counted != nil {
		return m.Counted(resource, period)
	}
	r, planned := m.Catalog.Index([]byte(resource))
	return planned && m.Catalog.HasTotal(r)
}

// lasting returns those of an earlier period's charges that totals still hold.
func (m *Market) lasting(period string, charges []Charge) (held []Charge) {
	for _, charge := range charges {
		if m.countsTowardsTotal(charge.Resource, period) {
			held = append(held, charge)
		}
	}
	return held
}

// giveBackEarlier gives charges of an earlier period back to the totals that hold them, says so
// in d, and reports whether any did. The active period's use and earnings stay as they are.
func (m *Market) giveBackEarlier(period string, charges []Charge, d *Decision) bool {
	held := m.lasting(period, charges)
	d.Sequel.Totals = held
	for _, charge := range held {
		r, planned := m.Catalog.Index([]byte(charge.Resource))
		if planned && m.Catalog.HasTotal(r) {
			m.Decider.ReleaseEarlier(engine.Share{Resource: r, Nanos: charge.Nanos})
		} else {
			m.ReturnedEarlier = append(m.ReturnedEarlier, charge)
		}
	}
	return len(held) > 0
}
