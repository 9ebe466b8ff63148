package state

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/redis/go-redis/v9"

	"earmark/internal/market"
)

// logEntry is a decision to remember.
type logEntry struct {
	key      idKey
	decision *market.Decision
}

// mergeMemory returns the history's recent decisions together with those that
// only Redis remembers, oldest first. The id window may reach further back than
// the topic, and an id that a restore forgot would be decided again.
func (m *Market) mergeMemory(ctx context.Context, conn *redis.Tx, h *head, history *History) ([]logEntry, error) {
	recent := make([]logEntry, len(history.Recent))
	inTopic := make(map[idKey]bool, len(history.Recent))
	for i, p := range history.Recent {
		recent[i] = logEntry{key: p.key(), decision: &p.Decision}
		inTopic[recent[i].key] = true
		if needsID(&p.Decision) {
			p.Decision.ID = p.ID
		}
	}
	kept, err := m.rememberedBeside(ctx, conn, h, inTopic)
	if err != nil || len(kept) == 0 {
		return recent, err
	}
	// What is pending and not in the topic was never published, and is decided anew.
	unpublished := map[idKey]bool{}
	err = m.eachPending(ctx, conn, h, func(source string, offset int64, entry pendingEntry) {
		unpublished[entry.key] = offset >= history.Backlogs[source].Acknowledged
	})
	if err != nil {
		return nil, err
	}
	outbox, err := m.readParcels(ctx, conn, h, math.MaxInt)
	if err != nil {
		return nil, err
	}
	for _, expiry := range outbox.Outcomes {
		unpublished[keyOf([]byte(expiry.Decision.ID), market.Release)] = true
	}
	for _, e := range kept {
		if d := e.decision; !unpublished[e.key] && d.Period == history.Period && d.Seq > history.Decided-h.IDs.Window {
			if history.RefuseGaps {
				return nil, fmt.Errorf("%w: it lacks the decision that Redis remembers as seq %d", ErrIncomplete, d.Seq)
			}
			history.HasGaps = true
		}
	}
	if !history.HasGaps {
		// The history lists the assignments that stand. Another one was released, in a
		// commit that Redis may have lost, and must not be given back twice.
		kept = slices.DeleteFunc(kept, func(e logEntry) bool { return unpublished[e.key] || e.isAssignmentOf(history.Period) })
	}
	// A hold whose expiry was never published must end again, and one that Redis has not seen end must not.
	kept = slices.DeleteFunc(kept, func(e logEntry) bool {
		d := e.decision
		return unpublished[e.key] && d.IsExpiry() || d.OpensHold() && history.HoldEnded != nil && history.HoldEnded(d)
	})
	return inCommitOrder(append(kept, recent...), history), nil
}

func (e logEntry) isAssignmentOf(period string) bool {
	return e.decision.Status == market.Assigned && e.decision.Period == period
}

// rememberedBeside lists the decisions in Redis's log whose keys are not known.
func (m *Market) rememberedBeside(ctx context.Context, conn *redis.Tx, h *head, known map[idKey]bool) ([]logEntry, error) {
	var found []logEntry
	err := m.eachBlock(ctx, conn, h, h.IDs.Oldest, nil, func(number int64, block string) (int64, error) {
		entries := readEntries(block)
		for ; entries.next(); number++ {
			key := keyFrom(entries.key)
			if known[key] || key.is(kindLastPart) { // the restore writes those anew
				continue
			}
			d, err := entries.decision()
			if err != nil {
				return 0, err
			}
			if d != nil {
				found = append(found, logEntry{key: key, decision: d})
			}
		}
		return number, entries.err()
	})
	if errors.Is(err, errDamaged) {
		return found, nil // the restore replaces the log
	}
	return found, err
}

// inCommitOrder puts the periods that the topic no longer holds first, as they are.
func inCommitOrder(entries []logEntry, history *History) []logEntry {
	rank := map[string]int{history.Period: len(history.Finished) + 1}
	for i, period := range history.Finished {
		rank[period] = i + 1
	}
	slices.SortStableFunc(entries, func(a, b logEntry) int {
		first, second := rank[a.decision.Period], rank[b.decision.Period]
		if first != second || first == 0 {
			return cmp.Compare(first, second)
		}
		return cmp.Compare(a.decision.Seq, b.decision.Seq)
	})
	return entries
}

// stagedLog is a log of decisions that waits to replace the market's.
type stagedLog struct {
	log       idLog
	stream    string
	openBlock []byte
}

func (m *Market) stageLog(ctx context.Context, conn *redis.Tx, entries []logEntry) (stagedLog, error) {
	staged := stagedLog{log: newIDLog(0), stream: m.keys.stagedIDs(randomName())}
	w := logWriter{log: &staged.log, stream: staged.stream, writes: conn.TxPipeline()}
	for part := range slices.Chunk(entries, idsPerWrite) {
		w.values = new(arena)
		for _, e := range part {
			key := hashed(e.key)
			w.add(ctx, &key, e.decision)
		}
		w.writes.Expire(ctx, staged.stream, stagingLife)
		if err := firstFailure(w.writes.Exec(ctx)); err != nil {
			return staged, err
		}
	}
	staged.openBlock = w.block.data
	return staged, nil
}

// adoptLog puts a staged log in place of the market's.
func (try *attempt) adoptLog(ctx context.Context, staged stagedLog) error {
	staged.log.Window, staged.log.Chosen = try.head.IDs.Window, try.head.IDs.Chosen
	try.head.IDs = staged.log
	try.writes.Unlink(ctx, try.keys.ids)
	try.writes.Set(ctx, try.keys.openIDs, staged.openBlock, 0)
	if staged.log.Open == 1 {
		return nil
	}
	if err := try.claimStaged(ctx, staged.stream); err != nil {
		return err
	}
	// A stream that was evicted half way came back with only the later blocks.
	first, err := try.conn.XRange(ctx, staged.stream, streamID(1), streamID(1)).Result()
	if err != nil {
		return err
	}
	if len(first) == 0 {
		return errUploadLost
	}
	try.writes.Rename(ctx, staged.stream, try.keys.ids)
	return nil
}
