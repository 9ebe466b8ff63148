package state

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/redis/go-redis/v9"

	"earmark/engine"
)

const idsPerWrite = 8192

var errRestoredMeanwhile = errors.New("the market was restored, or its period or Redis changed, during this recovery; run it again")

// Published is a decision read back from the assignments topic.
type Published struct {
	ID       string
	Decision Decision
}

func (p *Published) key() idKey { return keyOf([]byte(p.ID), p.Decision.Status == Released) }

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
	Period  string
	Decided int64 // the highest seq
	Used    map[string]engine.Amount
	Changes []Change
	// Recent holds the decisions to remember by id, oldest first.
	Recent []*Published
	// Backlogs is keyed by source.
	Backlogs map[string]Backlog
	// Finished lists the other periods, oldest first.
	Finished []string
	// Version is the highest that any worker is known to have committed.
	Version int64
}

// Restoration is a market that is stopped so that it can be rebuilt.
type Restoration struct {
	market *Market
	stop   stop
}

// Stop halts the market for every worker until the restoration finishes. If
// that never happens, the market stays stopped.
func (m *Market) Stop(ctx context.Context) (*Restoration, error) {
	// The name lets Finish see that no other recovery has begun or ended since.
	r := &Restoration{market: m, stop: stop{Version: math.MaxInt64, Why: "recovery " + randomName() + " has begun and not finished"}}
	return r, patiently(ctx, func() error {
		return m.withConn(ctx, func(conn *redis.Tx) error { return m.halt(ctx, conn, r.stop) })
	})
}

// Finish replaces the market's usage and memory with the history, in one step,
// and lets workers go on.
func (r *Restoration) Finish(ctx context.Context, history *History, now time.Time) error {
	m := r.market
	var firstEpoch, lastEpoch uint64
	if err := m.view(ctx, func(_ *redis.Tx, h *head) error {
		firstEpoch = h.Epoch
		return m.usable(h, step{whileStopped: true})
	}); err != nil {
		return err
	}
	lastEpoch = history.numberLabels(firstEpoch)
	staged := m.keys.stagedIDs(randomName())
	if err := m.stageIDs(ctx, staged, history.Recent); err != nil {
		return err
	}
	// A restore's version must pass every version that any worker remembers,
	// known to us or not. Commits are far rarer than microseconds.
	var version int64
	return m.command(ctx, step{whileStopped: true, apply: func(t *turn) error {
		h := t.head
		if version != 0 && h.Restored == version {
			return nil // an earlier attempt ran, and its reply was lost
		}
		if h.stop == nil || *h.stop != r.stop || h.Period != history.Period || h.Epoch != firstEpoch {
			return errRestoredMeanwhile
		}
		version = max(t.version, history.Version+1, now.UnixMicro())
		t.version, h.Restored, h.Epoch, h.Seq, h.IDs = version, version, lastEpoch+1, history.Decided, 0
		t.writes.Unlink(ctx, t.keys.stopped, t.keys.ids, t.keys.oldIDs, t.keys.pending)
		if len(history.Recent) > 0 {
			if err := t.claimStaged(ctx, staged); err != nil {
				return err
			}
			t.writes.Rename(ctx, staged, t.keys.oldIDs)
		}
		t.restoreSources(ctx, history.Backlogs)
		t.finishPeriods(ctx, history.Finished...)
		return t.restoreLedger(ctx, history)
	}})
}

// numberLabels gives the history's decisions epochs after the given one, and
// returns the last.
func (h *History) numberLabels(epoch uint64) uint64 {
	epochs := map[label]uint64{}
	number := func(d *Decision) {
		l := label{period: d.Period, plan: d.Plan}
		if epochs[l] == 0 {
			epoch++
			epochs[l] = epoch
		}
		d.epoch = epochs[l]
	}
	for _, p := range h.Recent {
		number(&p.Decision)
	}
	for _, backlog := range h.Backlogs {
		for _, p := range backlog.Decided {
			number(&p.Decision)
		}
	}
	return epoch
}

