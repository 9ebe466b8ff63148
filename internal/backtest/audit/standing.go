package audit

import (
	"cmp"
	"slices"

	"earmark/engine"
	"earmark/internal/backtest"
	"earmark/internal/market"
	"earmark/internal/traffic/history"
)

// This file follows each assignment to its end. Capacity goes back only for a follow-up
// that matches what stands, so that a false one cannot hide overspending.

// A standing is what is left of an assignment.
type standing struct {
	assignment *entry
	charges    []engine.Share // in the order of its decision
	value      int64
	size       int64 // 0 if that is not known
	onHold     bool
	ended      *entry            // the decision that left nothing to change, or nil
	confirm    *history.FollowUp // the message that it was confirmed by, if that was read
	counts     []*count

	// fate has as its Standing only what went back to no limit, since its period was over.
	fate backtest.Fate
}

// standingAt returns that of the assignment at a place.
func (c *checker) standingAt(at int32) *standing {
	if c.standings[at] != nil {
		return c.standings[at]
	}
	e := &c.entries[at]
	s := &standing{assignment: e, charges: slices.Clone(c.sharesOf(e)), value: e.value, size: e.size, fate: backtest.Fate{Value: e.value}}
	if e.time != 0 { // such a decision states any size but 1
		s.size = cmp.Or(e.size, engine.Unit)
	}
	s.onHold = e.expires != 0 && !e.confirmed && !e.finished
	c.standings[at] = s
	return s
}

// begin follows the charges of the assignment at a place.
func (c *checker) begin(at int, inTrace bool) {
	e := &c.entries[at]
	if inTrace {
		c.checkExpires(e)
	}
	if e.expires != 0 {
		c.standingAt(int32(at))
	}
	if inTrace && c.caps != nil {
		c.caps.count(int32(at))
	}
	if e.finished { // its finish had come first
		s := c.standingAt(int32(at))
		c.finish(e, s, c.capacityOf(s))
	}
}

// claimsEffect reports whether a follow-up's decision says that it changed an assignment.
func (e *entry) claimsEffect() bool { return e.nShares > 0 && e.status != market.Unconfirmed }

func (c *checker) checkFollowUp(at int) {
	e := &c.entries[at]
	latest := c.answersOf(e).latest
	if latest == 0 {
		c.followUnknown(e)
		return
	}
	if !e.claimsEffect() {
		c.noteLateConfirm(e, &c.entries[latest-1])
		return
	}
	s := c.standingAt(latest - 1)
	switch {
	case s.ended != nil && s.assignment.expires != 0 && (e.endsHold || e.isExpiry()):
		c.report.Holds.add("the hold of %.80q was ended at %s, when nothing had stood since %s", c.idOf(e), c.place(e), c.place(s.ended))
	case s.ended != nil && s.ended.status == market.Released && e.status == market.Released:
		c.report.Conflicts.add("arrival %.80q was released twice, at %s and at %s", c.idOf(e), c.place(s.ended), c.place(e))
	case s.ended != nil:
		c.report.Conflicts.add("arrival %.80q was changed at %s, when nothing had stood since %s", c.idOf(e), c.place(e), c.place(s.ended))
	case e.status == market.Confirmed:
		c.checkConfirm(e, s)
	case e.status == market.Finished:
		c.checkFinish(e, s)
	default:
		c.checkRelease(e, s)
	}
}

// followUnknown takes a follow-up whose assignment is older than the ledger. Only an announced total can hold that.
func (c *checker) followUnknown(e *entry) {
	if !c.stated || !e.followsEarlier {
		return
	}
	for _, share := range c.returnedBy(e) {
		c.returnEarlier(e, share)
	}
}

func (c *checker) checkRelease(e *entry, s *standing) {
	back, value, ends := s.charges, s.value, true
	if e.sized {
		s.size = cmp.Or(s.size, e.size+e.rest)
		back, value, ends = slices.Clone(back), partOf(value, e.size, s.size), e.size >= s.size
		for i := range back {
			back[i].Nanos = partOf(back[i].Nanos, e.size, s.size)
		}
	}
	if !c.states(e, back, value) || e.sized && e.size > s.size {
		c.report.Conflicts.add("the release of %.80q at %s gives back what it was not assigned, or not its share of what stands", c.idOf(e), c.place(e))
		return
	}
	c.checkHold(e, s, ends)
	c.giveBack(e, s, slices.Clone(back))
	s.value -= value
	s.size -= e.size
	if ends {
		s.ended = e
		c.caps.uncount(s)
	}
	if e.reason != engine.PeriodOver || e.endsHold { // as in backtest.Fate
		s.fate.Value -= value
		s.fate.Gone, s.fate.Expired = ends, e.isExpiry()
	}
}

