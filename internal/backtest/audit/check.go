package audit

import (
	"fmt"
	"maps"
	"slices"

	"earmark/engine"
	"earmark/internal/backtest"
	"earmark/internal/market"
	"earmark/internal/rules/resolve"
	"earmark/internal/traffic/history"
)

// Config narrows an audit.
type Config struct {
	// Period is the one to check and score. If it is empty all are checked, and
	// the one that decided most of the trace is scored.
	Period string
	// IDWindow is for how many decisions the workers remember an id. One that
	// comes again after that may rightly get a new decision.
	IDWindow int64
	// Line is the span of the scored period, if it has one. Pacing is checked in that period alone.
	Line backtest.Line
	// Late is the word of --late. If it is empty, the market's announced setting or the default holds.
	Late string
	// HasHeaders means that the decisions came with their changes. A period that
	// announces no settings was then planned by a release, whose rules were looser.
	HasHeaders bool
}

// answers holds the places in the ledger, plus one, of an id's decisions.
type answers struct{ first, latest, release int32 }

type checker struct {
	*Ledger
	Config
	only      int32 // Config.Period, or noPeriod
	scored    int32
	terms     *termsChecker // nil without terms
	report    Report
	ofArrival []answers
	ofOther   []answers

	// These are as the decision in hand was made.
	late      string
	byRelease bool

	reader   *history.Reader
	resolver resolve.Resolver
	sums     []sum // of the decision in hand
}

// Check audits the ledger, and returns the scored period as production lived it.
func (l *Ledger) Check(config Config) (*Report, *backtest.Production, error) {
	only, known := l.periods.Find([]byte(config.Period))
	if config.Period != "" && !known {
		return nil, nil, fmt.Errorf("market %q has no decision in period %q", l.trace.Market, config.Period)
	}
	if l.hasAmounts && !l.catalog.HasTerms() {
		return nil, nil, fmt.Errorf("the decisions of market %q have costs and values: audit them without --no-terms", l.trace.Market)
	}
	c := &checker{Ledger: l, Config: config, only: only, ofArrival: make([]answers, l.trace.Len()), ofOther: make([]answers, l.strangers.Len())}
	c.reader = l.trace.NewReader()
	c.report = Report{Periods: []string{}, Unreadable: l.unreadable, Repeats: int64(l.order())}
	c.scored = only
	if config.Period == "" {
		c.scored = c.busiestPeriod()
	}
	if l.catalog.HasTerms() {
		c.terms = newTermsChecker(c)
	}
	for from, to := 0, 0; from < len(l.entries); from = to {
		period := l.entries[from].period
		for to < len(l.entries) && l.entries[to].period == period {
			to++
		}
		if config.Period == "" || period == only {
			c.checkPeriod(from, to)
		} else {
			c.notePeriod(from, to)
		}
	}
	for i, answered := range c.ofArrival {
		if answered.first == 0 && c.isDeadLetter(int32(i)) {
			c.report.DeadLetters++
		} else if answered.first == 0 {
			c.report.Missing.add("arrival %.80q has no decision", l.trace.IDs.Name(int32(i)))
		} else if answered.release == 0 && l.trace.Released(int32(i)) {
			c.report.UnansweredReleases++
		}
	}
	c.report.Sound = len(c.report.Findings()) == 0
	production, err := c.production(c.scored)
	return &c.report, production, err
}

func (c *checker) answersOf(e *entry) *answers {
	if e.id < 0 {
		return &c.ofOther[^e.id]
	}
	return &c.ofArrival[e.id]
}

// note records that the entry at a place answers its id.
func (c *checker) note(at int) {
	e := &c.entries[at]
	answered := c.answersOf(e)
	if e.released {
		answered.release = int32(at + 1)
		return
	}
	// An id that was forgotten may come again: the period asked for then has the answer that counts.
	answered.latest = int32(at + 1)
	if answered.first == 0 || (e.period == c.only && c.entries[answered.first-1].period != c.only) {
		answered.first = answered.latest
	}
}

func (c *checker) notePeriod(from, to int) {
	for at := from; at < to; at++ {
		c.note(at)
	}
}

// An account is one resource in one period.
type account struct {
	capacity engine.Amount
	paused   bool
	used     engine.Amount
}

