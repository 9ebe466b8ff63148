package state

import (
	"context"
	"time"

	"earmark/internal/market"
)

// counted is a market.Market.Counted, with the plan, the restore and the last change that it was read under. Nothing else changes it.
type counted struct {
	upload   string
	restored int64
	change   int64
	working  map[string]bool
	holds    func(resource, period string) bool
}

// readCounted tells the rules which earlier charges the market's totals hold.
func (try *attempt) readCounted(ctx context.Context, rules *market.Market) error {
	h, held := try.head, &try.cache.counted
	if !h.HasTotals {
		return nil
	}
	if held.upload != h.Plan.Upload || held.restored != h.Restored || held.change != h.Changes.Last {
		retired, err := try.readRetired(ctx, try.conn)
		if err != nil {
			return err
		}
		finished, err := try.conn.LRange(ctx, try.keys.periods, 0, -1).Result()
		if err != nil {
			return err
		}
		// A commit since the head was read may make these another plan's. They are then read again, for that one.
		*held = counted{upload: h.Plan.Upload, restored: h.Restored, change: h.Changes.Last,
			holds: h.NewCounted(retired, finished), working: retired.Working()}
	}
	rules.Counted = held.holds
	rules.Working = held.working
	return nil
}

// writeReturned queues what releases gave back to the accounts that the active plan does not hold,
// and opens those of resources that have had their first finish.
func (try *attempt) writeReturned(ctx context.Context, rules *market.Market) error {
	if len(rules.Returned) == 0 && len(rules.ReturnedEarlier) == 0 && len(rules.FirstFinished) == 0 {
		return nil
	}
	var opened []market.Change
	err := try.changeRetired(ctx, func(retired market.Retired) {
		retired.Release(rules.Returned)
		retired.ReleaseEarlier(rules.ReturnedEarlier)
		opened = rules.OpenWork(retired, rules.FirstFinished)
	})
	if err != nil {
		return err
	}
	return try.log(ctx, time.Now(), opened)
}
