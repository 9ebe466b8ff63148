package yield

import (
	"cmp"
	"slices"
)

// An Offer is what serving an arrival would charge one resource, and earn.
//
// An option is an offer and those that are joined to it. It takes all of them or
// none, earns the sum of their values, and has the tier of the first. No resource
// is in one option twice.
type Offer struct {
	Resource    int32
	Cost, Value float32
	// Joined means that it belongs to the same option as the offer before.
	Joined bool
}

// tag holds an offer's resource, and whether it is joined.
func (o Offer) tag() int64 {
	if o.Joined {
		return 1<<32 | int64(o.Resource)
	}
	return int64(o.Resource)
}

// firstOption returns the offers of the first option among some.
func firstOption(offers []Offer) []Offer {
	size := 1
	for size < len(offers) && offers[size].Joined {
		size++
	}
	return offers[:size]
}

func countOptions(offers []Offer) (options int) {
	for _, o := range offers {
		if !o.Joined {
			options++
		}
	}
	return options
}

// sortByTier keeps each option together, and those of one tier in their order.
func sortByTier(resources []Resource, offers []Offer) {
	byTier := func(a, b Offer) int { return cmp.Compare(resources[a.Resource].Tier, resources[b.Resource].Tier) }
	if countOptions(offers) == len(offers) {
		slices.SortStableFunc(offers, byTier)
		return
	}
	var options [][]Offer
	for rest := slices.Clone(offers); len(rest) > 0; {
		option := firstOption(rest)
		options = append(options, option)
		rest = rest[len(option):]
	}
	slices.SortStableFunc(options, func(a, b []Offer) int { return byTier(a[0], b[0]) })
	for _, option := range options {
		offers = offers[copy(offers, option):]
	}
}

// density is the value for each unit of cost, or 0 if the offer is free.
func (o Offer) density() float32 {
	if o.Cost == 0 {
		return 0
	}
	return o.Value / o.Cost
}

// favourite returns the offer of the highest density. Ties go by a fixed random order.
func favourite(offers []Offer) (best Offer) {
	most := float32(-1)
	for _, o := range offers {
		density := o.density()
		if density > most || density == most && scramble(uint64(o.Resource)) < scramble(uint64(best.Resource)) {
			best, most = o, density
		}
	}
	return best
}
