package engine

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
)

// MaxAmount is the largest cost or value of one offer, in billionths: 9,000,000,000 units.
const MaxAmount = 9_000_000_000 * Unit

// Terms are what a resource asks beyond a whole capacity. Start from DefaultTerms.
type Terms struct {
	// Fraction is the billionths of capacity beyond Resource.Capacity.
	Fraction int64
	// Value, in billionths, multiplies what an arrival is worth here.
	Value int64
	// Targeting is a rule over arrivals' attributes. The engine only stores it:
	// the caller applies it, and passes the resources that it admits.
	Targeting string
	// The resource is open to arrivals timed in [Start, End), in Unix
	// nanoseconds. A 0 leaves that side open.
	Start, End int64
	// Even spreads the total, or else the capacity, over that flight. The period stands in for a date that is 0.
	Even bool
	// Priority is the resource's tier. The smallest is served first.
	Priority int64

	// Parent is the id of a resource that is charged whenever this one is, or "".
	Parent string
	// CountsValue means that the resource is charged what an assignment earns, and not its cost.
	CountsValue bool
	// Total is a limit over all periods, if HasTotal is set. Alone of the terms, it
	// holds in every TermsMode: a catalog may have totals though HasTerms is false.
	Total    Amount
	HasTotal bool
	// Caps limits the assignments for each value of an attribute. The engine only
	// stores it: the caller counts, and passes Arrival.Capped.
	Caps string
}

// DefaultTerms are those of a resource that states none.
func DefaultTerms() Terms { return Terms{Value: Unit} }

// An Offer is what serving one arrival would charge a resource and earn, in billionths.
type Offer struct{ Cost, Value int64 }

// NewCatalogWithTerms is NewCatalog with one Terms for each resource. A plan made
// on it has arrivals' sizes, values and attributes count.
func NewCatalogWithTerms(resources []Resource, terms []Terms) (*Catalog, error) {
	if len(terms) != len(resources) {
		return nil, fmt.Errorf("%d terms given for %d resources", len(terms), len(resources))
	}
	c, err := NewCatalog(resources)
	if err != nil {
		return nil, err
	}
	c.mode = TermsUsed
	c.terms = slices.Clone(terms)
	for r, t := range terms {
		if err := t.check(); err != nil {
			return nil, c.blame(int32(r), err)
		}
		c.hasFlights = c.hasFlights || t.Start != 0 || t.End != 0
		c.hasTiers = c.hasTiers || t.Priority != terms[0].Priority
		c.hasTotals = c.hasTotals || t.HasTotal
		c.linked = c.linked || t.Parent != "" || t.CountsValue
		c.hasCaps = c.hasCaps || t.Caps != ""
	}
	if err := c.findParents(); err != nil {
		return nil, err
	}
	return c, nil
}

// A ResourceError is something wrong with the terms of one resource.
type ResourceError struct {
	Resource int32
	ID       string
	Err      error // completes a sentence that names the resource
}

func (e *ResourceError) Error() string { return fmt.Sprintf("resource %q %v", e.ID, e.Err) }

func (e *ResourceError) Unwrap() error { return e.Err }

func (c *Catalog) blame(r int32, err error) error {
	return &ResourceError{Resource: r, ID: c.resources[r].ID, Err: err}
}

func (t Terms) check() error {
	switch {
	case t.Fraction < 0 || t.Fraction >= Unit:
		return fmt.Errorf("has a fraction of %d billionths, outside 0 to %d", t.Fraction, Unit-1)
	case t.Value < 0 || t.Value > MaxAmount:
		return fmt.Errorf("has a value outside 0 to %d", MaxAmount/Unit)
	case t.Total.Units < 0 || t.Total.Units > MaxCapacity || t.Total.Nanos < 0 || t.Total.Nanos >= Unit:
		return fmt.Errorf("has a total outside 0 to %d", int64(MaxCapacity))
	case t.Start != 0 && t.End != 0 && t.End <= t.Start:
		return errors.New("ends no later than it starts")
	}
	return nil
}

