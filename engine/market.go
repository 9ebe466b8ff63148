package engine

import (
	"slices"

	"earmark/engine/internal/cells"
)

// Decision is the answer to one arrival.
type Decision struct {
	Resource int32   // -1 if the arrival is refused, gets a bundle, or the policy is fractional
	Shares   []Share // of a fractional policy, by rising resource; valid until the next Decide
	// Bundle is the one of the arrival's that it gets, or nil.
	Bundle *Bundle
	// Charges is set for a bundle, and for a resource with a parent. It is as
	// Catalog.AppendCharges gives them, and valid until the next Decide.
	Charges []Share
	// Cost is what was charged and Value what was earned, in billionths.
	Cost, Value int64
	// Price is what a valued policy asked for each unit of cost. In a refusal
	// with reason BelowPrice, it, Cost and Value are those of the offer that came nearest.
	Price    float64
	Reason   Reason
	Surprise bool // the type was not forecast, or its count was used up
}

// Assigned reports whether any resource serves the arrival.
func (d Decision) Assigned() bool { return d.Resource >= 0 || len(d.Shares) > 0 || d.Bundle != nil }

// AppendCharges appends what the decision charged each resource. Giving each to
// Market.Release undoes it.
func (d Decision) AppendCharges(charges []Share) []Share {
	if len(d.Charges) > 0 {
		return append(charges, d.Charges...)
	}
	if d.Resource >= 0 {
		return append(charges, Share{Resource: d.Resource, Nanos: d.Cost})
	}
	return append(charges, d.Shares...)
}

// Market is the mutable state of one run of a plan. It is not safe for concurrent use.
type Market struct {
	plan    *Plan
	cells   cells.Store
	ledger  ledger
	decider decider

	// The first cell of each of the market's own tallies.
	arrivalsAt, surprisesAt int
	seenAt                  int // arrivals of each type
	givenAt                 int // the Amount of each resource that went to surprises

	// Scratch space for Decide, whose own variables would escape to the heap.
	arrival  Arrival
	decision Decision
	charges  []Share
}

// NewMarket starts a run of the plan, with the catalog's capacities and nothing
// used. After a mid-period plan, bring it up to date with SetUsed, SetCapacity
// and SetPaused. Totals need SetEarlier in every period but the first.
func NewMarket(p *Plan) *Market {
	m := &Market{plan: p}
	m.ledger = newLedger(&m.cells, p.catalog, p.lines, p.hasShortLedger())
	m.arrivalsAt = m.cells.Reserve(1)
	m.surprisesAt = m.cells.Reserve(1)
	m.givenAt = m.cells.Reserve(2 * p.catalog.Len())
	m.seenAt = m.cells.Reserve(p.forecast.Len())
	m.decider = p.data.start(m)
	return m
}

// Decide answers an arrival that this market's plan recognised. It never
// exceeds a capacity or a total, or uses a paused resource, and it allocates only while
// its buffers grow.
func (m *Market) Decide(a Arrival) Decision {
	m.arrival = a
	m.DecideInto(&m.arrival, &m.decision)
	m.arrival = Arrival{} // lets go of the caller's memory
	return m.decision
}

// DecideInto is Decide without copying the arrival or the decision, which makes
// it faster. It does not change the arrival.
func (m *Market) DecideInto(a *Arrival, d *Decision) {
	surprise := a.Type < 0
	if !surprise {
		seen := m.seen(a.Type)
		m.cells.Set(m.seenAt+int(a.Type), seen+1)
		surprise = seen >= m.plan.counts[a.Type]
	}
	m.cells.Add(m.arrivalsAt, 1)
	if surprise {
		m.cells.Add(m.surprisesAt, 1)
	}
	m.ledger.observe(a.Time)
	*d = Decision{}
	d.Resource = -1
	d.Surprise = surprise
	m.decider.decide(a, d)
	if m.plan.valued && m.plan.catalog.Linked(a) {
		m.chargeLinked(d)
		return
	}
	if d.Resource >= 0 {
		offer := m.offer(a, d.Resource)
		d.Cost, d.Value = offer.Cost, offer.Value
		m.charge(d.Resource, d.Cost, surprise)
	}
	for _, share := range d.Shares {
		d.Cost += share.Nanos
		d.Value += partOf(m.offer(a, share.Resource).Value, share.Nanos)
		m.charge(share.Resource, share.Nanos, surprise)
	}
}

