// Package audit checks the decisions that production published against the
// arrivals and the capacities. It shares no accounting with the workers.
package audit

import (
	"cmp"
	"hash/maphash"
	"slices"

	"earmark/engine"
	"earmark/internal/format/message"
	"earmark/internal/market"
	"earmark/internal/traffic/history"
)

// An entry is one published decision.
type entry struct {
	seq           int64
	cost, value   int64 // in billionths
	size, rest    int64 // its own, and what a release of a part says is left; 0 if not stated
	time, expires int64
	hash          uint64 // of its encoding: a faithful repeat has the same
	shares        int    // where its shares begin in Ledger.shares
	nShares       int32
	nReturned     int32 // the shares that follow those, of what a confirm gave back
	id            int32 // an arrival's number in the trace, or the complement of a number in Ledger.strangers
	period        int32
	part          int32 // a number in Ledger.parts
	// A whole assignment has a resource, and a bundle has its place in the arrival's list. Otherwise they are -1.
	resource, offer int32
	status          market.Status
	reason          engine.Reason
	// These are as in market.Sequel.
	sized, endsHold, confirmed, finished bool
	followsEarlier                       bool // it names an assignment of another period
}

func (e *entry) isFollowUp() bool { return e.status.Kind() != market.Arrival }

func (e *entry) isExpiry() bool { return e.status == market.Released && e.reason == engine.Expired }

func (e *entry) isWhole() bool { return e.resource >= 0 || e.offer >= 0 }

type change struct {
	message.Change
	period int32
}

// A Ledger collects one market's decisions and changes, in any order and with any repeats.
type Ledger struct {
	catalog *engine.Catalog
	trace   *history.Trace

	entries    []entry
	shares     []engine.Share
	changes    []change
	seen       map[message.Change]bool
	periods    history.Names // in the order first published
	resources  history.Names // the catalog's, under the same numbers, then others
	strangers  history.Names // ids that the trace lacks
	parts      history.Names // of releases
	unreadable int64
	hasAmounts bool // some decision has a cost and a value
	counted    bool // some decision is from a policy that only counts arrivals

	seed    maphash.Seed
	encoded []byte
}

// NewLedger starts the audit of a finished trace.
func NewLedger(catalog *engine.Catalog, trace *history.Trace) *Ledger {
	l := &Ledger{catalog: catalog, trace: trace, seen: map[message.Change]bool{}, seed: maphash.MakeSeed()}
	for r := range int32(catalog.Len()) {
		l.resources.Add([]byte(catalog.Resource(r).ID))
	}
	return l
}

// Add records a decision, unless it is another market's.
func (l *Ledger) Add(d *message.Decision) {
	if cmp.Or(d.Market, message.DefaultMarket) != l.trace.Market {
		return
	}
	l.encoded = d.AppendJSON(l.encoded[:0])
	e := entry{
		seq: d.Seq, cost: d.Cost, value: d.Value, hash: maphash.Bytes(l.seed, l.encoded), shares: len(l.shares),
		time: d.Time, expires: d.Expires, size: d.Size.Nanos, resource: -1, offer: -1,
		status: market.Status(max(0, slices.Index(message.Statuses, d.Status))),
	}
	e.part, _ = l.parts.Add([]byte(d.Part()))
	if s := d.Sequel; s != nil {
		e.sized, e.rest = s.Sized, s.Stands.Size
		e.endsHold, e.confirmed, e.finished = s.EndsHold, s.Confirmed, s.Finished
		e.followsEarlier = s.Of.Seq != 0 && s.Of.Period != d.Period
	}
	if d.Bundled {
		e.offer = d.Entry
	} else if d.Resource != "" {
		e.resource, _ = l.resources.Add([]byte(d.Resource))
	}
	e.period, _ = l.periods.Add([]byte(d.Period))
	e.reason, _ = engine.ParseReason(d.Reason)
	l.hasAmounts = l.hasAmounts || d.Terms
	l.counted = l.counted || slices.Contains(countingReasons, e.reason)
	var inTrace bool
	e.id, inTrace = l.trace.IDs.Find([]byte(d.ID))
	if !inTrace {
		stranger, _ := l.strangers.Add([]byte(d.ID))
		e.id = ^stranger
	}
	if d.Status != message.Unassigned {
		for _, share := range d.Charges() {
			l.addShare(share)
		}
	}
	e.nShares = int32(len(l.shares) - e.shares)
	if e.status == market.Confirmed && e.followsEarlier {
		l.addReturned(&e, d)
	}
	l.entries = append(l.entries, e)
}

