package audit

import (
	"slices"

	"earmark/engine"
	"earmark/internal/backtest"
	"earmark/internal/market"
	"earmark/internal/traffic/history"
)

// noPeriod stands for the period of a market that has no decision at all.
const noPeriod = -1

// busiestPeriod returns the period that decided most of the trace's arrivals.
func (c *checker) busiestPeriod() int32 {
	if c.periods.Len() == 0 {
		return noPeriod
	}
	counts := make([]int, c.periods.Len())
	decided := make([]bool, c.trace.Len())
	for _, e := range c.entries {
		if e.id >= 0 && !e.released && !decided[e.id] {
			decided[e.id] = true
			counts[e.period]++
		}
	}
	return int32(slices.Index(counts, slices.Max(counts)))
}

// production rebuilds one period's events in the order that they were committed.
func (c *checker) production(period int32) (*backtest.Production, error) {
	p := &backtest.Production{Period: "default"}
	if period != noPeriod {
		p.Period = string(c.periods.Name(period))
	}
	catalog := newGrowingCatalog(c.Ledger)
	changes := c.changesOf(period)
	undecidedAfter := c.placeUndecided(period)
	p.Events = undecidedAfter[-1]
	for at := range c.entries {
		e := &c.entries[at]
		if e.period != period {
			continue
		}
		for ; len(changes) > 0 && changes[0].AfterSeq < e.seq; changes = changes[1:] {
			placed := backtest.Change{Before: len(p.Events), Kind: changes[0].Kind, Capacity: changes[0].Capacity}
			if r, named := c.resources.Find([]byte(changes[0].Resource)); named {
				placed.Resource = catalog.number(r)
			} else if placed.Kind == market.ChangePlan {
				c.report.NewPlans++
			} else {
				continue
			}
			p.Changes = append(p.Changes, placed)
		}
		switch answered := c.answersOf(e); {
		case e.id < 0:
			c.report.OutsideRange++
		case answered.first > 0 && c.entries[answered.first-1].turnedAway():
			if int(answered.first) == at+1 {
				c.countTurnedAway(e)
				p.Events = append(p.Events, undecidedAfter[e.id]...)
			}
		case int(answered.first) == at+1:
			p.Events = append(append(p.Events, history.ArrivalOf(e.id)), undecidedAfter[e.id]...)
			for _, share := range c.sharesOf(e) {
				catalog.number(share.Resource)
			}
		case int(answered.release) == at+1 && answered.first > 0 && int(answered.first) <= at && c.entries[answered.first-1].period == period:
			p.Events = append(p.Events, history.ReleaseOf(e.id))
		}
	}
	p.Decision = c.decisions(catalog)
	var err error
	p.Catalog, err = catalog.finish()
	return p, err
}

// decisions returns a Production's Decision.
func (c *checker) decisions(catalog *growingCatalog) func(int32) (engine.Decision, bool) {
	var shares []engine.Share
	return func(arrival int32) (engine.Decision, bool) {
		first := c.ofArrival[arrival].first
		if first == 0 {
			return engine.Decision{}, false
		}
		e := &c.entries[first-1]
		shares = shares[:0]
		for _, share := range c.sharesOf(e) {
			shares = append(shares, engine.Share{Resource: catalog.number(share.Resource), Nanos: share.Nanos})
		}
		switch {
		case len(shares) == 0:
		case e.offer >= 0:
			return engine.Decision{Resource: -1, Bundle: &engine.Bundle{Entry: e.offer}, Charges: shares, Value: e.value, Reason: e.reason}, true
		case e.resource >= 0:
			return engine.Decision{Resource: shares[0].Resource, Charges: shares, Cost: shares[0].Nanos, Value: e.value, Reason: e.reason}, true
		}
		return engine.Decision{Resource: -1, Shares: shares, Value: e.value, Reason: e.reason}, true
	}
}

// placeUndecided gives each arrival without a decision a place in a period: right
// after the decided arrival that it followed in the trace, or at the start (-1).
func (c *checker) placeUndecided(period int32) map[int32][]history.Event {
	after := map[int32][]history.Event{}
	previous, inPeriod := int32(-1), true
	for i, answered := range c.ofArrival {
		if answered.first > 0 {
			previous, inPeriod = int32(i), c.entries[answered.first-1].period == period
		}
		if !inPeriod {
			c.report.OtherPeriods++
		} else if answered.first == 0 && !c.isDeadLetter(int32(i)) {
			after[previous] = append(after[previous], history.ArrivalOf(int32(i)))
		}
	}
	return after
}

// A growingCatalog is the user's catalog and, with no capacity until a change
// gives them some, the other resources that one period turns out to involve.
type growingCatalog struct {
	ledger    *Ledger
	resources []engine.Resource
	added     map[int32]int32
}

func newGrowingCatalog(l *Ledger) *growingCatalog {
	g := &growingCatalog{ledger: l, added: map[int32]int32{}}
	for r := range int32(l.catalog.Len()) {
		g.resources = append(g.resources, l.catalog.Resource(r))
	}
	return g
}

// number turns the ledger's number for a resource into the catalog's.
func (g *growingCatalog) number(r int32) int32 {
	if int(r) < g.ledger.catalog.Len() {
		return r
	}
	if _, added := g.added[r]; !added {
		g.added[r] = int32(len(g.resources))
		g.resources = append(g.resources, engine.Resource{ID: string(g.ledger.resources.Name(r))})
	}
	return g.added[r]
}

// finish gives the added resources the default terms, since theirs are not published.
func (g *growingCatalog) finish() (*engine.Catalog, error) {
	given := g.ledger.catalog
	terms := slices.Repeat([]engine.Terms{engine.DefaultTerms()}, len(g.resources))
	for r := range int32(given.Len()) {
		terms[r] = given.Terms(r)
	}
	grown, err := engine.NewCatalogWithTerms(g.resources, terms)
	if err != nil {
		return nil, err
	}
	return grown.WithTermsMode(given.TermsMode()).WithZone(given.Zone()), nil
}
