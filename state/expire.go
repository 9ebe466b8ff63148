package state

import (
	"cmp"
	"context"
	"errors"
	"math"
	"time"

	"github.com/redis/go-redis/v9"

	"earmark/internal/market"
)

// Holds expire in two ways. Where messages are decided long after their times, the holds
// that had run out before each are ended first, in the same commit (Batch.Lookout). Otherwise
// a worker calls Expire when the clock says so. Both leave the decisions in the outbox.

// A Lookout knows the confirms and finishes that wait in the topic for one market.
type Lookout interface {
	// Horizon is the time, in Unix nanoseconds, beyond which it cannot vouch for holds.
	Horizon() int64
	// Spares reports whether one of them has this id, and is timed before the hold's end.
	Spares(id string, expires int64) bool
}

// An Expiry says which of a market's holds may be ended.
type Expiry struct {
	// Timer must be from before the topic was looked at. A hold that was made since may have its confirm waiting.
	Timer *Timer
	// By is a time, in Unix nanoseconds, before which no message of the market is undecided. With 0, none expires.
	By int64
	// Most bounds the holds to end, up to MaxCommit.
	Most int
}

// Expire ends holds that have run out, and takes what waits in the outbox. It returns nil if there is
// nothing to publish, or another worker is at it. Once they are published, call Sent.
func (m *Market) Expire(ctx context.Context, e Expiry) (*Expiries, error) {
	// Another worker has often been first, and to learn that needs no plan.
	err := m.withConn(ctx, func(conn *redis.Tx) error {
		h, err := m.readHead(ctx, conn)
		switch {
		case err != nil:
			return err
		case !e.hasWork(h, time.Now()):
			return market.ErrUnchanged
		}
		return m.usable(h, transaction{withoutPlan: true})
	})
	var taken *Expiries
	if err == nil {
		err = m.locked(ctx, func() (err error) {
			taken, err = m.commitExpiries(ctx, e)
			return err
		})
	}
	if errors.Is(err, market.ErrUnchanged) {
		return nil, nil
	}
	return taken, err
}

// horizon returns the time by which a hold must have run out, or 0.
func (e *Expiry) horizon(h *head) int64 {
	if !h.Planned() || h.Expiry.Next == 0 || e.Timer.restored != h.Restored || e.By < max(h.Expiry.Next, h.Expiry.clockFrom()) {
		return 0
	}
	return e.By
}

func (e *Expiry) hasWork(h *head, now time.Time) bool {
	if h.Expiry.Sent < h.Expiry.Parcels {
		// A worker whose clock is ahead must not keep the outbox until then.
		return time.Duration(now.UnixNano()-h.Expiry.Taken).Abs() >= time.Duration(outboxLease)
	}
	return e.horizon(h) != 0
}

func (m *Market) commitExpiries(ctx context.Context, e Expiry) (taken *Expiries, err error) {
	d := newDecider(nil)
	defer d.recycle()
	var decided bool
	tx := d.transaction(ctx, m)
	tx.withoutPlan = true
	tx.apply = func(try *attempt) (err error) {
		now := time.Now()
		if !e.hasWork(try.head, now) {
			return market.ErrUnchanged
		}
		taken, err = try.readOutbox(ctx, e.Most)
		if err != nil {
			return err
		}
		// New expiries go out at once, and so must not pass any that are left in the outbox.
		decided = e.horizon(try.head) != 0 && taken.last == try.head.Expiry.Parcels
		if decided {
			if err := d.expireByClock(ctx, try, e); err != nil {
				return err
			}
			taken.add(d.expired, try.head.Expiry.Parcels)
		}
		return try.takeOutbox(ctx, taken, now)
	}
	receipt, err := m.transact(ctx, tx)
	if err != nil {
		return nil, err
	}
	m.Expect("", receipt.version)
	if decided {
		m.index.extend(d.added, d.log)
	}
	if len(taken.Outcomes) == 0 {
		return nil, nil
	}
	taken.Version = receipt.version
	return taken, nil
}

