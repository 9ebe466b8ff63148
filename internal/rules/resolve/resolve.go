// Package resolve turns a message, which names resources, into an engine's
// arrival, which numbers them. Workers, backtests and forecasts all come through
// here, so they cannot disagree about which resources may serve an arrival, what
// each would be charged, or what it would earn.
package resolve

import (
	"fmt"
	"math/bits"
	"slices"
	"time"

	"earmark/engine"
	"earmark/internal/format/message"
	"earmark/internal/market"
	"earmark/internal/rules/targeting"
)

// unknown is the index of an id that a catalog lacks.
const unknown = -1

// noOffer is what an entry that is only an id states.
var noOffer message.Offer

// A Resolver keeps the memory of the arrivals it returns, so that a batch of
// them costs no allocation. The zero Resolver is ready. It is not safe for
// concurrent use.
type Resolver struct {
	eligible []int32
	offers   []engine.Offer
	bundles  []engine.Bundle
	parts    []engine.Part
	unknown  [][]byte

	capValues []market.CapValue
	digests   []market.Digest // scratch

	catalog *engine.Catalog // the latest
	rules   *rules          // that catalog's
	scratch targeting.Scratch
	matched []int32
}

// Reset lets later arrivals reuse the memory of all earlier ones, and lets go of the catalog and the tally.
func (r *Resolver) Reset() {
	r.eligible = r.eligible[:0]
	r.offers = r.offers[:0]
	r.bundles = r.bundles[:0]
	r.parts = r.parts[:0]
	r.capValues = r.capValues[:0]
	r.catalog, r.rules = nil, nil
	r.scratch.Tally = nil
}

// Count has a tally count the rules' errors on the next message. A tally serves one catalog.
func (r *Resolver) Count(tally *targeting.Tally) { r.scratch.Tally = tally }

// Len returns how many eligible resources, and values for their caps, the arrivals since Reset have in all.
func (r *Resolver) Len() int { return len(r.eligible) + len(r.parts) + len(r.capValues) }

// ResolveRecord is Resolve as a worker does it, for a record with this timestamp.
// It fills in a zero arrival, since to return one would cost several copies. After
// an error that is still zero.
func (r *Resolver) ResolveRecord(a *engine.Arrival, plan *engine.Plan, m *message.Arrival, timestamp time.Time) error {
	catalog := plan.Catalog()
	if err := r.check(catalog, m); err != nil {
		return err
	}
	// Without terms, a policy that is given no times paces itself by counting arrivals.
	if catalog.HasTerms() {
		if len(m.Bundles) > 0 && !plan.Policy().Valued() {
			return fmt.Errorf("it has a bundle, which policy %s cannot honour: plan with %s", plan.Policy(), engine.Yield)
		}
		if !plan.Policy().Valued() && !m.CostsOne() {
			return fmt.Errorf("its size or cost is not 1, which policy %s cannot honour: plan with %s", plan.Policy(), engine.Yield)
		}
		m.Stamp(timestamp)
	}
	return r.fill(a, m)
}

// Resolve returns an arrival that is ready for a plan to recognise, and valid
// until Reset. A release gives an arrival with no resources. A resource that is
// listed twice stays so, and the engine keeps its first offer.
//
// Any error but ErrRules means that the message is a dead letter to the catalog's market.
func (r *Resolver) Resolve(catalog *engine.Catalog, m *message.Arrival) (a engine.Arrival, err error) {
	if err := r.check(catalog, m); err != nil {
		return a, err
	}
	err = r.fill(&a, m)
	return a, err
}

// Unknown returns the ids that the last message named and the catalog lacks.
func (r *Resolver) Unknown() [][]byte { return r.unknown }

// check starts on a message, and holds it to the catalog's mode of terms.
func (r *Resolver) check(catalog *engine.Catalog, m *message.Arrival) error {
	r.unknown = r.unknown[:0]
	if catalog != r.catalog {
		r.catalog, r.rules = catalog, rulesOf(catalog)
	}
	if err := m.Check(catalog.TermsMode()); err != nil {
		return err
	}
	return r.rules.err
}

