package state

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/redis/go-redis/v9"

	"earmark/internal/market"
)

// CapHistory is what Kafka says about the counts of a market's caps.
type CapHistory struct {
	// Standing has the assignments that may still count, and Ended those that were taken out again.
	Standing []*market.Tallied
	Ended    map[market.Mark]bool
	// Forgotten is as in market.CapLedger, for those that were left out as too old.
	Forgotten int64
	// Refusals are the period's.
	Refusals market.CapRefusals
	// Finish sets Uncounted to the number of standing assignments whose keys neither Kafka nor Redis has.
	Uncounted int
}

// stagedCaps is a table that waits to replace the market's.
type stagedCaps struct {
	head *capHead // nil if the market has nothing to do with caps
	name string
}

// stageCaps joins the history's counts with those that Redis has, which may reach further
// back than the topics. It gives the decisions to remember their keys, for later releases.
func (m *Market) stageCaps(ctx context.Context, conn *redis.Tx, h *head, history *History, entries []logEntry) (stagedCaps, error) {
	if h.Caps == nil && len(history.Caps.Standing)+len(history.Caps.Ended) == 0 {
		return stagedCaps{}, nil
	}
	stored := cmp.Or(h.Caps, newCapHead())
	counts, err := m.countsThatStand(ctx, conn, h, history)
	if err != nil {
		return stagedCaps{}, err
	}
	keyer := newCapKeyer(stored.Secret)
	var recount market.Recount
	for _, tallied := range history.Caps.Standing {
		counts = recount.Append(counts, tallied, keyer.Key)
	}
	slices.SortStableFunc(counts, market.CompareCounts)
	counts = slices.CompactFunc(counts, func(a, b market.Count) bool { return market.CompareCounts(a, b) == 0 })
	history.Caps.Uncounted = uncounted(history.Caps.Standing, counts)
	restoreKeys(entries, counts)

	staged := stagedCaps{name: m.keys.stagedCaps(randomName()), head: &capHead{Secret: stored.Secret, Buckets: bucketsFor(int64(len(counts)))}}
	staged.head.Forgotten = max(stored.Forgotten, history.Caps.Forgotten)
	staged.head.NoteAll(counts, history.Period)
	return staged, staged.upload(ctx, conn, counts)
}

// countsThatStand reads Redis's counts, less those that the history shows to have ended.
// It leaves out the pending ones too: each was published, and is in the history, or is decided anew.
func (m *Market) countsThatStand(ctx context.Context, conn *redis.Tx, h *head, history *History) (counts []market.Count, err error) {
	if h.Caps == nil {
		return nil, nil
	}
	void := map[market.Mark]bool{}
	maps.Copy(void, history.Caps.Ended)
	err = m.eachPending(ctx, conn, h, func(source string, offset int64, entry pendingEntry) {
		if offset >= history.Backlogs[source].Acknowledged {
			void[entry.decision.Mark()] = true
		}
	})
	var t capTable
	for first := 0; first < h.Caps.Buckets && err == nil; first += bucketsPerCommand {
		t.reset(h.Caps)
		for number := first; number < min(first+bucketsPerCommand, h.Caps.Buckets); number++ {
			t.hold(number)
		}
		_, err = t.read(ctx, conn, m.keys.caps) // what is damaged is made good by the history
		for _, b := range t.buckets {
			counts = append(counts, slices.DeleteFunc(b.Counts, func(c market.Count) bool { return void[c.Mark()] })...)
		}
	}
	return counts, err
}

func uncounted(standing []*market.Tallied, counts []market.Count) int {
	unknown := map[market.Mark]bool{}
	for _, tallied := range standing {
		if tallied.Values == nil {
			unknown[tallied.Mark] = true
		}
	}
	for i := 0; i < len(counts) && len(unknown) > 0; i++ {
		delete(unknown, counts[i].Mark())
	}
	return len(unknown)
}

// restoreKeys takes counts that are in order.
func restoreKeys(entries []logEntry, counts []market.Count) {
	keys := map[market.Mark][]market.CapKey{}
	for _, e := range entries {
		if e.decision.Status == market.Assigned && e.decision.CapUse != nil {
			keys[e.decision.Mark()] = nil
		}
	}
	for i := range counts {
		own, wanted := keys[counts[i].Mark()]
		if wanted && (len(own) == 0 || own[len(own)-1] != counts[i].Key) {
			keys[counts[i].Mark()] = append(own, counts[i].Key)
		}
	}
	for _, e := range entries {
		if e.decision.Status == market.Assigned && e.decision.CapUse != nil {
			e.decision.CapUse.Keys = keys[e.decision.Mark()]
		}
	}
}

func (s *stagedCaps) upload(ctx context.Context, conn *redis.Tx, counts []market.Count) error {
	size := s.head.Buckets
	slices.SortStableFunc(counts, func(a, b market.Count) int { return cmp.Compare(bucketOf(a.Key, size), bucketOf(b.Key, size)) })
	for first := 0; first < size; first += bucketsPerCommand {
		var pairs []any
		for number := first; number < min(first+bucketsPerCommand, size); number++ {
			n := 0
			for n < len(counts) && bucketOf(counts[n].Key, size) == number {
				n++
			}
			pairs = append(pairs, number, appendCounts(nil, counts[:n]))
			counts = counts[n:]
		}
		writes := conn.TxPipeline()
		writes.HSet(ctx, s.name, pairs...)
		writes.Expire(ctx, s.name, stagingLife)
		if err := firstFailure(writes.Exec(ctx)); err != nil {
			return err
		}
	}
	return nil
}

// adoptCaps puts a staged table in place of the market's.
func (try *attempt) adoptCaps(ctx context.Context, staged stagedCaps, history *History) error {
	// The topic does not show what a refused arrival lacked.
	refusals := &try.head.CapRefusals
	refusals.Capped = max(refusals.Capped, history.Caps.Refusals.Capped)
	refusals.Full = max(refusals.Full, history.Caps.Refusals.Full)
	if staged.head == nil {
		return nil
	}
	if err := try.claimStaged(ctx, staged.name); err != nil {
		return err
	}
	// A table that was evicted half way came back with only the later buckets.
	first, err := try.conn.HMGet(ctx, staged.name, "0").Result()
	if err != nil {
		return err
	}
	if first[0] == nil {
		return errUploadLost
	}
	try.head.Caps = staged.head
	try.writes.Unlink(ctx, try.keys.caps)
	try.writes.Rename(ctx, staged.name, try.keys.caps)
	return nil
}