func (d *decider) expireByClock(ctx context.Context, try *attempt, e Expiry) error {
	d.dueBy, d.mostDue = e.horizon(try.head), min(e.Most, MaxCommit)
	if err := d.prepare(ctx, try, nil); err != nil {
		return err
	}
	d.expireDue(ctx, try, d.dueBy, func(h *hold, _ *market.Decision) bool { return h.since >= e.Timer.logged })
	return d.conclude(ctx, try)
}

// planExpiries says how far the batches' times can reach into the holds.
func (d *decider) planExpiries(now time.Time) {
	d.dueBy, d.mostDue = 0, MaxCommit
	for _, b := range d.batches {
		if b.Lookout == nil {
			continue
		}
		b.horizon = b.Lookout.Horizon()
		for i := range b.Requests {
			d.dueBy = max(d.dueBy, min(b.Requests[i].passes(now), b.horizon))
		}
	}
}

// passes returns the time that is sure to have passed before a request, or 0.
func (r *Request) passes(now time.Time) int64 {
	switch {
	case r.Doubted:
		return 0
	case r.Order != 0:
		return min(r.Reached(now), r.Order)
	case r.Kind != market.Arrival: // in a replay, it may have no time but that of the replay
		return 0
	}
	return r.Reached(now)
}

// recallDue looks up the holds that the attempt may end, as if their ids had come.
func (d *decider) recallDue(holds *holdTable) {
	for n := 0; n < d.mostDue && d.dueBy != 0; n++ {
		h := holds.takeDue(d.dueBy)
		if h == nil {
			break
		}
		d.known[h.key] = h.assignment()
	}
	holds.putBack()
}

// expireBefore ends the holds that had run out before a batch's request.
func (d *decider) expireBefore(ctx context.Context, try *attempt, b *Batch, r *Request, now time.Time) {
	d.expireDue(ctx, try, min(r.passes(now), b.horizon), func(h *hold, assignment *market.Decision) bool {
		return b.Lookout.Spares(assignment.ID, h.expires)
	})
}

// expireDue ends the holds that have run out by a time, but for those that are spared.
func (d *decider) expireDue(ctx context.Context, try *attempt, by int64, spared func(*hold, *market.Decision) bool) {
	holds := &try.index.holds
	for by != 0 {
		h := holds.takeDue(by)
		if h == nil {
			return
		}
		memory := market.Memory{Arrival: d.recall(new(hashed(h.key))), LastPart: market.Remembered{Decision: h.part, Number: math.MaxInt64}}
		if memory.Arrival.Decision == nil { // it is beyond the most for one commit
			return
		}
		out := new(market.Outcome)
		if spared(h, memory.Arrival.Decision) || !d.rules.Expire(&memory, out) {
			continue
		}
		key := hashed(h.key.as(kindRelease))
		d.know(key.key, market.Remembered{Decision: &out.Decision, Number: try.head.IDs.Next})
		d.write(ctx, try, &key, &out.Decision)
		out.Decision.ID = memory.Arrival.ID // the outbox needs it, and the log does not
		d.expired = append(d.expired, out)
	}
}

// concludeHolds brings the head up to the attempt's holds, and queues its expiries.
func (d *decider) concludeHolds(ctx context.Context, try *attempt) {
	holds, e := &try.index.holds, &try.head.Expiry
	holds.putBack()
	e.Next = holds.next()
	if len(d.expired) > 0 {
		try.addParcel(ctx, d.expired)
	}
	if len(d.batches) == 0 || e.Next == 0 && len(d.expired) == 0 {
		return
	}
	e.Heard = time.Now().UnixNano()
	e.Reached = 0
	for _, b := range d.batches {
		for i := range b.Requests {
			e.Reached = max(e.Reached, cmp.Or(b.Requests[i].Time, e.Heard))
		}
	}
}
