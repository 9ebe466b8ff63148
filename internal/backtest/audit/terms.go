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
}

// isDeadLetter reports whether production was right to leave an arrival undecided.
func (c *checker) isDeadLetter(arrival int32) bool {
	named := c.reader.Arrival(arrival)
	c.resolver.Reset()
	_, err := c.resolver.Resolve(c.catalog, named)
	return err != nil || c.catalog.HasTerms() && c.counted && (!named.CostsOne() || len(named.Bundles) > 0)
}

// check takes an arrival's decision, after the accounts have been charged for it.
func (t *termsChecker) check(e *entry) {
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
			t.checkTime(e, sum, named.Time)
		}
	}
}

// checkTime holds an assignment to the flight and pace of one resource that it charged.
func (t *termsChecker) checkTime(e *entry, charged sum, time int64) {
	r := charged.resource
	terms := t.catalog.Terms(r)
	if terms.Start != 0 && time < terms.Start || terms.End != 0 && time >= terms.End {
		t.report.Ineligible.add("arrival %.80q went to %.80q outside its dates, at %s", t.idOf(e), t.resources.Name(r), t.place(e))
	}
	line, paced := t.Line.Of(terms)
	if !paced || e.period != t.scored {
		return
	}
	spread, used := t.spread(r)
	// The clock has seen only the arrivals that were read, so an arrival's own time counts too.
	at := max(t.clock, time)
	allowance, before := line.Allowance(spread, at), used.Minus(charged.Amount)
	switch {
	case used.Compare(allowance) > 0 && allowance != spread:
		t.report.AheadOfPace.add("arrival %.80q took %.80q to %s at %s, when pacing allowed %s",
			t.idOf(e), t.resources.Name(r), used.AppendDecimal(nil), t.place(e), allowance.AppendDecimal(nil))
	case !t.byEarlierVersion && used.Compare(spread) <= 0 && !line.IsBelow(before, spread, at):
		t.report.AheadOfPace.add("arrival %.80q went to %.80q at %s, when its use of %s was already all that pacing allowed",
			t.idOf(e), t.resources.Name(r), t.place(e), before.AppendDecimal(nil))
	}
}

// spread returns the amount that a paced resource's line rises to, and the use that is held against it.
func (t *termsChecker) spread(r int32) (amount, used engine.Amount) {
	a, terms := t.accounts[r], t.catalog.Terms(r)
	switch {
	case !t.hasTotal(r):
		return a.capacity, a.used
	case terms.Start == 0: // the line starts with the period, and so spreads what is left by then
		return terms.Total.Minus(t.earlier[r]), a.used
	default:
		return terms.Total, t.earlier[r].Plus(a.used)
	}
}
