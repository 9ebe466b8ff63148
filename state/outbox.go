package state

import (
	"context"
	"errors"
	"strconv"
	"time"

	"github.com/redis/go-redis/v9"

	"earmark/internal/market"
)

// An expiry answers no record, so no redelivery would publish it after a crash. It waits in
// the market's outbox instead, from the commit that makes it until a worker says that it is
// published. The outbox is a sorted set of parcels, each a list of entries scored by its number.

// parcelsPerRead bounds one reply.
const parcelsPerRead = 8

// Expiries are decisions that a worker has taken from the outbox. Each has its ID.
type Expiries struct {
	Outcomes []market.Outcome
	// Changes and Version are as in Batch.
	Changes []market.Change
	Version int64

	// last is the number of the last parcel among them, and announces that of the last change.
	last, announces int64
	restored        int64
}

func (e *Expiries) add(outcomes []*market.Outcome, parcel int64) {
	for _, outcome := range outcomes {
		e.Outcomes = append(e.Outcomes, *outcome)
	}
	e.last = parcel
}

func (try *attempt) addParcel(ctx context.Context, expired []*market.Outcome) {
	var w entryWriter
	for _, outcome := range expired {
		key := keyOf([]byte(outcome.Decision.ID), market.Release)
		w.add(&key, &outcome.Decision)
	}
	try.head.Expiry.Parcels++
	try.writes.ZAdd(ctx, try.keys.outbox, redis.Z{Score: float64(try.head.Expiry.Parcels), Member: w.data})
}

// readOutbox returns the first parcels, until they have about so many decisions.
func (try *attempt) readOutbox(ctx context.Context, most int) (*Expiries, error) {
	return try.readParcels(ctx, try.conn, try.head, most)
}

func (m *Market) readParcels(ctx context.Context, conn *redis.Tx, h *head, most int) (*Expiries, error) {
	e := &Expiries{last: h.Expiry.Sent, restored: h.Restored}
	for e.last < h.Expiry.Parcels && len(e.Outcomes) < max(most, 1) {
		last := min(e.last+parcelsPerRead, h.Expiry.Parcels)
		parcels, err := conn.ZRangeArgs(ctx, redis.ZRangeArgs{Key: m.keys.outbox, ByScore: true, Start: e.last + 1, Stop: last}).Result()
		if err != nil {
			return nil, err
		}
		e.last = last
		for _, parcel := range parcels {
			entries := readEntries(parcel)
			for entries.next() {
				d, err := parseDecision(entries.value, entries.period, entries.plan)
				if err != nil {
					return nil, err
				}
				e.Outcomes = append(e.Outcomes, market.Outcome{Decision: d})
			}
			if err := entries.err(); err != nil {
				return nil, err
			}
		}
	}
	return e, nil
}

// takeOutbox keeps other workers from the outbox for a while, and gives the expiries the changes that wait.
func (try *attempt) takeOutbox(ctx context.Context, e *Expiries, now time.Time) (err error) {
	if len(e.Outcomes) == 0 {
		try.dropParcels(ctx, e.last)
		return nil
	}
	try.head.Expiry.Taken = now.UnixNano()
	carrier := Batch{Outcomes: e.Outcomes}
	e.announces, err = try.announce(ctx, &carrier)
	e.Changes = carrier.Changes
	return err
}

func (try *attempt) dropParcels(ctx context.Context, last int64) {
	try.writes.ZRemRangeByScore(ctx, try.keys.outbox, "-inf", strconv.FormatInt(last, 10))
	try.head.Expiry.Sent = last
	try.head.Expiry.Taken = 0
}

// Sent takes expiries that have been published out of the outbox. If it fails, they are published again.
func (m *Market) Sent(ctx context.Context, e *Expiries) error {
	tx := transaction{withoutPlan: true, apply: func(try *attempt) error {
		h := try.head
		if h.Restored != e.restored || h.Expiry.Sent >= e.last {
			return market.ErrUnchanged
		}
		try.dropParcels(ctx, e.last)
		h.Changes.Announced = max(h.Changes.Announced, e.announces)
		return nil
	}}
	err := m.locked(ctx, func() error {
		_, err := m.transact(ctx, tx)
		return err
	})
	if errors.Is(err, market.ErrUnchanged) {
		return nil
	}
	return err
}