// Terms returns the terms of resource r.
func (c *Catalog) Terms(r int32) Terms {
	if c.terms == nil {
		return DefaultTerms()
	}
	return c.terms[r]
}

// HasPlainRules reports whether the targeting rules were stored before format 3.
// Their arithmetic and equality are then CEL's own, as they were when planned.
func (c *Catalog) HasPlainRules() bool { return c.plainRules }

// Capacity returns the exact capacity of resource r.
func (c *Catalog) Capacity(r int32) Amount {
	return Amount{Units: c.resources[r].Capacity, Nanos: c.Terms(r).Fraction}
}

// Offer returns the cost and the value of one of an arrival's options. A bundle's are the sums over its parts.
func (c *Catalog) Offer(a Arrival, place int) Offer {
	if bundle := a.Bundle(place); bundle != nil {
		return bundle.Offer()
	}
	return c.offer(&a, place)
}

// offer is Offer for a place in a.Eligible.
func (c *Catalog) offer(a *Arrival, place int) Offer {
	switch {
	case a.Offers != nil:
		return a.Offers[place]
	case c.terms != nil:
		return Offer{Cost: Unit, Value: c.terms[a.Eligible[place]].Value}
	default:
		return Offer{Cost: Unit, Value: Unit}
	}
}

// checkCounted refuses the terms that a policy which only counts arrivals would ignore.
func (c *Catalog) checkCounted(policy Policy) error {
	for r, t := range c.terms {
		var term string
		switch {
		case t.Fraction != 0:
			term = "a capacity with decimals"
		case t.Value != Unit:
			term = "a value"
		case t.Even:
			term = "even pacing"
		case t.Priority != c.terms[0].Priority:
			term = "a priority"
		case t.Parent != "":
			term = "a parent"
		case t.CountsValue:
			term = "limits that count value"
		case t.Caps != "":
			term = "a cap"
		case t.Total.Nanos != 0:
			term = "a total with decimals"
		default:
			continue
		}
		return fmt.Errorf("resource %q has %s, which policy %s cannot honour: use %s", c.resources[r].ID, term, policy, Yield)
	}
	return nil
}

// sortOffers is normalize for resources that have offers. Of two for one
// resource it keeps the first.
func sortOffers(eligible []int32, offers []Offer) ([]int32, []Offer) {
	if len(eligible) <= smallSet {
		sortFewOffers(eligible, offers)
	} else if !slices.IsSorted(eligible) {
		sortManyOffers(eligible, offers)
	}
	kept := 0
	for i, r := range eligible {
		if kept == 0 || r != eligible[kept-1] {
			eligible[kept], offers[kept] = r, offers[i]
			kept++
		}
	}
	return eligible[:kept], offers[:kept]
}

// sortFewOffers sorts each resource together with its place, which keeps equal ones in order.
func sortFewOffers(eligible []int32, offers []Offer) {
	var keys [smallSet]int64
	var unsorted [smallSet]Offer
	for place, r := range eligible {
		keys[place] = int64(r)<<32 | int64(place)
		unsorted[place] = offers[place]
	}
	sortSmall(keys[:len(eligible)])
	for i, key := range keys[:len(eligible)] {
		eligible[i], offers[i] = int32(key>>32), unsorted[int32(key)]
	}
}

func sortManyOffers(eligible []int32, offers []Offer) {
	type pair struct {
		resource int32
		offer    Offer
	}
	pairs := make([]pair, len(eligible))
	for i, r := range eligible {
		pairs[i] = pair{r, offers[i]}
	}
	slices.SortStableFunc(pairs, func(a, b pair) int { return cmp.Compare(a.resource, b.resource) })
	for i, p := range pairs {
		eligible[i], offers[i] = p.resource, p.offer
	}
}
