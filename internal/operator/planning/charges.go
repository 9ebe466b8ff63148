package planning

import (
	"cmp"
	"slices"

	"earmark/engine"
)

// A charge is the most that one of a row's arrivals could take from a resource, in what that counts.
type charge struct {
	resource int32
	amount   float64
}

// charges works out those of a forecast's rows, and keeps its memory for the next.
type charges struct {
	catalog *engine.Catalog
	shares  []engine.Share
	list    []charge
}

// of returns one charge for each resource that any option has. They are valid until the next call.
func (c *charges) of(row *engine.Row) []charge {
	a := engine.Arrival{Eligible: row.Eligible, Offers: row.Offers, Bundles: row.Bundles}
	c.list = c.list[:0]
	for place := range a.Options() {
		c.addOption(&a, place)
	}
	if !c.catalog.Linked(&a) {
		return c.list
	}
	// An arrival takes only one of its options, however many have the same parent.
	slices.SortFunc(c.list, func(x, y charge) int {
		return cmp.Or(cmp.Compare(x.resource, y.resource), cmp.Compare(y.amount, x.amount))
	})
	return slices.CompactFunc(c.list, func(x, y charge) bool { return x.resource == y.resource })
}

// addOption adds up an option's charges to each resource.
func (c *charges) addOption(a *engine.Arrival, place int) {
	c.shares = c.catalog.AppendCharges(c.shares[:0], a, place)
	slices.SortFunc(c.shares, func(x, y engine.Share) int { return cmp.Compare(x.Resource, y.Resource) })
	for i, share := range c.shares {
		if i == 0 || share.Resource != c.shares[i-1].Resource {
			c.list = append(c.list, charge{resource: share.Resource})
		}
		c.list[len(c.list)-1].amount += float64(share.Nanos) / engine.Unit
	}
}