func (m *Market) stageIDs(ctx context.Context, staged string, recent []*Published) error {
	written := map[idKey]bool{}
	for part := range slices.Chunk(recent, idsPerWrite) {
		var pairs []any
		for _, p := range part {
			key, labelField := p.key(), labelKey(p.Decision.epoch)
			pairs = append(pairs, &key, p.Decision.appendTo(nil))
			if !written[labelField] {
				pairs = append(pairs, &labelField, p.Decision.label().encode())
			}
			written[key], written[labelField] = true, true
		}
		err := patiently(ctx, func() error {
			return m.withConn(ctx, func(conn *redis.Tx) error {
				pipe := conn.TxPipeline()
				pipe.HSet(ctx, staged, pairs...)
				pipe.Expire(ctx, staged, stagingLife)
				size := pipe.HLen(ctx, staged)
				if err := firstFailure(pipe.Exec(ctx)); err != nil {
					return err
				}
				if int(size.Val()) != len(written) {
					return errRestoredMeanwhile
				}
				return nil
			})
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (t *turn) restoreSources(ctx context.Context, backlogs map[string]Backlog) {
	for _, p := range t.head.Sources {
		p.Pending = nil
	}
	for source, backlog := range backlogs {
		p := t.head.position(source)
		p.Acknowledged, p.Newest = max(p.Acknowledged, backlog.Acknowledged), max(p.Newest, backlog.NewestMillis)
		for offsets := range slices.Chunk(slices.Sorted(maps.Keys(backlog.Decided)), idsPerWrite) {
			var w pendingWriter
			for _, offset := range offsets {
				published := backlog.Decided[offset]
				key := published.key()
				w.add(offset, &key, &published.Decision, published.Decision.appendTo(nil))
			}
			t.hold(ctx, source, &w, 0)
		}
	}
}

// restoreLedger sets usage from the history, and applies in order of time the
// changes that either Redis or Kafka knows.
func (t *turn) restoreLedger(ctx context.Context, history *History) error {
	retired, err := t.readRetired(ctx, t.conn)
	if err != nil {
		return err
	}
	for id, a := range retired {
		retired[id] = account{Paused: a.Paused}
	}
	catalog := t.cells.Plan().Catalog()
	for r := range int32(catalog.Len()) {
		if used := history.Used[catalog.Resource(r).ID]; used != t.cells.Used(r) {
			t.cells.SetUsed(r, used)
		}
	}
	for id, used := range history.Used {
		if _, ok := catalog.Index([]byte(id)); !ok {
			retired[id] = retired[id].withUsed(used)
		}
	}

	log := &t.head.Changes
	changes, err := t.readChanges(ctx, log.BeforePeriod+1, log.Last)
	if err != nil {
		return err
	}
	for i := range changes {
		// Redis may count decisions that were never published.
		changes[i].AfterSeq = min(changes[i].AfterSeq, history.Decided)
	}
	changes = mergeChanges(history.Changes, changes)
	for _, c := range changes {
		if !c.applyTo(t.cells) && (c.Kind == KindPause || c.Kind == KindResume) {
			retired[c.Resource] = account{Paused: c.Kind == KindPause}.withUsed(retired[c.Resource].used())
		}
	}
	t.writes.Unlink(ctx, t.keys.changes)
	*log = changeLog{}
	if err := t.appendChanges(ctx, changes); err != nil {
		return err
	}
	return retired.write(ctx, t)
}

// mergeChanges orders changes by time, and keeps the published form of one that
// is in both lists.
func mergeChanges(published, stored []Change) []Change {
	all := slices.Concat(published, stored)
	order := func(a, b Change) int {
		return cmp.Or(a.Time.Compare(b.Time), cmp.Compare(a.Resource, b.Resource), cmp.Compare(a.Kind, b.Kind))
	}
	slices.SortStableFunc(all, order)
	return slices.CompactFunc(all, func(a, b Change) bool { return order(a, b) == 0 })
}
