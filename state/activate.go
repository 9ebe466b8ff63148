package state

import (
	"context"
	"errors"
	"fmt"

	"github.com/redis/go-redis/v9"

	"earmark/engine"
	"earmark/internal/market"
)

// rememberedPeriods is how many finished periods a market refuses to return to.
const rememberedPeriods = 1000

// errUploadLost comes of a full Redis whose policy evicts keys that expire.
var errUploadLost = damaged("an upload was evicted or expired before it was used; see that Redis has memory to spare, and run the command again")

// Preview is what a new plan would meet.
type Preview struct {
	market.Room
	// Unchanged means that activating a plan would change nothing.
	Unchanged bool
	// Stopped says why a dropped market will be stopped once it has a plan.
	Stopped string
}

// Preview tries an activation of a plan for the catalog. Workers go on meanwhile,
// so the plan may count on capacity that is gone; it is never spent twice.
func (m *Market) Preview(ctx context.Context, catalog *engine.Catalog, a market.Activation) (Preview, error) {
	var preview Preview
	err := m.view(ctx, func(conn *redis.Tx, h *head) error {
		if err := m.admit(ctx, conn, h, a); err != nil {
			return err
		}
		retired, err := m.readRetired(ctx, conn)
		if err != nil {
			return err
		}
		preview = Preview{Room: h.Room(catalog, a, m.cache.engine, retired)}
		if h.Unsettled {
			preview.Stopped = unsettledWhy
		}
		return nil
	})
	if errors.Is(err, market.ErrUnchanged) {
		return Preview{Unchanged: true}, nil
	}
	return preview, err
}

func (m *Market) admit(ctx context.Context, conn *redis.Tx, h *head, a market.Activation) error {
	finished, err := m.readFinished(ctx, conn)
	if err != nil {
		return err
	}
	return h.Admit(m.name, finished, a)
}

// Activate stores a plan and makes it the active one, or schedules it, atomically.
// It reports false if the activation's conditions left the market as it was.
func (m *Market) Activate(ctx context.Context, plan *engine.Plan, a market.Activation) (bool, error) {
	if a.Period == "" || a.IDWindow < 0 || a.IDWindow > MaxIDWindow {
		return false, fmt.Errorf("an activation needs a period, and an id window from 0 to %d", MaxIDWindow)
	}
	if err := patiently(ctx, func() error { return m.register(ctx) }); err != nil {
		return false, fmt.Errorf("registering the market: %w", err)
	}
	ref, err := m.uploadPlan(ctx, plan)
	if err != nil {
		return false, err
	}
	ref.Inputs = a.Inputs
	ref.Rules = a.Rules
	if !a.Schedule {
		withdraw := m.herald(ctx, ref)
		defer withdraw()
	}
	var fresh *engine.Market
	var prices []byte
	load := func(conn *redis.Tx) (err error) {
		if a.Schedule {
			return nil
		}
		fresh = engine.NewMarket(plan)
		prices, err = m.warmUp(ctx, conn, plan, a.Period)
		return err
	}
	err = m.command(ctx, transaction{whileStopped: true, withoutPlan: true, load: load, apply: func(try *attempt) error {
		if try.head.UsesPlan(ref) {
			return nil // an earlier attempt ran, and its reply was lost
		}
		if err := m.admit(ctx, try.conn, try.head, a); err != nil {
			return err
		}
		if err := try.claimStaged(ctx, try.keys.planChunks(ref)...); err != nil {
			return err
		}
		try.head.PassOn(a)
		try.unschedule(ctx, try.head.Displaces(a))
		if a.Schedule {
			try.head.Schedule(ref, a)
			return nil
		}
		if err := try.activate(ctx, fresh, ref, a); err != nil {
			return err
		}
		return fresh.Apply(prices)
	}})
	if errors.Is(err, market.ErrUnchanged) {
		return false, nil // the chunks expire
	}
	return err == nil, err
}

// warmUp solves the first prices of a plan that replaces another in a running
// period. Workers go on meanwhile, who would otherwise do so inside a commit.
//
// A period without decisions gets none: its first arrival must solve them, as
// in a backtest, for the two to decide alike.
func (m *Market) warmUp(ctx context.Context, conn *redis.Tx, plan *engine.Plan, period string) ([]byte, error) {
	h, err := m.readHead(ctx, conn)
	if err != nil || h.Period != period || h.Seq == 0 {
		return nil, err
	}
	retired, err := m.readRetired(ctx, conn)
	if err != nil {
		return nil, err
	}
	return market.WarmUp(plan, m.cache.engine, retired), nil
}

// activate takes a fresh run of the plan, since workers would wait while one was made.
func (try *attempt) activate(ctx context.Context, fresh *engine.Market, ref market.Plan, a market.Activation) error {
	h := try.head
	postponed := h.Postpone(a, try.engine)
	if h.Planned() && !postponed {
		try.writes.Unlink(ctx, try.keys.planChunks(h.Plan)...)
	}
	if a.Period != h.Period {
		if h.Period != "" && a.Leaving == market.Close {
			try.finishPeriods(ctx, h.Period)
			try.recordEnd(ctx)
		}
		try.startPeriodLog(ctx)
	}
	var changes []market.Change
	fresh.Begin()
	err := try.changeRetired(ctx, func(retired market.Retired) {
		changes = h.Activate(ref, a, try.engine, fresh, retired)
	})
	if err != nil {
		return err
	}
	h.IDs.choose(a.IDWindow)
	if err := try.undrop(ctx); err != nil {
		return err
	}
	try.restartJournal(ctx)
	try.engine = fresh
	try.fitWindow()
	return try.log(ctx, a.Now, changes)
}

// claimStaged keeps uploaded keys from expiring. They are watched, so that one
// which expires before the commit fails it.
func (try *attempt) claimStaged(ctx context.Context, staged ...string) error {
	if err := try.conn.Watch(ctx, staged...).Err(); err != nil {
		return err
	}
	found, err := try.conn.Exists(ctx, staged...).Result()
	if err != nil {
		return err
	}
	if int(found) != len(staged) {
		return errUploadLost
	}
	for _, key := range staged {
		try.writes.Persist(ctx, key)
	}
	return nil
}

// readFinished returns the periods that are over, the latest first.
func (m *Market) readFinished(ctx context.Context, conn *redis.Tx) ([]string, error) {
	return conn.LRange(ctx, m.keys.periods, 0, -1).Result()
}

// finishPeriods records periods, oldest first, as over.
func (try *attempt) finishPeriods(ctx context.Context, periods ...string) {
	for _, period := range periods {
		try.writes.LPush(ctx, try.keys.periods, period)
	}
	try.writes.LTrim(ctx, try.keys.periods, 0, rememberedPeriods-1)
}
