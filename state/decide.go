package state

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"

	"earmark/internal/market"
)

// decider answers the batches of one commit. Its buffers are pooled, so that an
// idle market holds none.
type decider struct {
	batches []*Batch
	blocks  *redis.XMessageSliceCmd // new to the index, read with the turn
	// known has the decisions that Redis remembers for these ids.
	known    map[idKey]market.Remembered
	fresh    freshIDs
	followed followedIDs // among those two
	rules    *market.Market
	skips    map[string]*skips // by source; read only if a batch needs them
	writer   logWriter
	cursors  []cursor
	old      []oldAssignment
	further  Batch
	capTable capTable
	// The attempt may end so many holds that have run out by dueBy. It has ended those in expired.
	dueBy   int64
	mostDue int
	expired []*market.Outcome

	// What the index takes over if the commit succeeds.
	added []located
	log   idLog
}

var deciders = sync.Pool{New: func() any { return &decider{known: map[idKey]market.Remembered{}, skips: map[string]*skips{}} }}

func newDecider(batches []*Batch) *decider {
	d := deciders.Get().(*decider)
	d.batches = batches
	return d
}

func (d *decider) recycle() {
	clear(d.known)
	d.fresh.reset(0)
	d.batches = nil
	for i := range d.cursors {
		d.cursors[i] = cursor{outcomes: d.cursors[i].outcomes}
	}
	d.blocks = nil
	d.expired = nil
	d.rules = nil
	d.writer = logWriter{block: d.writer.block}
	deciders.Put(d)
}

func (d *decider) transaction(ctx context.Context, m *Market) transaction {
	return transaction{
		load:  func(conn *redis.Tx) error { return m.loadIndex(ctx, conn) },
		read:  func(pipe redis.Pipeliner) { d.blocks = m.readBlocks(ctx, pipe, m.index.log.Open) },
		apply: func(try *attempt) error { return d.apply(ctx, try) },
	}
}

// apply answers every batch that was recognised against the active plan.
func (d *decider) apply(ctx context.Context, try *attempt) error {
	try.preloadNext(ctx)
	d.batches = try.takeLatecomers(d.batches)
	current := func(b *Batch) bool { return b.Plan == try.engine.Plan() }
	if !slices.ContainsFunc(d.batches, current) {
		return ErrPlanChanged
	}
	d.planExpiries(time.Now())
	if err := d.prepare(ctx, try, current); err != nil {
		return err
	}
	if err := d.answerBatches(ctx, try, current); err != nil {
		return err
	}
	return d.conclude(ctx, try)
}

// prepare reads all that the attempt's decisions can need.
func (d *decider) prepare(ctx context.Context, try *attempt, current func(*Batch) bool) error {
	if err := d.begin(ctx, try); err != nil {
		return err
	}
	if err := d.readCaps(ctx, try, current); err != nil {
		return err
	}
	return d.moveWindow(ctx, try)
}

// conclude queues what the decisions have changed.
func (d *decider) conclude(ctx context.Context, try *attempt) error {
	d.concludeHolds(ctx, try)
	if len(d.added) > 0 {
		d.writer.finish(ctx, try.keys)
	}
	d.log = try.head.IDs
	d.writeCaps(ctx, try)
	for source, skipped := range d.skips {
		if err := skipped.write(ctx, try, source); err != nil {
			return err
		}
	}
	return try.writeReturned(ctx, d.rules)
}

// begin forgets any earlier attempt, and looks up the batches' ids.
func (d *decider) begin(ctx context.Context, try *attempt) error {
	requests := 0 // with room for a second entry of each follow-up
	for _, b := range d.batches {
		requests += len(b.keys)
	}
	clear(d.known)
	d.fresh.reset(requests)
	d.rules = try.rules()
	if err := try.readCounted(ctx, d.rules); err != nil {
		return err
	}
	clear(d.skips)
	d.writer = try.continueLog(d.writer.block.data)
	d.added = slices.Grow(d.added[:0], requests)
	if err := try.catchUpIndex(ctx, d.blocks); err != nil {
		return err
	}
	d.expired = nil
	try.index.holds.begin()
	d.recallDue(&try.index.holds)
	if err := try.recall(ctx, append(slices.Clip(d.batches), d.furtherKeys(try)), d.known); err != nil {
		return err
	}
	d.followed.reset()
	for key := range d.known {
		d.followed.note(&key)
	}
	return nil
}

// furtherKeys returns a batch of nothing but the keys that the requests need beside their own.
func (d *decider) furtherKeys(try *attempt) *Batch {
	further := &d.further
	further.keys = further.keys[:0]
	anyEarly := try.head.NeedsRelease(market.Arrival) || try.head.NeedsOthers(market.Arrival)
	for _, b := range d.batches {
		keys := b.keys
		if !anyEarly && len(keys) == len(b.Requests) { // they are all arrivals
			continue
		}
		for i := range b.Requests {
			q := question{Request: &b.Requests[i]}
			keys = q.takeKeys(keys)
			further.keys = appendFollowUpKeys(further.keys, q.arrivalKey.key, &try.head.State, q.Kind)
		}
	}
	return further
}

// appendFollowUpKeys appends those of an arrival's follow-ups that a message of this kind needs.
func appendFollowUpKeys(keys []hashedKey, arrival idKey, s *market.State, kind market.Kind) []hashedKey {
	if s.NeedsRelease(kind) {
		keys = append(keys, hashed(arrival.as(kindRelease)))
	}
	if s.NeedsOthers(kind) {
		keys = append(keys, hashed(arrival.as(kindConfirm)), hashed(arrival.as(kindFinish)), hashed(arrival.as(kindLastPart)))
	}
	return keys
}
