package audit

import (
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

	// Scratch space.
	owed []engine.Share
	want []sum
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
	return err != nil || c.catalog.HasTerms() && c.counted && (!named.CostsOne() || len(named.Bundles) > 0)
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
	switch {
	case e.offer >= 0:
		t.checkBundle(e, named, &a)
	case e.resource >= 0:
		t.checkSingle(e, named, &a)
	default:
		t.checkShares(e, named, &a)
	}
	for _, sum := range t.sums {
		if !t.isAdded(sum.resource) {
			t.checkTime(e, sum, named.Time, accounts[sum.resource])
		}
	}
}

// checkTime holds an assignment to the flight and pace of one resource that it charged.
func (t *termsChecker) checkTime(e *entry, charged sum, time int64, a account) {
	r := charged.resource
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
	allowance, before := line.Allowance(a.capacity, at), a.used.Minus(charged.Amount)
	switch {
	case a.used.Compare(allowance) > 0 && allowance != a.capacity:
		t.report.AheadOfPace.add("arrival %.80q took %.80q to %s at %s, when pacing allowed %s",
			t.idOf(e), t.resources.Name(r), a.used.AppendDecimal(nil), t.place(e), allowance.AppendDecimal(nil))
	case !t.byRelease && a.used.Compare(a.capacity) <= 0 && !line.IsBelow(before, a.capacity, at):
		t.report.AheadOfPace.add("arrival %.80q went to %.80q at %s, when its use of %s was already all that pacing allowed",
			t.idOf(e), t.resources.Name(r), t.place(e), before.AppendDecimal(nil))
	}
}
