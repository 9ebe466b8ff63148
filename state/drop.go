package state

import (
	"context"
	"errors"
	"fmt"
	"time"

	"earmark/internal/market"
)

const unsettledWhy = "it was dropped while stopped or damaged, so its usage is not known"

// Drop takes a market's plans, cells and remembered decisions away while workers
// run. The market then answers ErrNoPlan. While holds are open the decisions stay, and
// those holds end once the market has a plan again.
//
// Its head stays, or workers would take the drop for lost commits. So do its
// settings, the period's usage, the totals' and the place in each source, so that a later plan spends
// nothing twice. Drop reports false if that usage was in doubt, because the market
// was stopped or damaged. A later plan then waits for a recovery.
func (m *Market) Drop(ctx context.Context, now time.Time) (settled bool, err error) {
	tx := transaction{whileStopped: true, withoutPlan: true, apply: func(try *attempt) error {
		err := try.drop(ctx, now)
		settled = !try.head.Unsettled
		return err
	}}
	err = m.command(ctx, tx)
	if errors.Is(err, errDamaged) {
		tx.headOnly = true
		err = m.command(ctx, tx)
	}
	if err != nil {
		return false, err
	}
	// Workers learn from the list that this Redis is in use, and not empty by mistake.
	return settled, patiently(ctx, func() error { return m.register(ctx) })
}

func (try *attempt) drop(ctx context.Context, now time.Time) error {
	h := try.head
	if !h.Planned() && !h.Dropped && h.stop == nil {
		return fmt.Errorf("market %q has %w", try.name, ErrNoPlan)
	}
	if try.engine != nil {
		if !h.Settings.Stated() {
			h.Settings = market.ImpliedSettings(try.engine.Plan(), h.Plan.Rules, h.IDs.chosen())
		}
		if err := try.changeRetired(ctx, func(retired market.Retired) { retired.TakeOver(try.engine) }); err != nil {
			return err
		}
	}
	if h.Planned() && try.engine == nil || h.stop != nil && !h.stop.Revocable {
		h.Unsettled = true
	}
	if h.stop != nil || h.Unsettled {
		try.settle(ctx, 0, now)
	}
	// Open holds are in the log, and could never end without it.
	forgets := h.FollowUps.OnHold == 0 || h.Unsettled
	unused := try.keys.planChunks(h.Plan)
	if forgets {
		unused = append(unused, try.keys.ids, try.keys.openIDs)
		h.FollowUps = market.FollowUps{}
		h.Expiry.Next = 0
	}
	if len(unused) > 0 {
		try.writes.Unlink(ctx, unused...)
	}
	try.restartJournal(ctx)
	try.unschedule(ctx, func(market.Scheduled) bool { return true })
	h.Plan = market.Plan{}
	if forgets && h.IDs.Next > 1 {
		// The log goes on as if a whole window had passed, so that it shows ids to be forgotten.
		next := h.IDs.Next + h.IDs.Window
		h.IDs = idLog{Window: h.IDs.Window, Chosen: h.IDs.Chosen, Oldest: next, Open: next, Next: next}
		h.ForgetAll()
		if h.HasTotals {
			h.ForgotEarlier = now.UTC()
		}
	}
	h.Dropped = true
	return nil
}

// undrop brings a dropped market back. Dropping and planning must not be a way
// round a recovery, so one whose usage was in doubt comes back stopped.
func (try *attempt) undrop(ctx context.Context) error {
	h := try.head
	unsettled := h.Unsettled
	h.Dropped = false
	h.Unsettled = false
	if !unsettled || h.stop != nil && !h.stop.Revocable {
		return nil
	}
	return try.halt(ctx, try.writes, stop{Version: try.version, Why: unsettledWhy})
}
