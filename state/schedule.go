package state

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/redis/go-redis/v9"

	"earmark/engine"
	"earmark/internal/market"
)

// A scheduled period starts in two commits. The batch that holds its first arrival
// is answered up to that arrival, and comes back with Due set. StartScheduled then
// activates the plan, and the rest of the batch is recognised against it. Nothing
// has to survive between the two: a worker that dies leaves the arrival undecided,
// so that the next one finds the period due in the same way.

// unschedule deletes the scheduled plans that match, and returns their periods.
func (try *attempt) unschedule(ctx context.Context, matches func(market.Scheduled) bool) (periods []string) {
	for _, s := range try.head.Unschedule(matches) {
		try.writes.Unlink(ctx, try.keys.planChunks(s.Plan)...)
		periods = append(periods, s.Period)
	}
	return periods
}

// Unschedule deletes the scheduled plan of a period, or all if that is empty. It
// returns the periods that had one.
func (m *Market) Unschedule(ctx context.Context, period string) ([]string, error) {
	var periods []string
	err := m.command(ctx, transaction{whileStopped: true, apply: func(try *attempt) error {
		found := try.unschedule(ctx, func(s market.Scheduled) bool { return period == "" || s.Period == period })
		if found == nil {
			return market.ErrUnchanged
		}
		periods = found
		return nil
	}})
	if errors.Is(err, market.ErrUnchanged) {
		err = nil
	}
	return periods, err
}

// State reads what the rules keep of the market, which is zero for one that is unknown.
func (m *Market) State(ctx context.Context) (*market.State, error) {
	var s *market.State
	err := m.visit(ctx, func(_ *redis.Tx, h *head) error {
		s = &h.State
		return nil
	})
	return s, err
}

// PlanOf returns a period's scheduled plan, or its active one, or else ErrNoPlan.
func (m *Market) PlanOf(ctx context.Context, period string) (*engine.Plan, error) {
	var plan *engine.Plan
	err := m.visit(ctx, func(conn *redis.Tx, h *head) (err error) {
		ref, found := h.PlanOf(period)
		if !found {
			return fmt.Errorf("period %q of market %q has %w", period, m.name, ErrNoPlan)
		}
		plan, err = m.downloadPlan(ctx, conn, ref)
		return err
	})
	return plan, err
}

// StartScheduled activates the plan of the last scheduled period that has begun
// at a time, and deletes those before it. It returns that period, or nothing if
// there is none, as when another worker came first.
func (m *Market) StartScheduled(ctx context.Context, at time.Time) (period string, err error) {
	return m.startScheduled(ctx, at, time.Now(), false)
}

func (m *Market) startScheduled(ctx context.Context, at, now time.Time, whileStopped bool) (period string, err error) {
	var plan *engine.Plan
	var upload string
	var fresh *engine.Market
	load := func(conn *redis.Tx) error {
		h, err := m.readHead(ctx, conn)
		if err != nil {
			return err
		}
		if next, due := h.DueAt(at); due && next.Plan.Upload != upload {
			loaded, err := m.loadPlan(ctx, conn, next.Plan)
			if err != nil {
				return err
			}
			plan, upload = loaded, next.Plan.Upload
		}
		if plan != nil { // an attempt that failed has used the last one
			fresh = m.freshMarket(plan)
		}
		return nil
	}
	apply := func(try *attempt) error {
		next, due := try.head.DueAt(at)
		switch {
		case !due:
			return market.ErrUnchanged
		case next.Plan.Upload != upload:
			return errCacheOld // it was replaced after load read it
		}
		period = next.Period
		try.head.Unschedule(func(s market.Scheduled) bool { return s.Period == period }) // its plan stays stored
		try.unschedule(ctx, func(s market.Scheduled) bool { return s.Start.Before(next.Start) })
		return try.activate(ctx, fresh, next.Plan, next.Activation(now))
	}
	err = m.command(ctx, transaction{whileStopped: whileStopped, load: load, apply: apply})
	if errors.Is(err, market.ErrUnchanged) {
		return "", nil
	}
	if err != nil {
		return "", err
	}
	return period, nil
}
