package audit

import (
	"slices"

	"earmark/engine"
	"earmark/internal/backtest"
	"earmark/internal/format/message"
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
		if e.id >= 0 && !e.isFollowUp() && !decided[e.id] {
			decided[e.id] = true
			counts[e.period]++
		}
	}
	return int32(slices.Index(counts, slices.Max(counts)))
}

// production rebuilds one period's events in the order that they were committed.
func (c *checker) production(period int32) (*backtest.Production, error) {
	p := &backtest.Production{Period: "default", Earlier: c.opening, Hold: c.scoredHold}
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
			c.replayOutside(p, at, period)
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
		for _, returned := range c.returned[e.seq] {
			returned.Before = len(p.Events)
			p.Changes = append(p.Changes, returned)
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
		case c.followsScored(at, period):
			p.Events = append(p.Events, c.replayed(p, e))
		}
	}
	p.Decision = c.decisions(catalog)
	var err error
	p.Catalog, err = catalog.finish()
	return p, err
}

// followsScored reports whether the entry at a place is a follow-up of an arrival that the period's replay has.
func (c *checker) followsScored(at int, period int32) bool {
	e := &c.entries[at]
	answered := c.answersOf(e)
	if e.id < 0 || !e.isFollowUp() || answered.first == 0 {
		return false
	}
	first := &c.entries[answered.first-1]
	// Others belong to another use of the id.
	cameFirst := at < int(answered.first) && (e.reason == engine.Early || e.reason == engine.ReleasedEarly && e.sized)
	cameAfter := at >= int(answered.first) && (answered.latest == answered.first || at < int(answered.latest))
	return first.period == period && !first.turnedAway() && (cameFirst || cameAfter)
}

// replayOutside takes an entry of another period, which may come before or after the one that is replayed.
func (c *checker) replayOutside(p *backtest.Production, at int, period int32) {
	switch e := &c.entries[at]; {
	case !c.followsScored(at, period):
	case e.period < period:
		p.Events = append(p.Events, c.replayed(p, e))
	default:
		p.Later = append(p.Later, c.replayed(p, e))
	}
}

// replayed returns the event that a follow-up's decision answers. If its message
// was not read, the decision says what that must have been.
func (c *checker) replayed(p *backtest.Production, e *entry) history.Event {
	if e.isExpiry() {
		return history.Event{Kind: history.Expires, Index: e.id}
	}
	f := history.FollowUp{Subject: e.id, Kind: e.status.Kind(), Time: e.time, Part: string(c.parts.Name(e.part))}
	asked, s := c.messagesOf(e), c.standings[c.answersOf(e).first-1]
	switch {
	case e.sized && e.size > 0 && e.claimsEffect():
		f.Size = message.Term{Nanos: e.size, Given: true}
	case e.claimsEffect() && s != nil && s.confirm != nil && f.Kind == market.Confirm:
		f.Cost, f.Value = s.confirm.Cost, s.confirm.Value
	case len(asked) > 0:
		f.Size, f.Cost, f.Value = asked[0].Size, asked[0].Cost, asked[0].Value
	case e.sized:
		f.Size = message.Term{Nanos: max(e.size, 1), Given: true}
	case e.status == market.Confirmed && e.resource >= 0 && c.terms != nil:
		f.Cost, f.Value = message.Term{Nanos: e.cost, Given: true}, message.Term{Nanos: e.value, Given: true}
	}
	p.FollowUps = append(p.FollowUps, f)
	return history.Event{Kind: history.Follows, Index: int32(len(p.FollowUps) - 1)}
}

// decisions returns a Production's Decision.
func (c *checker) decisions(catalog *growingCatalog) func(int32) (engine.Decision, backtest.Fate, bool) {
	return func(arrival int32) (d engine.Decision, fate backtest.Fate, found bool) {
		first := c.ofArrival[arrival].first
		if first == 0 {
			return d, fate, false
		}
		e := &c.entries[first-1]
		shares := catalog.renumber(c.sharesOf(e))
		d = engine.Decision{Resource: -1, Value: e.value, Reason: e.reason}
		switch {
		case len(shares) == 0:
		case e.offer >= 0:
			d.Bundle = &engine.Bundle{Entry: e.offer}
		case e.resource >= 0:
			d.Resource = shares[0].Resource
		default:
			d.Shares = shares
		}
		s := c.standings[first-1]
		if s == nil {
			return d, backtest.Fate{Value: e.value, Standing: shares}, true
		}
		fate = s.fate
		fate.Standing, fate.Finished = catalog.renumber(slices.Concat(s.charges, s.fate.Standing)), catalog.renumber(s.fate.Finished)
		if s.onHold { // as in a replay, which knows of no confirm either
			fate.Gone, fate.Expired = true, true
		}
		return d, fate, true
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
	if !g.ledger.isAdded(r) {
		return r
	}
	if _, added := g.added[r]; !added {
		g.added[r] = int32(len(g.resources))
		g.resources = append(g.resources, engine.Resource{ID: string(g.ledger.resources.Name(r))})
	}
	return g.added[r]
}

// renumber is number for a copy of some shares.
func (g *growingCatalog) renumber(shares []engine.Share) []engine.Share {
	shares = slices.Clone(shares)
	for i := range shares {
		shares[i].Resource = g.number(shares[i].Resource)
	}
	return shares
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
