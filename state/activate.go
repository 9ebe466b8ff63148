package state

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/redis/go-redis/v9"

	"earmark/engine"
)

// rememberedPeriods is how many finished periods a market refuses to return to.
const rememberedPeriods = 1000

// errUploadLost comes of a full Redis whose policy evicts keys that expire.
var errUploadLost = damaged("an upload was evicted or expired before it was used; see that Redis has memory to spare, and run the command again")

// Activation says how to make a plan the active one.
type Activation struct {
	// Period is the active one, which keeps what was used, or a new one, which
	// starts from zero.
	Period string
	// PeriodEnd is optional. A period that ends before the active one is over.
	PeriodEnd time.Time
	// PeriodStart is optional. An arrival timed before it is late.
	PeriodStart time.Time
	// Schedule stores the plan for a new period, whose bounds it needs, in place
	// of activating it. The period starts with StartScheduled.
	Schedule bool
	// RefuseLate refuses late arrivals, which otherwise count towards the period.
	RefuseLate bool
	// RememberEarly answers a release whose arrival is unknown, which otherwise
	// gets the verdict UnknownRelease. The arrival then takes nothing.
	RememberEarly bool
	// Inputs identifies what the plan was made from. A plan from the same
	// inputs as the period's active one changes nothing, unless Force is set.
	Inputs string
	Force  bool
	// IfNewPeriod leaves a period that has or had a plan, even a scheduled one, as it is.
	IfNewPeriod bool
	// IDWindow is how many decisions to remember by id. Zero keeps the market's.
	IDWindow int64
	Now      time.Time
}

// Room says what a new plan would have to work with.
type Room struct {
	// Unchanged means that activating a plan would change nothing.
	Unchanged bool
	// MidPeriod means that the period has a plan already.
	MidPeriod bool
	// Left is each resource's capacity left, or nil if all is left.
	Left []engine.Amount
	// Clock is the time that the period has reached, as engine.Market.Clock gives it.
	Clock int64
	// Stopped says why a dropped market will be stopped once it has a plan.
	Stopped string
	// Displaced names the scheduled periods whose plans the new one would remove.
	Displaced []string
}

// Room previews an activation of a plan for the catalog. Workers go on meanwhile,
// so the plan may count on capacity that is gone; it is never spent twice.
func (m *Market) Room(ctx context.Context, catalog *engine.Catalog, a Activation) (Room, error) {
	var room Room
	err := m.view(ctx, func(conn *redis.Tx, h *head) error {
		if err := m.admit(ctx, conn, h, a); err != nil {
			return err
		}
		// A scheduled plan counts on all capacity, since a pause may end before it starts.
		if a.Schedule {
			room = Room{Displaced: h.displacedBy(a)}
			return nil
		}
		retired, err := m.readRetired(ctx, conn)
		if err != nil {
			return err
		}
		midPeriod := a.Period == h.Period
		next := handOver(m.cache.engine, retired, catalog, midPeriod, catalog.HasTerms())
		room = next.room(catalog)
		room.Displaced = h.displacedBy(a)
		room.MidPeriod = midPeriod
		if h.Unsettled {
			room.Stopped = unsettledWhy
		}
		return nil
	})
	if errors.Is(err, errUnchanged) {
		return Room{Unchanged: true}, nil
	}
	return room, err
}

// Activate stores a plan and makes it the active one, or schedules it, atomically.
// It reports false if the activation's conditions left the market as it was.
func (m *Market) Activate(ctx context.Context, plan *engine.Plan, a Activation) (bool, error) {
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
	ref.RefuseLate = a.RefuseLate
	ref.RememberEarly = a.RememberEarly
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
		if try.head.holds(ref) {
			return nil // an earlier attempt ran, and its reply was lost
		}
		if err := m.admit(ctx, try.conn, try.head, a); err != nil {
			return err
		}
		if err := try.claimStaged(ctx, try.keys.planChunks(ref)...); err != nil {
			return err
		}
		try.unschedule(ctx, try.head.displaces(a))
		if a.Schedule {
			try.schedule(ref, a)
			return nil
		}
		if err := try.activate(ctx, fresh, ref, a); err != nil {
			return err
		}
		return fresh.Apply(prices)
	}})
	if errors.Is(err, errUnchanged) {
		return false, nil // the chunks expire
	}
	return err == nil, err
}

// activate takes a new market on the plan, since workers would wait while one was made.
func (try *attempt) activate(ctx context.Context, fresh *engine.Market, ref planRef, a Activation) error {
	h, plan := try.head, fresh.Plan()
	retired, err := try.readRetired(ctx, try.conn)
	if err != nil {
		return err
	}
	midPeriod := a.Period == h.Period
	next := handOver(try.engine, retired, plan.Catalog(), midPeriod, takesDecimals(plan))
	if err := next.retired.write(ctx, try); err != nil {
		return err
	}

	if err := try.restartLateness(ctx, a); err != nil {
		return err
	}

	if h.planned() {
		try.writes.Unlink(ctx, try.keys.planChunks(h.Plan)...)
	}
	if midPeriod {
		next.changes = append([]Change{{Kind: KindPlan, Plan: plan.ID()}}, next.changes...)
	} else {
		if h.Period != "" {
			try.finishPeriods(ctx, h.Period)
		}
		try.startPeriodLog(ctx)
		h.Period = a.Period
		h.PeriodEnd = time.Time{}
		h.Seq = 0
		h.Earned = amount{}
	}
	if !a.PeriodEnd.IsZero() {
		h.PeriodEnd = a.PeriodEnd.UTC()
	}
	h.Plan = ref
	h.Plan.Activated = a.Now.UTC()
	h.EarlyReleases = h.EarlyReleases || ref.RememberEarly
	h.IDs.Window = cmp.Or(a.IDWindow, h.IDs.Window)
	// The format never falls: remembered and pending decisions outlive their plan.
	if plan.Policy().Valued() || plan.Catalog().HasTerms() || ref.RefuseLate || ref.RememberEarly {
		h.Format = max(h.Format, termsFormat)
	}

	if err := try.undrop(ctx); err != nil {
		return err
	}
	try.restartJournal(ctx)
	try.engine = fresh
	try.engine.Begin()
	next.applyTo(try.engine)
	return try.log(ctx, a.Now, next.changes)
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

// finishPeriods records periods, oldest first, as over.
func (try *attempt) finishPeriods(ctx context.Context, periods ...string) {
	for _, period := range periods {
		try.writes.LPush(ctx, try.keys.periods, period)
	}
	try.writes.LTrim(ctx, try.keys.periods, 0, rememberedPeriods-1)
}
