package state

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/redis/go-redis/v9"

	"earmark/engine"
)

// A scheduled period starts in two commits. The batch that holds its first arrival
// is answered up to that arrival, and comes back with Due set. StartScheduled then
// activates the plan, and the rest of the batch is recognised against it. Nothing
// has to survive between the two: a worker that dies leaves the arrival undecided,
// so that the next one finds the period due in the same way.

// mostScheduled bounds the head, which every commit rewrites.
const mostScheduled = 8

// scheduled is a stored plan that waits for its period.
type scheduled struct {
	Period   string    `json:"period"`
	Start    time.Time `json:"start"`
	End      time.Time `json:"end"`
	Plan     planRef   `json:"plan"`
	IDWindow int64     `json:"id_window,omitempty"`
}

// Scheduled describes a period whose plan is stored and not yet active.
type Scheduled struct {
	Period, Plan string
	Start, End   time.Time
}

func (h *head) schedule() []Scheduled {
	var list []Scheduled
	for _, s := range h.Scheduled {
		list = append(list, Scheduled{Period: s.Period, Plan: s.Plan.ID, Start: s.Start, End: s.End})
	}
	return list
}

// dueAt returns the last scheduled period that has begun at a time.
func (h *head) dueAt(at time.Time) (scheduled, bool) {
	for _, s := range slices.Backward(h.Scheduled) {
		if !at.Before(s.Start) {
			return s, true
		}
	}
	return scheduled{}, false
}

// dueFor returns the time to pass to StartScheduled before a new request is
// decided, or zero. The worker's clock caps an arrival's, so that one wrong time
// cannot end a period early.
func (h *head) dueFor(r *Request, now time.Time) time.Time {
	if len(h.Scheduled) == 0 || r.Release || r.Time == 0 {
		return time.Time{}
	}
	at := time.Unix(0, min(r.Time, now.UnixNano()))
	if at.Before(h.Scheduled[0].Start) {
		return time.Time{}
	}
	return at
}

func (try *attempt) schedule(ref planRef, a Activation) {
	h := try.head
	h.Scheduled = append(h.Scheduled, scheduled{Period: a.Period, Start: a.PeriodStart.UTC(), End: a.PeriodEnd.UTC(), Plan: ref, IDWindow: a.IDWindow})
	slices.SortFunc(h.Scheduled, func(a, b scheduled) int { return a.Start.Compare(b.Start) })
	h.Format = max(h.Format, termsFormat)
}

func everyPlan(scheduled) bool { return true }

// unschedule deletes the scheduled plans that match.
func (try *attempt) unschedule(ctx context.Context, matches func(scheduled) bool) {
	var kept []scheduled
	for _, s := range try.head.Scheduled {
		if matches(s) {
			try.writes.Unlink(ctx, try.keys.planChunks(s.Plan)...)
		} else {
			kept = append(kept, s)
		}
	}
	try.head.Scheduled = kept
}

// Unschedule deletes the scheduled plan of a period, or all if that is empty. It
// returns the periods that had one.
func (m *Market) Unschedule(ctx context.Context, period string) ([]string, error) {
	var periods []string
	err := m.command(ctx, transaction{whileStopped: true, apply: func(try *attempt) error {
		var found []string
		try.unschedule(ctx, func(s scheduled) bool {
			matches := period == "" || s.Period == period
			if matches {
				found = append(found, s.Period)
			}
			return matches
		})
		if found == nil {
			return errUnchanged
		}
		periods = found
		return nil
	}})
	if errors.Is(err, errUnchanged) {
		err = nil
	}
	return periods, err
}

// Schedule lists the periods whose plans wait to be activated, in order.
func (m *Market) Schedule(ctx context.Context) ([]Scheduled, error) {
	var list []Scheduled
	err := m.visit(ctx, func(_ *redis.Tx, h *head) error {
		list = h.schedule()
		return nil
	})
	return list, err
}

// PlanOf returns a period's scheduled plan, or its active one, or else ErrNoPlan.
func (m *Market) PlanOf(ctx context.Context, period string) (*engine.Plan, error) {
	var plan *engine.Plan
	err := m.visit(ctx, func(conn *redis.Tx, h *head) (err error) {
		ref, found := h.planOf(period)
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
		if next, due := h.dueAt(at); due && next.Plan.Upload != upload {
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
		next, due := try.head.dueAt(at)
		switch {
		case !due:
			return errUnchanged
		case next.Plan.Upload != upload:
			return errCacheOld // it was replaced after load read it
		}
		period = next.Period
		try.head.Scheduled = slices.DeleteFunc(try.head.Scheduled, func(s scheduled) bool { return s.Period == period })
		try.unschedule(ctx, func(s scheduled) bool { return s.Start.Before(next.Start) })
		return try.activate(ctx, fresh, next.Plan,
			Activation{Period: period, PeriodStart: next.Start, PeriodEnd: next.End, IDWindow: next.IDWindow, Now: now})
	}
	err = m.command(ctx, transaction{whileStopped: whileStopped, load: load, apply: apply})
	if errors.Is(err, errUnchanged) {
		return "", nil
	}
	if err != nil {
		return "", err
	}
	return period, nil
}