// chargeLinked follows a valued policy, which has described the option that it chose.
func (m *Market) chargeLinked(d *Decision) {
	if !d.Assigned() {
		return
	}
	for _, charge := range m.charges {
		m.charge(charge.Resource, charge.Nanos, d.Surprise)
	}
}

// offer returns the arrival's offer to one of its resources.
func (m *Market) offer(a *Arrival, r int32) Offer {
	if a.Offers == nil && m.plan.catalog.terms == nil {
		return Offer{Cost: Unit, Value: Unit} // which spares the search
	}
	place, _ := slices.BinarySearch(a.Eligible, r)
	offer := m.plan.catalog.offer(a, place)
	if !m.plan.valued {
		offer.Cost = Unit // the policy found room for one unit, and no more
	}
	return offer
}

// partOf returns so many billionths of a value, rounded down.
func partOf(value, nanos int64) int64 { return value/Unit*nanos + value%Unit*nanos/Unit }

func (m *Market) charge(r int32, nanos int64, surprise bool) {
	m.ledger.charge(r, nanos)
	if surprise {
		addAmount(&m.cells, m.givenAt+2*int(r), nanos)
	}
}

// seen returns how many arrivals of type t have come, the one being decided included.
func (m *Market) seen(t int32) int64 { return m.cells.Get(m.seenAt + int(t)) }

// Release gives back one of a decision's charges. The caller sees to it that
// nothing is released twice.
func (m *Market) Release(s Share) {
	m.SetUsed(s.Resource, m.Used(s.Resource).Add(-s.Nanos))
	if d, ok := m.decider.(releaseCounter); ok {
		d.released(s)
	}
}

// releaseCounter is a decider that tells releases from other changes of use.
type releaseCounter interface{ released(s Share) }

// Used returns how much of resource r is assigned.
func (m *Market) Used(r int32) Amount { return m.ledger.used(r) }

// SetUsed sets how much of resource r is assigned. It may exceed the capacity.
func (m *Market) SetUsed(r int32, used Amount) {
	before := m.ledger.used(r)
	used = Amount{Units: used.Units}.Add(used.Nanos)
	m.ledger.setUsed(r, used)
	m.decider.adjusted(r, used.Units-before.Units)
}

// Capacity returns the current capacity of resource r.
func (m *Market) Capacity(r int32) Amount { return m.ledger.stated(r) }

// SetCapacity changes the capacity of resource r, within 0 to Unlimited. At
// or below what is used, it means that the resource takes no more. A policy that
// is not valued drops the decimals.
func (m *Market) SetCapacity(r int32, capacity Amount) {
	capacity.Units = min(max(capacity.Units, 0), MaxCapacity)
	if !m.plan.valued {
		capacity.Nanos = 0
	}
	m.ledger.setStated(r, capacity)
	m.decider.adjusted(r, 0)
}

// Paused reports whether resource r is paused.
func (m *Market) Paused(r int32) bool { return m.ledger.paused(r) }

// SetPaused pauses or resumes resource r.
func (m *Market) SetPaused(r int32, paused bool) {
	m.ledger.setPaused(r, paused)
	m.decider.adjusted(r, 0)
}

// Held returns how much of what resource r has left waits for forecast arrivals.
func (m *Market) Held(r int32) float64 {
	return min(m.decider.held(r), m.ledger.spare(r).Float64())
}

// Surprises returns how much of resource r was given to surprises under this plan.
func (m *Market) Surprises(r int32) float64 {
	return loadAmount(&m.cells, m.givenAt+2*int(r)).Float64()
}

// Counts returns how many arrivals were decided under this plan, and how many were surprises.
func (m *Market) Counts() (arrivals, surprises int64) {
	return m.cells.Get(m.arrivalsAt), m.cells.Get(m.surprisesAt)
}

// Plan returns the plan that the market runs.
func (m *Market) Plan() *Plan { return m.plan }
