package state

import (
	"context"
	"encoding/json"
	"time"

	"github.com/redis/go-redis/v9"

	"earmark/engine"
	"earmark/internal/market"
)

// A market decides nothing while a worker reads its new plan. So a worker that
// learns of a plan in time reads it beside its commits. No decision rests on
// that: only the head says which plan is active.

const (
	// leastHeralded is the size of a plan that takes a few milliseconds to read.
	leastHeralded = 256 << 10
	// mostHeraldedChunks keeps a damaged herald from exhausting memory.
	mostHeraldedChunks = 4096
	// headStartPerChunk is about twice what a worker needs to read one.
	headStartPerChunk = 50 * time.Millisecond
	// heraldLife is how long the herald of a killed command outlasts its head start.
	heraldLife = time.Minute
	// scheduleLead is how near a scheduled period's start must be, on either side,
	// for a worker to hold its plan. One that is further behind may not need it for hours.
	scheduleLead = 30 * time.Second
)

// herald tells workers of an upload that is about to be activated, and gives
// them time to read it. The function that it returns takes the word back.
func (m *Market) herald(ctx context.Context, ref market.Plan) (withdraw func()) {
	if ref.Bytes < leastHeralded || !m.isServed(ctx) {
		return func() {}
	}
	headStart := time.Duration(ref.Bytes) * headStartPerChunk / planChunkBytes
	text, err := json.Marshal(ref)
	if err == nil {
		err = m.store.client.Set(ctx, m.keys.herald, text, headStart+heraldLife).Err()
	}
	if err != nil {
		return func() {} // the activation will meet the same fault, and report it
	}
	select {
	case <-time.After(headStart):
	case <-ctx.Done():
	}
	return func() { m.store.client.Unlink(ctx, m.keys.herald) }
}

// isServed reports whether a worker may be deciding for the market.
func (m *Market) isServed(ctx context.Context) bool {
	h, err := parseHead(m.askHead(ctx, m.store.client))
	return err == nil && h.Planned() && len(h.Sources) > 0
}

// nextPlan returns the plan that is likely to replace the active one shortly.
func (h *head) nextPlan(now time.Time) (market.Plan, bool) {
	if h.herald != "" {
		var ref market.Plan
		if json.Unmarshal([]byte(h.herald), &ref) == nil && ref.Chunks > 0 && ref.Chunks <= mostHeraldedChunks && ref.Upload != h.Plan.Upload {
			return ref, true
		}
	}
	next, due := h.DueAt(now.Add(scheduleLead))
	return next.Plan, due && now.Sub(next.Start) < scheduleLead
}

// A preload is a plan that is read before it is needed.
type preload struct {
	upload string
	done   chan struct{}
	// These are set once it is done, unless it failed.
	plan  *engine.Plan
	fresh *engine.Market // on the plan, until it is taken
}

func (p *preload) isDone() bool {
	select {
	case <-p.done:
		return true
	default:
		return false
	}
}

// preloadNext starts to read the market's next plan, and lets go of any other.
func (try *attempt) preloadNext(ctx context.Context) {
	m := try.Market
	ref, coming := try.head.nextPlan(time.Now())
	if coming && m.preload != nil && m.preload.upload == ref.Upload {
		return
	}
	m.preload = nil
	// One at a time, since many markets start their periods together. The others
	// try again with their next commit.
	if !coming || !m.store.preloading.TryLock() {
		return
	}
	p := &preload{upload: ref.Upload, done: make(chan struct{})}
	m.preload = p
	go func() {
		defer close(p.done)
		defer m.store.preloading.Unlock()
		if int64(ref.Chunks)*planChunkBytes*memoryPerPlanByte > SpareMemory() {
			return
		}
		ctx := context.WithoutCancel(ctx) // it outlasts the batch, and each command has a deadline
		// A fault that lasts is reported when the plan is needed, and read again.
		_ = m.withConn(ctx, func(conn *redis.Tx) (err error) {
			p.plan, err = m.downloadPlan(ctx, conn, ref)
			return err
		})
		if p.plan != nil {
			p.fresh = engine.NewMarket(p.plan)
		}
	}()
}

// loadPlan is downloadPlan, unless the plan was preloaded. The caller holds the market's lock.
func (m *Market) loadPlan(ctx context.Context, conn *redis.Tx, ref market.Plan) (*engine.Plan, error) {
	if p := m.preload; p != nil && p.upload == ref.Upload {
		select {
		case <-p.done:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
		if p.plan != nil {
			return p.plan, nil
		}
	}
	m.preload = nil
	return m.downloadPlan(ctx, conn, ref)
}

// freshMarket is engine.NewMarket, which for a large plan is worth preloading too.
// The caller holds the market's lock.
func (m *Market) freshMarket(plan *engine.Plan) *engine.Market {
	p := m.preload
	if p == nil || !p.isDone() || p.plan != plan || p.fresh == nil {
		return engine.NewMarket(plan)
	}
	fresh := p.fresh
	p.fresh = nil
	return fresh
}
