package audit

import (
	"fmt"
	"maps"
	"slices"
	"time"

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
	// announces no settings was then planned by an earlier version, whose rules were looser.
	HasHeaders bool
}

// answers holds the places in the ledger, plus one, of an id's decisions.
type answers struct {
	first, latest, release int32
	kinds                  uint8 // a bit for each market.Kind that was answered
	lowered                bool  // a follow-up that came before the arrival may have lowered its amounts
}

type checker struct {
	*Ledger
	Config
	only       int32 // Config.Period, or noPeriod
	scored     int32
	terms      *termsChecker // nil without terms
	caps       *capChecker   // nil without caps
	report     Report
	ofArrival  []answers
	ofStranger []answers
	// standings has what follow-ups have left of each assignment that had any, or a hold, by its place.
	standings map[int32]*standing
	followUps map[int32][]int32 // the trace's, by arrival
	totals

	// These are as the decision in hand was made.
	accounts         []account
	late             string
	hold             *time.Duration // nil until settings are announced
	byEarlierVersion bool

	scoredHold time.Duration // the default in the scored period

	reader     *history.Reader
	resolver   resolve.Resolver
	sums, want []sum // scratch space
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
	c, err := l.newChecker(config, only)
	if err != nil {
		return nil, nil, err
	}
	for from, to := 0, 0; from < len(l.entries); from = to {
		period := l.entries[from].period
		for to < len(l.entries) && l.entries[to].period == period {
			to++
		}
		if config.Period == "" || period == only {
			c.checkPeriod(from, to)
		} else {
			c.followPeriod(from, to)
		}
	}
	c.checkHoldsEnded()
	c.checkAnswered()
	c.report.Sound = len(c.report.Findings()) == 0
	production, err := c.production(c.scored)
	return &c.report, production, err
}

func (l *Ledger) newChecker(config Config, only int32) (c *checker, err error) {
	c = &checker{
		Ledger: l, Config: config, only: only, scored: only, reader: l.trace.NewReader(),
		ofArrival: make([]answers, l.trace.Len()), ofStranger: make([]answers, l.strangers.Len()),
		standings: map[int32]*standing{}, followUps: map[int32][]int32{},
	}
	c.caps, err = newCapChecker(c)
	if l.catalog.HasTerms() {
		c.terms = &termsChecker{checker: c}
	}
	c.report = c.newReport()
	c.report.Unreadable, c.report.Repeats = l.unreadable, int64(l.order())
	if config.Period == "" {
		c.scored = c.busiestPeriod()
	}
	for n := range l.trace.FollowUps {
		if i := l.trace.SubjectOf(&l.trace.FollowUps[n]); i >= 0 {
			c.followUps[i] = append(c.followUps[i], int32(n))
		}
	}
	return c, err
}

func (c *checker) newReport() Report {
	report := Report{Periods: []string{}}
	if c.terms != nil {
		report.Mischarged, report.AheadOfPace = new(Fault), new(Fault)
	}
	if c.caps != nil {
		report.Capped = new(Fault)
	}
	return report
}

// checkAnswered looks for the trace's messages that have no decision.
func (c *checker) checkAnswered() {
	for i, answered := range c.ofArrival {
		isUnanswered := func(n int32) bool { return answered.kinds&(1<<c.trace.FollowUps[n].Kind) == 0 }
		switch {
		case answered.first == 0 && c.isDeadLetter(int32(i)):
			c.report.DeadLetters++
		case answered.first == 0:
			c.report.Missing.add("arrival %.80q has no decision", c.trace.IDs.Name(int32(i)))
		case slices.ContainsFunc(c.followUps[int32(i)], isUnanswered):
			c.report.UnansweredReleases++
		}
	}
}

func (c *checker) answersOf(e *entry) *answers {
	if e.id < 0 {
		return &c.ofStranger[^e.id]
	}
	return &c.ofArrival[e.id]
}

// note records that the entry at a place answers its id.
func (c *checker) note(at int) {
	e := &c.entries[at]
	answered := c.answersOf(e)
	answered.kinds |= 1 << e.status.Kind()
	if e.status == market.Released {
		answered.release = int32(at + 1)
	}
	if e.isFollowUp() {
		answered.lowered = answered.lowered || answered.latest == 0 && (e.sized || e.status == market.Confirmed)
		return
	}
	// An id that was forgotten may come again: the period asked for then has the answer that counts.
	answered.latest = int32(at + 1)
	if answered.first == 0 || (e.period == c.only && c.entries[answered.first-1].period != c.only) {
		answered.first = answered.latest
	}
}

