package audit

import (
	"math/big"
	"slices"

	"earmark/engine"
)

// countingReasons are given only by policies that count arrivals.
var countingReasons = []engine.Reason{
	engine.Planned, engine.Reserved, engine.WaterLevel, engine.Unrecognized, engine.Reconstructed, engine.Priced,
}

// A termsChecker holds assignments to the rules, flights, amounts and pacing of the resources file.
type termsChecker struct {
	*checker
	// clock is the latest time that two arrivals in a row have reached in the scored period.
	clock, lastTime int64
}

func newTermsChecker(c *checker) *termsChecker {
	c.report.Mischarged, c.report.AheadOfPace = new(Fault), new(Fault)
	return &termsChecker{checker: c}
}

// isDeadLetter reports whether production was right to leave an arrival undecided.
func (c *checker) isDeadLetter(arrival int32) bool {
	named := c.reader.Arrival(arrival)
	c.resolver.Reset()
	_, err := c.resolver.Resolve(c.catalog, named)
	return err != nil || c.catalog.HasTerms() && c.counted && !named.CostsOne()
}

// check takes an arrival's decision, after the accounts have been charged for it.
func (t *termsChecker) check(e *entry, accounts []account) {
	named := t.reader.Arrival(e.id)
	if e.period == t.scored {
		t.clock = max(t.clock, min(named.Time, t.lastTime))
		t.lastTime = named.Time
	}
	t.resolver.Reset()
	a, _ := t.resolver.Resolve(t.catalog, named) // one that fails has no resource to go to
	var value int64
	known := e.nShares > 0
	for _, share := range t.sharesOf(e) {
		name := t.resources.Name(share.Resource)
		place := slices.Index(a.Eligible, share.Resource)
		// Of a resource that a later plan added, nothing is known but whether it was listed.
		added := int(share.Resource) >= t.catalog.Len() && (named.Unlisted || t.listed(e.id, name))
		if place < 0 {
			known = false
			if !added {
				t.report.Ineligible.add("arrival %.80q went to %.80q at %s", t.idOf(e), name, t.place(e))
			}
			continue
		}
		offer := t.catalog.Offer(a, place)
		if e.whole {
			value = offer.Value
		} else {
			value += partOf(offer.Value, share.Nanos)
		}
		if e.whole && share.Nanos != offer.Cost {
			t.mischarged(e, "cost", share.Nanos, offer.Cost)
		}
		t.checkTime(e, share, named.Time, accounts[share.Resource])
	}
	if known && e.value != value {
		t.mischarged(e, "value", e.value, value)
	}
}

func (t *termsChecker) mischarged(e *entry, field string, got, want int64) {
	t.report.Mischarged.add("arrival %.80q has %s %s at %s, where its terms give %s",
		t.idOf(e), field, engine.Amount{}.Add(got).AppendDecimal(nil), t.place(e), engine.Amount{}.Add(want).AppendDecimal(nil))
}

// checkTime holds an assignment to its resource's flight and pace.
func (t *termsChecker) checkTime(e *entry, share engine.Share, time int64, a account) {
	r := share.Resource
	terms := t.catalog.Terms(r)
	if terms.Start != 0 && time < terms.Start || terms.End != 0 && time >= terms.End {
		t.report.Ineligible.add("arrival %.80q went to %.80q outside its dates, at %s", t.idOf(e), t.resources.Name(r), t.place(e))
	}
	line, paced := t.Line.Of(terms)
	if !paced || e.period != t.scored {
		return
	}
	// The clock has seen only the arrivals that were read, so an arrival's own time counts too.
	at := max(t.clock, time)
	allowance, before := line.Allowance(a.capacity, at), a.used.Add(-share.Nanos)
	switch {
	case a.used.Compare(allowance) > 0 && allowance != a.capacity:
		t.report.AheadOfPace.add("arrival %.80q took %.80q to %s at %s, when pacing allowed %s",
			t.idOf(e), t.resources.Name(r), a.used.AppendDecimal(nil), t.place(e), allowance.AppendDecimal(nil))
	case !t.byRelease && a.used.Compare(a.capacity) <= 0 && !line.IsBelow(before, a.capacity, at):
		t.report.AheadOfPace.add("arrival %.80q went to %.80q at %s, when its use of %s was already all that pacing allowed",
			t.idOf(e), t.resources.Name(r), t.place(e), before.AppendDecimal(nil))
	}
}

// partOf returns so many billionths of a value, rounded down.
func partOf(value, nanos int64) int64 {
	part := big.NewInt(value)
	return part.Mul(part, big.NewInt(nanos)).Quo(part, big.NewInt(engine.Unit)).Int64()
}