func (c *checker) checkConfirm(e *entry, s *standing) {
	left := c.sharesOf(e)
	isPartOf := func(part, all engine.Share) bool { return part.Resource == all.Resource && part.Nanos <= all.Nanos }
	if !slices.EqualFunc(left, s.charges, isPartOf) || e.value > s.value {
		c.report.Conflicts.add("the confirm of %.80q at %s leaves more than stood", c.idOf(e), c.place(e))
		return
	}
	asked := c.messagesOf(e)
	if n := slices.IndexFunc(asked, func(f history.FollowUp) bool { return leaves(&f, s, e) }); n >= 0 {
		s.confirm = &asked[n]
	} else if c.terms != nil && len(asked) > 0 {
		c.report.Mischarged.add("the confirm of %.80q at %s leaves other amounts than its message asks for", c.idOf(e), c.place(e))
	}
	c.checkHold(e, s, true)
	back := slices.Clone(s.charges)
	for i := range back {
		back[i].Nanos -= left[i].Nanos
	}
	c.giveBack(e, s, back)
	s.fate.Value -= s.value - e.value
	s.value = e.value
}

// leaves reports whether a confirm's message asks for what a decision leaves. Of a bundle, which
// states no cost, it knows only the value.
func leaves(f *history.FollowUp, s *standing, e *entry) bool {
	if e.offer >= 0 && f.Cost.Given {
		return e.value == f.Value.Or(e.value)
	}
	if e.offer >= 0 || e.resource < 0 {
		return e.value == f.Value.Or(s.value)
	}
	cost := s.charges[0].Nanos
	value := f.Value.Or(partOf(s.value, f.Cost.Or(cost), cost))
	// The cost of a resource that counts value falls with that.
	return e.value == value && (e.cost == f.Cost.Or(cost) || cost == s.value && e.cost == value)
}

func (c *checker) checkFinish(e *entry, s *standing) {
	back := c.capacityOf(s)
	if !c.states(e, back, 0) {
		c.report.Conflicts.add("the finish of %.80q at %s gives back other than the capacity that stands", c.idOf(e), c.place(e))
		return
	}
	c.checkHold(e, s, true)
	c.finish(e, s, back)
}

func (c *checker) finish(e *entry, s *standing, back []engine.Share) {
	s.fate.Finished = c.giveBack(e, s, back)
	s.ended = e
}

// capacityOf returns what a finish gives back. The value stays earned, and so stays charged where it counts.
func (c *checker) capacityOf(s *standing) []engine.Share {
	back := slices.Clone(s.charges)
	for i, share := range back {
		if !c.isAdded(share.Resource) && c.catalog.Terms(share.Resource).CountsValue {
			back[i].Nanos = 0
		}
	}
	return back
}

// states reports whether a decision has these amounts.
func (c *checker) states(e *entry, charges []engine.Share, value int64) bool {
	c.sums, c.want = sumByResource(c.sums[:0], c.sharesOf(e)), sumByResource(c.want[:0], charges)
	return e.value == value && slices.Equal(c.sums, c.want)
}

// giveBack takes one amount for each of the standing's charges, and returns those that a limit got back.
func (c *checker) giveBack(e *entry, s *standing, back []engine.Share) (freed []engine.Share) {
	for i, share := range back {
		s.charges[i].Nanos -= share.Nanos
		switch {
		case s.assignment.period == e.period:
			c.accounts[share.Resource].used = c.accounts[share.Resource].used.Add(-share.Nanos)
		case c.hasTotal(share.Resource):
			c.returnEarlier(e, share)
		default:
			s.fate.Standing = append(s.fate.Standing, share)
			continue
		}
		freed = append(freed, share)
	}
	return freed
}

// messagesOf returns the trace's follow-ups that a decision may answer.
func (c *checker) messagesOf(e *entry) (asked []history.FollowUp) {
	for _, n := range c.followUps[e.id] {
		f := c.trace.FollowUps[n]
		sized := f.Kind == market.Release && f.Size.Nanos > 0
		sameSubject := f.Kind == e.status.Kind() && sized == e.sized && f.Part == string(c.parts.Name(e.part))
		if sameSubject && (f.Time == 0 || e.time == 0 || f.Time == e.time) {
			asked = append(asked, f)
		}
	}
	return asked
}