// followPeriod keeps the accounts of a period that is not checked, since totals, caps and holds outlast it.
func (c *checker) followPeriod(from, to int) {
	report := c.report
	c.report = c.newReport()
	c.checkPeriod(from, to)
	c.report = report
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
	c.accounts = make([]account, c.resources.Len())
	for r := range int32(c.catalog.Len()) {
		c.accounts[r].capacity = c.catalog.Capacity(r)
	}
	worst := map[int32]account{} // each overspent resource when it was last overspent
	changes := c.changesOf(period)
	c.late, c.hold, c.byEarlierVersion = "", nil, c.HasHeaders
	c.openTotals(&c.entries[from], changes)
	for at := from; at < to; at++ {
		e := &c.entries[at]
		for ; len(changes) > 0 && changes[0].AfterSeq < e.seq; changes = changes[1:] {
			c.apply(changes[0])
		}
		if at > from && c.entries[at-1].seq == e.seq && c.entries[at-1].id != e.id {
			c.report.Conflicts.add("%.80q and %.80q both have %s", c.idOf(&c.entries[at-1]), c.idOf(e), c.place(e))
		}
		if e.isFollowUp() {
			c.checkFollowUp(at)
		} else {
			c.checkDecision(at, worst)
		}
		c.note(at)
	}
	c.closeTotals(period)
	for _, r := range slices.Sorted(maps.Keys(worst)) {
		use := fmt.Sprintf("was used %.12g times", worst[r].used.Float64())
		if c.terms != nil {
			use = fmt.Sprintf("was charged %s", worst[r].used.AppendDecimal(nil))
		}
		c.report.Exceeded.add("resource %.80q %s against a capacity of %s in period %.80q",
			c.resources.Name(r), use, worst[r].capacity.AppendDecimal(nil), c.periods.Name(period))
	}
}

func (c *checker) apply(change change) {
	r, known := c.resources.Find([]byte(change.Resource))
	switch {
	case change.Kind == market.ChangeSettings:
		c.late, c.byEarlierVersion = change.Settings.Late, false
		c.hold = new(change.Settings.Rules().Hold)
	case !known:
	case change.Kind == market.ChangeCapacity:
		c.accounts[r].capacity = change.Capacity
	case change.Kind == market.ChangePause, change.Kind == market.ChangeResume:
		c.accounts[r].paused = change.Kind == market.ChangePause
	}
}

func (c *checker) checkDecision(at int, worst map[int32]account) {
	e := &c.entries[at]
	if earlier := int(c.answersOf(e).latest) - 1; earlier >= 0 && int64(at-earlier) <= c.IDWindow {
		c.report.Conflicts.add("arrival %.80q has two different decisions, at %s and at %s", c.idOf(e), c.place(&c.entries[earlier]), c.place(e))
	}
	// The trace has only the first arrival with each id.
	inTrace := e.id >= 0 && c.answersOf(e).first == 0
	if inTrace {
		c.trace.PreferCopy(e.id, e.time)
	}
	c.checkRules(at, inTrace)
	var total engine.Amount
	c.sums = sumByResource(c.sums[:0], c.sharesOf(e))
	for _, charged := range c.sums {
		total = total.Plus(charged.Amount)
		name, a := c.resources.Name(charged.resource), &c.accounts[charged.resource]
		a.used = a.used.Plus(charged.Amount)
		if a.used.Compare(a.capacity) > 0 {
			worst[charged.resource] = *a
		}
		c.checkTotal(charged.resource)
		if a.paused {
			c.report.Paused.add("arrival %.80q went to %.80q at %s", c.idOf(e), name, c.place(e))
		}
		if inTrace && c.terms == nil && !c.listed(e.id, name) {
			c.report.Ineligible.add("arrival %.80q went to %.80q at %s", c.idOf(e), name, c.place(e))
		}
	}
	if inTrace && c.terms != nil && !e.turnedAway() {
		c.terms.check(e)
	}
	if e.nShares > 0 {
		c.begin(at, inTrace)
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

func (c *checker) place(e *entry) string {
	return fmt.Sprintf("seq %d of period %.80q", e.seq, c.periods.Name(e.period))
}
