package state

import (
	"context"

	"earmark/internal/market"
)

// counted is a market.Market.Counted, with the plan and the restore that it was read under. Nothing else changes it.
type counted struct {
	upload   string
	restored int64
	includes func(resource, period string) bool
}

// readCounted tells the rules which earlier charges the market's totals hold.
func (try *attempt) readCounted(ctx context.Context, rules *market.Market) error {
	h, held := try.head, &try.cache.counted
	if !h.HasTotals {
		return nil
	}
	if held.upload != h.Plan.Upload || held.restored != h.Restored {
		retired, err := try.readRetired(ctx, try.conn)
		if err != nil {
			return err
		}
		finished, err := try.readFinished(ctx, try.conn)
		if err != nil {
			return err
		}
		// A commit since the head was read may make these another plan's. They are then read again, for that one.
		*held = counted{upload: h.Plan.Upload, restored: h.Restored, includes: h.NewCounted(retired, finished)}
	}
	rules.Counted = held.includes
	return nil
}

// writeReturned queues what releases gave back to the accounts that the active plan does not hold.
func (try *attempt) writeReturned(ctx context.Context, rules *market.Market) error {
	if len(rules.Returned) == 0 && len(rules.ReturnedEarlier) == 0 {
		return nil
	}
	return try.changeRetired(ctx, func(retired market.Retired) {
		retired.Release(rules.Returned)
		retired.ReleaseEarlier(rules.ReturnedEarlier)
	})
}