func (c *checker) checkPeriod(from, to int) {
	period := c.entries[from].period
	c.report.Periods = append(c.report.Periods, string(c.periods.Name(period)))
	c.report.Decisions += int64(to - from)
	accounts := make([]account, c.resources.Len())
	for r := range int32(c.catalog.Len()) {
		accounts[r].capacity = c.catalog.Capacity(r)
	}
	worst := map[int32]account{} // each overspent resource when it was last overspent
	changes := c.changesOf(period)
	c.late, c.byRelease = "", c.HasHeaders
	for at := from; at < to; at++ {
		e := &c.entries[at]
		for ; len(changes) > 0 && changes[0].AfterSeq < e.seq; changes = changes[1:] {
			c.apply(changes[0], accounts)
		}
		if at > from && c.entries[at-1].seq == e.seq && c.entries[at-1].id != e.id {
			c.report.Conflicts.add("%.80q and %.80q both have %s", c.idOf(&c.entries[at-1]), c.idOf(e), c.place(e))
		}
		if e.released {
			c.checkRelease(at, accounts)
		} else {
			c.checkDecision(at, accounts, worst)
		}
		c.note(at)
	}
	for _, r := range slices.Sorted(maps.Keys(worst)) {
		use := fmt.Sprintf("was used %.12g times", worst[r].used.Float64())
		if c.terms != nil {
			use = fmt.Sprintf("was charged %s", worst[r].used.AppendDecimal(nil))
		}
		c.report.Exceeded.add("resource %.80q %s against a capacity of %s in period %.80q",
			c.resources.Name(r), use, worst[r].capacity.AppendDecimal(nil), c.periods.Name(period))
	}
}

func (c *checker) apply(change change, accounts []account) {
	r, known := c.resources.Find([]byte(change.Resource))
	switch {
	case change.Kind == market.ChangeSettings:
		c.late, c.byRelease = change.Settings.Late, false
	case !known:
	case change.Kind == market.ChangeCapacity:
		accounts[r].capacity = change.Capacity
	case change.Kind == market.ChangePause, change.Kind == market.ChangeResume:
		accounts[r].paused = change.Kind == market.ChangePause
	}
}

func (c *checker) checkDecision(at int, accounts []account, worst map[int32]account) {
	e := &c.entries[at]
	if earlier := int(c.answersOf(e).latest) - 1; earlier >= 0 && int64(at-earlier) <= c.IDWindow {
		c.report.Conflicts.add("arrival %.80q has two different decisions, at %s and at %s", c.idOf(e), c.place(&c.entries[earlier]), c.place(e))
	}
	// The trace has only the first arrival with each id.
	inTrace := e.id >= 0 && c.answersOf(e).first == 0
	c.checkRules(at, inTrace)
	var total engine.Amount
	c.sums = sumByResource(c.sums[:0], c.sharesOf(e))
	for _, charged := range c.sums {
		total = total.Plus(charged.Amount)
		name, a := c.resources.Name(charged.resource), &accounts[charged.resource]
		a.used = a.used.Plus(charged.Amount)
		if a.used.Compare(a.capacity) > 0 {
			worst[charged.resource] = *a
		}
		if a.paused {
			c.report.Paused.add("arrival %.80q went to %.80q at %s", c.idOf(e), name, c.place(e))
		}
		if inTrace && c.terms == nil && !c.listed(e.id, name) {
			c.report.Ineligible.add("arrival %.80q went to %.80q at %s", c.idOf(e), name, c.place(e))
		}
	}
	if inTrace && c.terms != nil && !e.turnedAway() {
		c.terms.check(e, accounts)
	}
	if !e.isWhole() && total.Compare(engine.Amount{Units: 1}) > 0 {
		c.report.Conflicts.add("the shares of arrival %.80q add up to more than 1", c.idOf(e))
	}
}

func (c *checker) listed(arrival int32, resource []byte) bool {
	r, named := c.trace.Resources.Find(resource)
	_, listed := slices.BinarySearch(c.trace.Types.Eligible(c.trace.Type(arrival)), r)
	return named && listed
}

// checkRelease gives capacity back only for a release that matches a standing
// assignment, so that a false release cannot hide overspending.
func (c *checker) checkRelease(at int, accounts []account) {
	e := &c.entries[at]
	answered := c.answersOf(e)
	if e.nShares == 0 || answered.latest == 0 {
		return
	}
	assignment := &c.entries[answered.latest-1]
	switch {
	case answered.release > answered.latest && c.entries[answered.release-1].nShares > 0:
		c.report.Conflicts.add("arrival %.80q was released twice, at %s and at %s", c.idOf(e), c.place(&c.entries[answered.release-1]), c.place(e))
	case assignment.period != e.period || assignment.value != e.value || !slices.Equal(c.sharesOf(assignment), c.sharesOf(e)):
		c.report.Conflicts.add("the release of %.80q at %s gives back what it was not assigned", c.idOf(e), c.place(e))
	default:
		for _, share := range c.sharesOf(e) {
			accounts[share.Resource].used = accounts[share.Resource].used.Add(-share.Nanos)
		}
	}
}

func (c *checker) place(e *entry) string {
	return fmt.Sprintf("seq %d of period %.80q", e.seq, c.periods.Name(e.period))
}