func (l *Ledger) addReturned(e *entry, d *message.Decision) {
	returned := &d.Sequel.Returned
	for _, charge := range returned.Charges {
		l.addShare(message.Share(charge))
	}
	if len(returned.Charges) == 0 && returned.Cost > 0 {
		l.addShare(message.Share{Resource: d.Resource, Nanos: returned.Cost})
	}
	e.nReturned = int32(len(l.shares)-e.shares) - e.nShares
}

// returnedBy returns what a follow-up of an earlier period's assignment says that it gave back.
func (l *Ledger) returnedBy(e *entry) []engine.Share {
	if e.status != market.Confirmed {
		return l.sharesOf(e)
	}
	return l.shares[e.shares+int(e.nShares):][:e.nReturned]
}

func (l *Ledger) addShare(share message.Share) {
	r, _ := l.resources.Add([]byte(share.Resource))
	l.shares = append(l.shares, engine.Share{Resource: r, Nanos: share.Nanos})
}

// TermsMode returns the mode that the decisions show their market to have run in.
// It is unstated if none is an assignment.
func (l *Ledger) TermsMode() engine.TermsMode {
	if l.hasAmounts {
		return engine.TermsUsed
	}
	if len(l.shares) == 0 {
		return engine.TermsUnstated
	}
	// Without terms, an arrival with a size is either counted as 1 or made a dead letter.
	decided := make([]bool, l.trace.Len())
	for _, e := range l.entries {
		if e.id >= 0 {
			decided[e.id] = true
		}
	}
	mode := engine.TermsIgnored
	reader := l.trace.NewReader()
	for i := range int32(l.trace.Len()) {
		if a := reader.Arrival(i); a.Unlisted || a.Check(engine.TermsUnused) == nil {
			continue
		}
		if decided[i] {
			return engine.TermsIgnored
		}
		mode = engine.TermsUnused
	}
	return mode
}

// AddChanges records the changes announced beside a decision. Call it after Add.
func (l *Ledger) AddChanges(changes []message.Change) {
	for _, c := range changes {
		c.Time = c.Time.UTC()
		if c.Market != l.trace.Market || l.seen[c] {
			continue
		}
		l.seen[c] = true
		period, _ := l.periods.Add([]byte(c.Period))
		l.changes = append(l.changes, change{c, period})
		if c.Resource != "" {
			l.resources.Add([]byte(c.Resource))
		}
	}
}

// AddUnreadable counts a record that is not a decision.
func (l *Ledger) AddUnreadable() { l.unreadable++ }

// order puts entries and changes in the order of their commits, and drops faithful repeats.
func (l *Ledger) order() (repeats int) {
	slices.SortFunc(l.entries, func(a, b entry) int {
		if a.period == b.period && a.seq != b.seq {
			return cmp.Compare(a.seq, b.seq)
		}
		// Among decisions with one seq, the place of the shares follows the order of publication.
		return cmp.Or(cmp.Compare(a.period, b.period), cmp.Compare(a.shares, b.shares), cmp.Compare(a.nShares, b.nShares), cmp.Compare(a.id, b.id))
	})
	slices.SortStableFunc(l.changes, func(a, b change) int {
		return cmp.Or(cmp.Compare(a.period, b.period), cmp.Compare(a.AfterSeq, b.AfterSeq), a.Time.Compare(b.Time))
	})
	distinct := l.entries[:0]
	sameSeq := map[uint64]bool{} // the others with the last entry's seq
	for _, e := range l.entries {
		if n := len(distinct); n == 0 || distinct[n-1].seq != e.seq || distinct[n-1].period != e.period {
			clear(sameSeq)
		} else {
			sameSeq[distinct[n-1].hash] = true
		}
		if sameSeq[e.hash] {
			repeats++
			continue
		}
		distinct = append(distinct, e)
	}
	l.entries = distinct
	return repeats
}

func (l *Ledger) sharesOf(e *entry) []engine.Share {
	return l.shares[e.shares : e.shares+int(e.nShares)]
}

func (l *Ledger) idOf(e *entry) []byte {
	if e.id < 0 {
		return l.strangers.Name(^e.id)
	}
	return l.trace.IDs.Name(e.id)
}

// changesOf returns a period's changes. The ledger must be in order.
func (l *Ledger) changesOf(period int32) []change {
	byPeriod := func(c change, period int32) int { return cmp.Compare(c.period, period) }
	from, _ := slices.BinarySearchFunc(l.changes, period, byPeriod)
	to, _ := slices.BinarySearchFunc(l.changes, period+1, byPeriod)
	return l.changes[from:to]
}

// isAdded reports whether a later plan added the resource. Nothing is then known of it but whether it was listed.
func (l *Ledger) isAdded(r int32) bool { return int(r) >= l.catalog.Len() }
