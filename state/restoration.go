package state

import (
	"context"
	"errors"
	"math"

	"github.com/redis/go-redis/v9"

	"earmark/internal/market"
)

var errRestoredMeanwhile = errors.New("another recovery began, or the market's period or Redis changed, during this recovery; run it again")

// Restoration is a market that is stopped so that it can be rebuilt. It ends
// with Finish or Abandon. Without either, the market stays stopped.
type Restoration struct {
	view *Market
	stop stop
	// before is the stop that the market had already, if any.
	before  *stop
	changed bool
}

// Stop halts the market for every worker until the restoration ends. It takes
// over from any other restoration, which can then neither finish nor be abandoned.
func (m *Market) Stop(ctx context.Context) (*Restoration, error) {
	// The name tells this stop from that of any other recovery.
	r := &Restoration{view: m, stop: stop{Version: math.MaxInt64, Why: "recovery " + randomName() + " has begun and not finished"}}
	return r, m.replaceStop(ctx, func(h *head) (*stop, error) {
		if !r.stands(h) { // else an earlier attempt ran, and its reply was lost
			r.before = h.stop
			if h.stop != nil && h.stop.Revocable {
				r.before = nil
			}
			r.stop.Revocable = r.before == nil
		}
		if h.stop != nil {
			r.stop.findings = h.stop.findings
		}
		return &r.stop, nil
	})
}

func (r *Restoration) stands(h *head) bool { return h.stop != nil && h.stop.Why == r.stop.Why }

// Persevere gives up the right to Abandon. Call it before activating a plan, after
// which the market must not run until it is rebuilt.
func (r *Restoration) Persevere(ctx context.Context) error {
	r.changed = true
	r.stop.Revocable = false
	return r.view.replaceStop(ctx, func(h *head) (*stop, error) {
		if !r.stands(h) {
			return nil, errRestoredMeanwhile
		}
		r.stop.findings = h.stop.findings
		return &r.stop, nil
	})
}

// StartScheduled is Market.StartScheduled for a period whose start Redis has lost.
// Call Persevere first.
func (r *Restoration) StartScheduled(ctx context.Context, s market.Scheduled) error {
	// The pauses that carry over are dated at the start, so that the period's own changes come after them.
	_, err := r.view.startScheduled(ctx, s.Start, s.Start, true)
	return err
}

// Abandon leaves the market as Stop found it, if it still may, and reports
// whether it is stopped then.
func (r *Restoration) Abandon(ctx context.Context) (stopped bool, err error) {
	err = r.view.replaceStop(ctx, func(h *head) (*stop, error) {
		next := h.stop
		switch {
		case !r.stands(h) || r.changed:
		case r.before != nil:
			next = new(*r.before)
			next.findings = h.stop.findings
		case h.stop.Revocable: // unless a survey has found a loss meanwhile
			next = nil
		}
		stopped = next != nil
		return next, nil
	})
	return stopped, err
}

// replaceStop swaps the market's stop atomically. A nil one lets it run.
func (m *Market) replaceStop(ctx context.Context, choose func(*head) (*stop, error)) error {
	return patiently(ctx, func() error {
		return m.withConn(ctx, func(conn *redis.Tx) error {
			if err := conn.Watch(ctx, m.keys.stopped).Err(); err != nil {
				return err
			}
			h, err := m.readHead(ctx, conn)
			if err != nil {
				return err
			}
			next, err := choose(h)
			if err != nil {
				return err
			}
			return firstFailure(conn.TxPipelined(ctx, func(writes redis.Pipeliner) error {
				if next == nil {
					return writes.Unlink(ctx, m.keys.stopped).Err()
				}
				return m.halt(ctx, writes, *next)
			}))
		})
	})
}

// Remains is what Redis holds of a market that is being restored. A recovery
// holds the assignments topic against it.
type Remains struct {
	Summary
	// WasStopped means that the market was stopped before this restoration.
	WasStopped bool
	// WasDropped means that its latest arrivals may have become dead letters after a drop.
	WasDropped bool
	// Lacks is a published decision that a survey found Redis to lack, or zero.
	Lacks Reach
	// Finished lists the periods that the market has left.
	Finished []string
	// UnusedSeqs is what the period's last restore found, as in History.
	UnusedSeqs int64
	// Totals is what the store has stated of the period's totals.
	Totals market.Statement
	// Unsent has the seq of each of the period's expiries that may not have been published.
	Unsent []int64
	// Places is keyed by source.
	Places map[string]Place
}

// Place is how far a market has come in one source.
type Place struct {
	// Acknowledged is the offset below which Redis knows all to be published.
	Acknowledged int64
	// Pending holds the seq of the period's decisions from there on, by offset.
	Pending map[int64]int64
}

// Remains reads what Redis holds.
func (r *Restoration) Remains(ctx context.Context) (*Remains, error) {
	m := r.view
	var remains *Remains
	err := m.visit(ctx, func(conn *redis.Tx, h *head) error {
		if !r.stands(h) {
			return errRestoredMeanwhile
		}
		finished, err := m.readFinished(ctx, conn)
		if err != nil {
			return err
		}
		changes, err := m.readChanges(ctx, conn, h.Changes.BeforePeriod+1, h.Changes.Last)
		if err != nil {
			return err
		}
		remains = &Remains{Summary: h.summary(), WasStopped: r.before != nil || h.Unsettled, Finished: finished,
			UnusedSeqs: market.UnusedSeqs(changes), Places: map[string]Place{}}
		remains.Totals, err = market.StatementOf(changes, h.Period)
		if err != nil {
			return err
		}
		remains.Lacks = h.stop.Lacks
		remains.WasDropped = h.Dropped || r.before != nil && r.before.Why == unsettledWhy
		for source, p := range h.Sources {
			remains.Places[source] = Place{Acknowledged: p.Acknowledged, Pending: map[int64]int64{}}
		}
		outbox, err := m.readParcels(ctx, conn, h, math.MaxInt)
		if err != nil {
			return err
		}
		for _, expiry := range outbox.Outcomes {
			if expiry.Decision.Period == h.Period {
				remains.Unsent = append(remains.Unsent, expiry.Decision.Seq)
			}
		}
		return m.eachPending(ctx, conn, h, func(source string, offset int64, entry pendingEntry) {
			if entry.decision.Period == h.Period {
				remains.Places[source].Pending[offset] = entry.decision.Seq
			}
		})
	})
	return remains, err
}

// eachPending visits the decisions whose offsets Redis has not seen acknowledged.
func (m *Market) eachPending(ctx context.Context, conn *redis.Tx, h *head, visit func(source string, offset int64, entry pendingEntry)) error {
	for source, p := range h.Sources {
		entries, err := m.readPendingBatches(ctx, conn, source, p.Acknowledged, p.PendingEnd)
		if err != nil {
			return err
		}
		for offset, entry := range entries {
			if offset >= p.Acknowledged && entry.decision != nil {
				visit(source, offset, entry)
			}
		}
	}
	return nil
}
