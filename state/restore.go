package state

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/redis/go-redis/v9"

	"earmark/internal/market"
)

const idsPerWrite = 8192

// Published is a decision read back from the assignments topic.
type Published struct {
	ID       string
	Decision market.Decision
}

func (p *Published) key() idKey { return keyOf([]byte(p.ID), market.Arrival).of(p.Decision.Subject()) }

// Backlog is a source's messages that its consumer group has yet to acknowledge.
type Backlog struct {
	// Acknowledged is the group's committed offset.
	Acknowledged int64
	// NewestMillis is at least the time of every record in the source.
	NewestMillis int64
	// Decided holds, by offset, the messages whose decisions were published.
	Decided map[int64]*Published
}

// History is what Kafka says about a market's active period.
type History struct {
	// Finish sets HasGaps if Redis remembers a decision that the history lacks.
	market.History
	// RefuseGaps has it fail with ErrIncomplete instead.
	RefuseGaps bool
	// Recent holds the decisions to remember by id, oldest first: the latest, and
	// before them the assignments that stand.
	Recent []*Published
	// Backlogs is keyed by source.
	Backlogs map[string]Backlog
	// Finished lists the other periods, oldest first.
	Finished []string
	// Version is the highest that any worker is known to have committed.
	Version int64
	// UnusedSeqs counts the seq numbers up to Decided that were never published.
	UnusedSeqs int64
	Caps       CapHistory
	// Expired counts the period's expiries.
	Expired int64
	// HoldEnded reports whether the topic shows the end of an assignment's hold. It may be nil.
	HoldEnded func(assignment *market.Decision) bool
	// Orphans means that the topic shows a follow-up without its assignment, which is to be decided anew.
	Orphans bool
}

// hasEarlyRelease reports whether a release may still be waiting for its arrival.
func (h *History) hasEarlyRelease() bool {
	return slices.ContainsFunc(h.Recent, func(p *Published) bool { return p.Decision.IsEarlyRelease() })
}

// Verify returns the error with which Finish would refuse the history, and changes nothing in Redis.
func (r *Restoration) Verify(ctx context.Context, history *History) error {
	return r.view.visit(ctx, func(conn *redis.Tx, h *head) error {
		_, err := r.view.mergeMemory(ctx, conn, h, history)
		return err
	})
}

// Finish replaces the market's usage and memory with the history, atomically,
// and lets workers go on. It adds to the history the changes that only Redis knew.
func (r *Restoration) Finish(ctx context.Context, history *History, now time.Time) error {
	m := r.view
	var staged stagedLog
	var counts stagedCaps
	var sums logSums
	err := m.visit(ctx, func(conn *redis.Tx, h *head) error {
		entries, err := m.mergeMemory(ctx, conn, h, history)
		if err == nil {
			counts, err = m.stageCaps(ctx, conn, h, history, entries)
		}
		if err == nil {
			entries = withLastParts(entries)
			sums = sumUp(entries, history.Period)
			staged, err = m.stageLog(ctx, conn, entries)
		}
		return err
	})
	if err != nil {
		return err
	}
	var version int64
	return m.command(ctx, transaction{whileStopped: true, apply: func(try *attempt) error {
		h := try.head
		if version != 0 && h.Restored == version {
			return nil // an earlier attempt ran, and its reply was lost
		}
		if !r.stands(h) || h.Period != history.Period {
			return errRestoredMeanwhile
		}
		version = try.settle(ctx, history.Version, now)
		if err := try.adoptLog(ctx, staged); err != nil {
			return err
		}
		if err := try.adoptCaps(ctx, counts, history); err != nil {
			return err
		}
		h.EarlyReleases = h.EarlyReleases || history.hasEarlyRelease()
		h.RestoreStanding(&history.History, sums.standing)
		try.restoreHolds(ctx, history, sums, now)
		try.restoreSources(ctx, history)
		try.finishPeriods(ctx, history.Finished...)
		try.writes.Unlink(ctx, try.keys.ends) // what those periods lost is made good
		return try.restoreAccounts(ctx, history, now)
	}})
}

// restoreAccounts sets usage, and replaces the log of changes with those that stand.
func (try *attempt) restoreAccounts(ctx context.Context, history *History, now time.Time) error {
	stored, err := try.readChanges(ctx, try.conn, 1, try.head.Changes.Last)
	if err != nil {
		return err
	}
	var newSettings bool
	retired, err := try.readRetired(ctx, try.conn)
	if err != nil {
		return err
	}
	history.Changes, newSettings = try.head.Restore(&history.History, stored, try.engine, retired)
	opening, err := try.head.RestoreTotals(&history.History, stored, try.engine, retired, now)
	if err != nil {
		return err
	}
	if err := try.writeRetired(ctx, retired); err != nil {
		return err
	}
	try.fitWindow()
	try.writes.Unlink(ctx, try.keys.changes)
	try.head.Changes = changeLog{}
	if err := try.appendChanges(ctx, history.Changes); err != nil {
		return err
	}
	if err := try.log(ctx, now, opening); err != nil {
		return err
	}
	if newSettings {
		try.head.IDs.choose(try.head.Settings.IDWindow)
		if err := try.log(ctx, now, []market.Change{try.head.SettingsChange()}); err != nil {
			return err
		}
	}
	if history.UnusedSeqs <= market.UnusedSeqs(history.Changes) || history.HasGaps {
		return nil
	}
	// Announcing the unused numbers lets a later recovery tell them from deleted
	// decisions, even if Redis has lost everything by then.
	return try.log(ctx, now, []market.Change{{Kind: market.ChangePlan, Plan: try.head.Plan.ID, UnusedSeqs: history.UnusedSeqs}})
}

// settle lifts the stop, and voids all evidence of commits that were lost so far.
// It returns the commit's new version. That must pass every version that any
// worker remembers, known to us or not, and commits are far rarer than microseconds.
func (try *attempt) settle(ctx context.Context, known int64, now time.Time) int64 {
	try.version = max(try.version, known+1, now.UnixMicro())
	try.head.Restored = try.version
	try.writes.Unlink(ctx, try.keys.stopped)
	return try.version
}

func (try *attempt) restoreSources(ctx context.Context, history *History) {
	for source, p := range try.head.Sources {
		try.writes.Unlink(ctx, try.keys.pending(source))
		*p = position{Version: p.Version, Acknowledged: p.Acknowledged, Newest: p.Newest, PendingEnd: p.PendingEnd}
		if history.LostCommits { // they may have decided what is listed as skipped
			try.writes.Unlink(ctx, try.keys.skipped(source))
		}
	}
	for source, backlog := range history.Backlogs {
		p := try.head.position(source)
		p.Acknowledged, p.Newest = max(p.Acknowledged, backlog.Acknowledged), max(p.Newest, backlog.NewestMillis)
		for offsets := range slices.Chunk(slices.Sorted(maps.Keys(backlog.Decided)), idsPerWrite) {
			var w pendingWriter
			for _, offset := range offsets {
				published := backlog.Decided[offset]
				key := published.key()
				w.add(offset, &key, &published.Decision)
			}
			try.keepPending(ctx, source, &w, 0)
		}
	}
}
