package engine

import "slices"

// An arrival's options are the ways to serve it. They have places: first one for
// each of Eligible, and then one for each of Bundles. This file says what each charges.

// MaxParts is how many resources one bundle may take, not counting their parents.
const MaxParts = 400

// A Bundle is an option that takes all of its parts or none.
type Bundle struct {
	// Entry is its place in the sender's list. The engine only carries it along.
	Entry int32
	// Parts has 1 to MaxParts. A resource that is there twice is charged twice. The
	// bundle is worth the sum of their values, which must be within MaxAmount.
	Parts []Part
}

// A Part is what a bundle costs one resource, and earns there.
type Part struct {
	Resource int32
	Offer
}

// Offer returns the sums over the parts. The cost stops at MaxAmount.
func (b *Bundle) Offer() (sum Offer) {
	for _, part := range b.Parts {
		sum.Cost += min(part.Cost, MaxAmount-sum.Cost)
		sum.Value += part.Value
	}
	return sum
}

// CloneBundles copies bundles with their parts.
func CloneBundles(bundles []Bundle) []Bundle {
	copies := slices.Clone(bundles)
	for i := range copies {
		copies[i].Parts = slices.Clone(copies[i].Parts)
	}
	return copies
}

// Options returns how many options the arrival has.
func (a *Arrival) Options() int { return len(a.Eligible) + len(a.Bundles) }

// Bundle returns the option at a place, or nil if that is a single resource.
func (a *Arrival) Bundle(place int) *Bundle {
	if place < len(a.Eligible) {
		return nil
	}
	return &a.Bundles[place-len(a.Eligible)]
}

// Linked reports whether any of the arrival's options may charge anything but its
// own cost to one resource, or is capped. If not, a caller can spare itself AppendCharges.
func (c *Catalog) Linked(a *Arrival) bool {
	return c.linked || len(a.Bundles) > 0 || len(a.Capped) > 0
}

// AppendCharges appends all that an option would charge: each part, followed by its
// parents. Parts that share a parent each have a charge for it.
func (c *Catalog) AppendCharges(charges []Share, a *Arrival, place int) []Share {
	bundle := a.Bundle(place)
	if bundle == nil {
		return c.appendLineage(charges, a.Eligible[place], c.offer(a, place))
	}
	for _, part := range bundle.Parts {
		charges = c.appendLineage(charges, part.Resource, part.Offer)
	}
	return charges
}

func (c *Catalog) appendLineage(charges []Share, r int32, offer Offer) []Share {
	for ; r >= 0; r = c.Parent(r) {
		charge := Share{Resource: r, Nanos: offer.Cost}
		if c.linked && c.terms[r].CountsValue {
			charge.Nanos = offer.Value
		}
		charges = append(charges, charge)
	}
	return charges
}

// Tier returns the priority of an option. A bundle has that of its last part.
func (c *Catalog) Tier(a *Arrival, place int) int64 {
	if !c.hasTiers {
		return 0
	}
	return c.terms[lastResource(a, place)].Priority
}

// lastResource returns an option's only resource, or that of a bundle's last part.
func lastResource(a *Arrival, place int) int32 {
	if bundle := a.Bundle(place); bundle != nil {
		return bundle.Parts[len(bundle.Parts)-1].Resource
	}
	return a.Eligible[place]
}

// describe makes d an assignment to an option. Its charges lie in the scratch space, which is returned.
func (c *Catalog) describe(d *Decision, a *Arrival, place int, scratch []Share) (charges []Share) {
	charges = c.AppendCharges(scratch[:0], a, place)
	d.Bundle = a.Bundle(place)
	if d.Bundle != nil {
		offer := d.Bundle.Offer()
		d.Resource = -1
		d.Cost, d.Value = offer.Cost, offer.Value
		d.Charges = charges
		return charges
	}
	d.Resource = a.Eligible[place]
	d.Cost, d.Value = charges[0].Nanos, c.offer(a, place).Value
	if len(charges) > 1 {
		d.Charges = charges
	}
	return charges
}
