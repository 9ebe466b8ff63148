package state

import (
	"context"

	"github.com/redis/go-redis/v9"

	"earmark/engine"
	"earmark/internal/market"
)

// sweptPerCommit is how many buckets a commit reads in rotation. Every bucket that is
// read is swept, so this matters only where arrivals bring few keys.
const sweptPerCommit = 16

// readCaps reads ahead the counts that the batches can need, and puts the market's caps
// to work on them. It follows the lookup of ids, since a release needs its assignment's keys.
func (d *decider) readCaps(ctx context.Context, try *attempt, current func(*Batch) bool) error {
	h := try.head
	caps, err := market.CapsOf(try.engine.Plan().Catalog())
	if err != nil || caps == nil && h.Caps == nil {
		return err
	}
	if h.Caps == nil {
		h.Caps = newCapHead()
	}
	capping := &market.Capping{Caps: caps, Table: &d.capTable, CapLedger: &h.Caps.CapLedger}
	horizon := capping.Horizon(&h.State, try.engine.Clock())
	// No bucket can be deleted alone, so a table that has been swept empty goes too.
	if capping.SweepAll(horizon) || capping.Held == 0 && h.Caps.Buckets > bucketsFor(2*MaxCommit) {
		try.clearCaps(ctx)
	}
	d.rules.Capping = capping
	d.capTable.reset(h.Caps)
	size := max(h.Caps.Buckets, bucketsFor(h.Caps.Held+d.askForKeys(current)))
	d.capTable.askToGrow(size)
	for i := 0; i < min(sweptPerCommit, h.Caps.Buckets) && h.Caps.Held > 0; i++ {
		h.Caps.Swept = (h.Caps.Swept + 1) % h.Caps.Buckets
		d.capTable.hold(h.Caps.Swept)
	}
	if err := try.readBuckets(ctx, try.conn, h, &d.capTable); err != nil {
		return err
	}
	for i := range d.capTable.buckets {
		capping.Sweep(&d.capTable.buckets[i], horizon)
	}
	d.capTable.grow(size)
	h.Caps.Buckets = size
	return nil
}

// askForKeys returns how many values the batches' arrivals have.
func (d *decider) askForKeys(current func(*Batch) bool) (values int64) {
	t := &d.capTable
	for _, b := range d.batches {
		for i := 0; i < len(b.Requests) && current(b); i++ {
			for _, value := range b.Requests[i].CapValues {
				if !value.Lacking {
					t.ask(t.Key(value.Digest))
					values++
				}
			}
		}
	}
	for _, known := range d.known {
		if known.Decision == nil || known.CapUse == nil {
			continue
		}
		for _, key := range known.CapUse.Keys {
			t.ask(key)
		}
	}
	return values
}

// readBuckets tells a table that another commit has just replaced from one that is damaged.
func (m *Market) readBuckets(ctx context.Context, conn *redis.Tx, h *head, t *capTable) error {
	whole, err := t.read(ctx, conn, m.keys.caps)
	if err != nil || whole {
		return err
	}
	latest, err := m.readHead(ctx, conn)
	switch {
	case err != nil:
		return err
	case latest.At != h.At:
		return errCacheOld
	}
	return damaged("some counts of its caps are missing or unreadable")
}

// clearCaps drops the table. With the old secret goes all that remembered decisions could tell of their keys.
func (try *attempt) clearCaps(ctx context.Context) {
	try.writes.Unlink(ctx, try.keys.caps)
	ledger := try.head.Caps.CapLedger
	*try.head.Caps = *newCapHead()
	try.head.Caps.CapLedger = ledger
}

// writeCaps queues the counts that the batches have changed.
func (d *decider) writeCaps(ctx context.Context, try *attempt) {
	if d.rules.Capping != nil {
		d.capTable.write(ctx, try.writes, try.keys.caps, try.values)
	}
}

// CapsReport is what a market's caps hold, and what they have refused in the period.
type CapsReport struct {
	Held int64
	market.CapRefusals
}

// capsReport returns nil for a market that has nothing to do with caps.
func (h *head) capsReport() *CapsReport {
	if h.Caps == nil || h.Caps.Held == 0 && h.CapRefusals == (market.CapRefusals{}) {
		return nil
	}
	return &CapsReport{Held: h.Caps.Held, CapRefusals: h.CapRefusals}
}

// ReadCaps returns a plan's caps at work on a copy of the counts for some values, so that
// an arrival can be tried. It returns nil for a plan without caps.
func (m *Market) ReadCaps(ctx context.Context, plan *engine.Plan, values []market.CapValue) (*market.Capping, error) {
	caps, err := market.CapsOf(plan.Catalog())
	if err != nil || caps == nil {
		return nil, err
	}
	capping := market.NewCapping(caps)
	return capping, m.visit(ctx, func(conn *redis.Tx, h *head) error {
		if h.Caps == nil || h.Caps.Buckets == 0 {
			return nil
		}
		t := new(capTable)
		t.reset(h.Caps)
		for _, value := range values {
			t.ask(t.Key(value.Digest))
		}
		if err := m.readBuckets(ctx, conn, h, t); err != nil {
			return err
		}
		latest, err := m.readHead(ctx, conn)
		if err != nil {
			return err
		}
		// Workers go on meanwhile, and may have moved a key to a new bucket.
		for _, value := range values {
			key := t.Key(value.Digest)
			if latest.Caps == nil || latest.Caps.Secret != h.Caps.Secret || bucketOf(key, latest.Caps.Buckets) != bucketOf(key, t.size) {
				return errCacheOld
			}
		}
		capping.Table, capping.CapLedger = t, &h.Caps.CapLedger
		return nil
	})
}