func (r *Resolver) fill(a *engine.Arrival, m *message.Arrival) (err error) {
	start, firstOffer, firstBundle := len(r.eligible), len(r.offers), len(r.bundles)
	// Without amounts that count, the engine's defaults are right and no offer is stored.
	priced := r.catalog.HasTerms() && (m.Size.Given || m.Value.Given || m.Offers != nil)
	if m.Unlisted {
		err = r.addMatching(m, priced)
	} else {
		err = r.addListed(m, priced)
	}
	if err == nil && len(m.Bundles) > 0 {
		err = r.addBundles(m)
	}
	if err != nil {
		return err
	}
	if len(r.bundles) > firstBundle {
		a.Bundles = slices.Clip(r.bundles[firstBundle:])
	}
	a.Eligible = slices.Clip(r.eligible[start:])
	a.Time = m.Time
	if len(r.offers) > firstOffer {
		a.Offers = slices.Clip(r.offers[firstOffer:])
	}
	return nil
}

func (r *Resolver) addMatching(m *message.Arrival, priced bool) error {
	if r.rules.targeted == nil {
		r.scratch.Tally = nil // it would count arrivals for nobody
	}
	start := len(r.eligible)
	r.eligible = r.rules.index.Match(r.eligible, m.Attributes, m.Time, &r.scratch)
	if r.catalog.HasParents() {
		r.keepCandidates(start)
	}
	if !priced {
		return nil
	}
	return r.addOffers(r.eligible[start:], m)
}

// keepCandidates takes the resources whose own rules hold, from start on. It leaves
// those that are no parents, and whose parents are all among them.
func (r *Resolver) keepCandidates(start int) {
	r.matched = append(r.matched[:0], r.eligible[start:]...)
	kept := slices.DeleteFunc(r.eligible[start:], func(resource int32) bool {
		for above := r.catalog.Parent(resource); above >= 0; above = r.catalog.Parent(above) {
			if _, holds := slices.BinarySearch(r.matched, above); !holds {
				return true
			}
		}
		return r.catalog.IsParent(resource)
	})
	r.eligible = r.eligible[:start+len(kept)]
}

// addOffers prices resources that the message does not name.
func (r *Resolver) addOffers(resources []int32, m *message.Arrival) error {
	for _, resource := range resources {
		if err := r.addOffer(resource, m, &noOffer); err != nil {
			return err
		}
	}
	return nil
}

func (r *Resolver) addListed(m *message.Arrival, priced bool) error {
	start := len(r.eligible)
	r.eligible = r.catalog.AppendIndexes(r.eligible, m.Eligible)
	listed := r.eligible[start:]
	if !priced && r.rules.targeted == nil && !r.catalog.HasParents() && !slices.Contains(listed, unknown) {
		return nil // the usual list stands as it is
	}
	r.eligible = r.eligible[:start] // those that stay are put back, in place
	for place, resource := range listed {
		if resource == unknown {
			r.unknown = append(r.unknown, m.Eligible[place])
			continue
		}
		if !r.rules.admit(r.catalog, resource, m, &r.scratch) {
			continue
		}
		r.eligible = append(r.eligible, resource)
		if !priced {
			continue
		}
		stated := &noOffer
		if m.Offers != nil {
			stated = &m.Offers[place]
		}
		if err := r.addOffer(resource, m, stated); err != nil {
			return err
		}
	}
	return nil
}

func (r *Resolver) addOffer(resource int32, m *message.Arrival, stated *message.Offer) error {
	offer := engine.Offer{Cost: stated.Cost.Or(m.Size.Or(engine.Unit)), Value: stated.Value.Nanos}
	if !stated.Value.Given {
		var fits bool
		offer.Value, fits = multiply(r.rules.value[resource], m.Value.Or(offer.Cost))
		if !fits {
			return fmt.Errorf("its value times that of resource %.80q is more than the limit of %d",
				r.catalog.Resource(resource).ID, int64(engine.MaxAmount/engine.Unit))
		}
	}
	r.offers = append(r.offers, offer)
	return nil
}

// multiply takes two amounts in billionths, and rounds their exact product to
// the nearest billionth. A half goes to the even one, so that sums do not drift.
func multiply(a, b int64) (product int64, fits bool) {
	if a == engine.Unit {
		return b, true
	}
	high, low := bits.Mul64(uint64(a), uint64(b))
	if high >= engine.Unit/2 {
		return 0, false // the product is 2^63 or more
	}
	nanos, rest := bits.Div64(high, low, engine.Unit)
	if 2*rest+nanos%2 > engine.Unit {
		nanos++
	}
	return int64(nanos), nanos <= engine.MaxAmount
}
