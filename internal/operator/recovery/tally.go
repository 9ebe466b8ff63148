package recovery

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/cespare/xxhash/v2"

	"earmark/consumer"
	"earmark/engine"
	"earmark/internal/format/message"
	"earmark/internal/format/published"
	"earmark/internal/market"
	"earmark/state"
)

const (
	// reorderSlack is how far the topic's order may differ from commit order.
	reorderSlack = 1 << 16
	listedIDs    = 100
)

// tally adds up one market's decisions as the topic is read.
type tally struct {
	period string
	window int64
	// mostStanding bounds the standing assignments that are kept beyond the window.
	mostStanding int64
	backlog      *backlog
	// ahead has the scheduled periods, in order, that the tally moves on to if the topic shows them.
	ahead []string

	seen      published.Seen
	recent    *recent
	strays    strays
	followUps *followUps
	// orphans are follow-ups of the period's assignments that the topic had not shown yet.
	orphans []*market.Decision
	past    *past
	changes map[market.Change]bool
	periods []string // in order of their first decision
	// began is the time of the period's first decision in the topic, and ended
	// that of the market's last.
	began, ended time.Time
	// lastPlan made the period's last decision.
	lastPlan string
	// terms means that the last assignment had amounts, and valued that its policy weighed them.
	terms, valued bool
	// unusedSeqs is what the period's last recovery announced.
	unusedSeqs int64
	// lastAssigned is the seq of each resource's last assignment.
	lastAssigned map[string]int64

	// caps is nil until a decision counts towards any.
	caps *capTally

	result  Result
	history state.History
}

func newTally(name, period string, window int64, b *backlog) *tally {
	return &tally{period: period, window: window, mostStanding: window, backlog: b, past: newPast(), followUps: newFollowUps(),
		strays: strays{releases: map[uint64][]*market.Decision{}},
		recent: newRecent(int(window) + reorderSlack), changes: map[market.Change]bool{},
		lastAssigned: map[string]int64{}, result: Result{Market: name, Period: period, ConflictingIDs: []string{}}}
}

func (t *tally) add(record *consumer.Record, m *message.Decision) error {
	if at := slices.Index(t.ahead, m.Period); at >= 0 {
		t.moveOn(at)
	}
	decision, err := published.Decision(m)
	if err == nil {
		err = t.addChanges(record)
	}
	if err != nil {
		return fmt.Errorf("assignments partition %d, offset %d: %w", record.Partition, record.Offset, err)
	}
	if !slices.Contains(t.periods, m.Period) {
		t.periods = append(t.periods, m.Period)
		if m.Period == t.period {
			t.began = record.Time
		}
	}
	t.ended = record.Time
	if decision.Reason == engine.BestValue {
		decision.Price = market.LostPrice
	}
	p := &state.Published{ID: m.ID, Decision: decision}
	hash := xxhash.Sum64(record.Value)
	t.backlog.addPublication(p, hash, record.Time)
	t.past.add(&p.Decision, hash, record.Time)
	t.addDecision(p, hash)
	return nil
}

func (t *tally) addChanges(record *consumer.Record) error {
	for _, header := range record.Headers {
		if header.Key != message.ChangesHeader {
			continue
		}
		changes, err := message.ParseChanges(header.Value)
		if err != nil {
			return err
		}
		for _, change := range changes {
			if change.Kind == market.ChangeTotals && !t.changes[change.Change] {
				t.changes[change.Change] = true
				if err := t.past.addStatement(change.Change); err != nil {
					return err
				}
			}
			if change.Period == t.period || slices.Contains(t.ahead, change.Period) || change.IsPauseOrResume() || change.Kind == market.ChangeSettings {
				t.changes[change.Change] = true
			}
		}
	}
	return nil
}

func (t *tally) addDecision(p *state.Published, hash uint64) {
	d := &p.Decision
	s := newSubject(p.ID, d.Subject())
	earlier := t.recent.find(s)
	if earlier != nil && earlier.hash == hash {
		return
	}
	current := d.Period == t.period
	if current && !t.seen.Add(d.Seq, hash) {
		return // an old decision, published again after it was forgotten or its id was used anew
	}
	e := &entry{Published: p, subject: s, hash: hash}
	if t.isEcho(e) {
		return
	}
	t.remember(e)
	t.addSequel(e)
	t.backlog.answerWitness(s, current)
	t.addToCaps(p)
	if d.Status == market.Assigned {
		t.terms = d.Terms
		t.valued = d.Reason == engine.BestValue
	}
	if !current {
		return
	}

	t.result.Decisions++
	if d.Seq >= t.result.Decided {
		t.result.Decided = d.Seq
		t.lastPlan = d.Plan
	}
	if earlier != nil && earlier.Decision.IsFinal() && d.IsFinal() && earlier.Decision.Period == t.period && d.Seq-earlier.Decision.Seq < t.window {
		t.result.Conflicts++
		if len(t.result.ConflictingIDs) < listedIDs {
			t.result.ConflictingIDs = append(t.result.ConflictingIDs, p.ID)
		}
	}
	if d.Status == market.Assigned {
		t.history.Charge(d)
		t.history.GiveBack(d) // if its finish came first
		for _, share := range d.Charges() {
			t.lastAssigned[share.Resource] = max(t.lastAssigned[share.Resource], d.Seq)
		}
	}
	if d.AssignedIn() != d.Period {
		t.history.Totals.Releases.Add(d)
	}
	t.match(p.ID)
}

func (t *tally) latestPeriod() string {
	if len(t.periods) == 0 {
		return ""
	}
	return t.periods[len(t.periods)-1]
}

func (t *tally) finish() (*Result, *state.History) {
	t.matchStrays()
	t.finishFollowUps()
	history := &t.history
	history.Period = t.period
	history.Decided = t.result.Decided
	history.Recent = t.recent.latest()
	history.Backlogs = t.backlog.sources
	history.Finished = slices.DeleteFunc(slices.Clone(t.periods), func(p string) bool { return p == t.period })
	// The window is counted in commit order, which the topic's only comes near.
	rank := map[string]int{}
	for i, period := range t.periods {
		rank[period] = i
	}
	slices.SortStableFunc(history.Recent, func(a, b *state.Published) int {
		return cmp.Or(cmp.Compare(rank[a.Decision.Period], rank[b.Decision.Period]), cmp.Compare(a.Decision.Seq, b.Decision.Seq))
	})
	for change := range t.changes {
		if change.Period != t.period {
			history.EarlierChanges = append(history.EarlierChanges, change)
			continue
		}
		history.Changes = append(history.Changes, change)
		t.unusedSeqs = max(t.unusedSeqs, change.UnusedSeqs)
	}
	t.result.Missing, t.result.Remembered = t.result.Decided-t.seen.Seqs(), len(history.Recent)
	return &t.result, history
}
