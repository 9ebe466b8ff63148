package audit

import (
	"cmp"
	"math/big"
	"slices"

	"earmark/engine"
	"earmark/internal/format/message"
)

// This file holds an assignment to the offer that it names.

// offerTo returns what an arrival offered one resource, if that is known. It reports one that was not open to it.
func (t *termsChecker) offerTo(r int32, e *entry, named *message.Arrival, a *engine.Arrival) (offer engine.Offer, known bool) {
	place := slices.Index(a.Eligible, r)
	if place >= 0 {
		return t.catalog.Offer(*a, place), true
	}
	name := t.resources.Name(r)
	if !t.isAdded(r) || !named.Unlisted && !t.listed(e.id, name) {
		t.report.Ineligible.add("arrival %.80q went to %.80q at %s", t.idOf(e), name, t.place(e))
	}
	return offer, false
}

func (t *termsChecker) checkSingle(e *entry, named *message.Arrival, a *engine.Arrival) {
	offer, known := t.offerTo(e.resource, e, named, a)
	if !known {
		return
	}
	t.owed = t.appendOwed(t.owed[:0], e.resource, offer)
	if t.checkAmount(e, "cost", e.cost, t.owed[0].Nanos) {
		t.checkCharges(e)
	}
	t.checkAmount(e, "value", e.value, offer.Value)
}

func (t *termsChecker) checkShares(e *entry, named *message.Arrival, a *engine.Arrival) {
	var value int64
	allKnown := e.nShares > 0
	for _, share := range t.sharesOf(e) {
		offer, known := t.offerTo(share.Resource, e, named, a)
		value += partOf(offer.Value, share.Nanos, engine.Unit)
		allKnown = allKnown && known
	}
	if allKnown {
		t.checkAmount(e, "value", e.value, value)
	}
}

func (t *termsChecker) checkBundle(e *entry, named *message.Arrival, a *engine.Arrival) {
	open := slices.IndexFunc(a.Bundles, func(b engine.Bundle) bool { return b.Entry == e.offer })
	if open < 0 {
		if !t.namesAdded(named, e.offer) {
			t.report.Ineligible.add("arrival %.80q got offer %d at %s, which is no bundle that was open to it", t.idOf(e), e.offer, t.place(e))
		}
		return
	}
	var value int64
	t.owed = t.owed[:0]
	for _, part := range a.Bundles[open].Parts {
		t.owed = t.appendOwed(t.owed, part.Resource, part.Offer)
		value += part.Value
	}
	t.checkCharges(e)
	t.checkAmount(e, "value", e.value, value)
}

// namesAdded reports whether a bundle is closed only to the resources file, since a later plan added parts of it.
func (t *termsChecker) namesAdded(named *message.Arrival, offer int32) (found bool) {
	stated := slices.IndexFunc(named.Bundles, func(b message.Bundle) bool { return b.Entry == int(offer) })
	if stated < 0 {
		return false
	}
	for _, part := range named.Bundles[stated].Parts {
		r, known := t.resources.Find(part.Resource)
		if !known {
			return false
		}
		found = found || t.isAdded(r)
	}
	return found
}

// appendOwed appends what a resource and each one above it must be charged for an offer.
func (t *termsChecker) appendOwed(owed []engine.Share, r int32, offer engine.Offer) []engine.Share {
	for ; r >= 0; r = t.catalog.Parent(r) {
		nanos := offer.Cost
		if t.catalog.Terms(r).CountsValue {
			nanos = offer.Value
		}
		owed = append(owed, engine.Share{Resource: r, Nanos: nanos})
	}
	return owed
}

// checkCharges reports the first resource that was charged anything but what is owed.
func (t *termsChecker) checkCharges(e *entry) {
	t.want = sumByResource(t.want[:0], t.owed)
	got, want := t.sums, t.want
	if slices.Equal(got, want) || t.answersOf(e).lowered && isWithin(got, want) {
		return
	}
	for _, either := range slices.Concat(want, got) {
		charged, owed := describeSum(got, either.resource), describeSum(want, either.resource)
		if charged != owed {
			t.report.Mischarged.add("arrival %.80q charged %.80q %s at %s, where its terms give %s",
				t.idOf(e), t.resources.Name(either.resource), charged, t.place(e), owed)
			return
		}
	}
}

func (t *termsChecker) checkAmount(e *entry, field string, got, want int64) (right bool) {
	right = got == want || t.answersOf(e).lowered && got < want
	if !right {
		t.report.Mischarged.add("arrival %.80q has %s %s at %s, where its terms give %s", t.idOf(e), field, decimal(got), t.place(e), decimal(want))
	}
	return right
}

// A sum is all that one decision charged one resource.
type sum struct {
	resource int32
	engine.Amount
}

// sumByResource fills an empty slice, by rising resource.
func sumByResource(sums []sum, shares []engine.Share) []sum {
	for _, share := range shares {
		at, found := slices.BinarySearchFunc(sums, share.Resource, byResource)
		if !found {
			sums = slices.Insert(sums, at, sum{resource: share.Resource})
		}
		sums[at].Amount = sums[at].Add(share.Nanos)
	}
	return sums
}

// isWithin reports whether two lists of sums have the same resources, and the first no more for any.
func isWithin(sums, most []sum) bool {
	return slices.EqualFunc(sums, most, func(s, m sum) bool { return s.resource == m.resource && s.Compare(m.Amount) <= 0 })
}

func byResource(s sum, r int32) int { return cmp.Compare(s.resource, r) }

func describeSum(sums []sum, r int32) string {
	at, found := slices.BinarySearchFunc(sums, r, byResource)
	if !found {
		return "nothing"
	}
	return string(sums[at].AppendDecimal(nil))
}

func decimal(nanos int64) []byte { return engine.Amount{}.Add(nanos).AppendDecimal(nil) }

// partOf returns so many parts of an amount, rounded down, and never more than all of it.
func partOf(amount, parts, whole int64) int64 {
	if parts >= whole {
		return amount
	}
	part := big.NewInt(amount)
	return part.Mul(part, big.NewInt(parts)).Quo(part, big.NewInt(whole)).Int64()
}
