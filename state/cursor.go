package state

import (
	"cmp"
	"context"
	"math"
	"slices"
	"time"

	"earmark/internal/market"
)

// cursor is a decider's place in one batch.
type cursor struct {
	*Batch
	// answered counts the requests that have an outcome, and keysLeft are the others'.
	answered int
	keysLeft []hashedKey

	place *position
	// before is the place as the batch found it.
	before  position
	skipped *skips
	// pending has what an earlier commit answered, and outcomes gathers what this one does.
	pending  map[int64]pendingEntry
	outcomes pendingWriter
}

func (c *cursor) hasMore() bool { return c.answered < len(c.Requests) && c.Due.IsZero() }

// answerBatches answers the batches that are current: the merged ones together, and then each of the others.
func (d *decider) answerBatches(ctx context.Context, try *attempt, current func(*Batch) bool) error {
	var merged, single []*Batch
	for _, b := range d.batches {
		switch {
		case !current(b):
		case b.Merged:
			merged = append(merged, b)
		default:
			single = append(single, b)
		}
	}
	// The order in which they were submitted is chance, and must not settle ties.
	slices.SortFunc(merged, func(a, b *Batch) int { return cmp.Compare(a.Source, b.Source) })
	if err := d.answerTogether(ctx, try, merged); err != nil {
		return err
	}
	for i := range single {
		if err := d.answerTogether(ctx, try, single[i:i+1]); err != nil {
			return err
		}
	}
	return nil
}

func (d *decider) answerTogether(ctx context.Context, try *attempt, batches []*Batch) error {
	for len(d.cursors) < len(batches) {
		d.cursors = append(d.cursors, cursor{})
	}
	cursors := d.cursors[:0]
	for _, b := range batches {
		b.unclear = d.passCopies(try, b)
		if b.unclear != nil {
			continue
		}
		cursors = cursors[:len(cursors)+1]
		if err := d.open(ctx, try, b, &cursors[len(cursors)-1]); err != nil {
			return err
		}
	}
	now := time.Now()
	var due time.Time // the earliest start that a batch has stopped at
	for c := earliest(cursors); c != nil; c = earliest(cursors) {
		// A release starts no period, but must not overtake the arrivals that wait for one.
		if !due.IsZero() && c.Requests[c.answered].Order >= due.UnixNano() {
			c.Due = due
			continue
		}
		d.answerNext(ctx, try, c, now)
		if !c.Due.IsZero() && (due.IsZero() || c.Due.Before(due)) {
			due = c.Due
		}
	}
	for i := range cursors {
		if err := cursors[i].close(ctx, try); err != nil {
			return err
		}
	}
	return nil
}

// earliest returns the cursor whose request comes next, or nil.
func earliest(cursors []cursor) (first *cursor) {
	for i := range cursors {
		c := &cursors[i]
		if c.hasMore() && (first == nil || c.Requests[c.answered].precedes(&first.Requests[first.answered])) {
			first = c
		}
	}
	return first
}

func (r *Request) precedes(other *Request) bool {
	switch {
	case r.Order != other.Order:
		return r.Order < other.Order
	case r.Millis != other.Millis:
		return r.Millis < other.Millis
	}
	return r.Kind == market.Arrival && other.Kind != market.Arrival // it may be the one that the other releases
}

// open sets a cursor at the start of a batch.
func (d *decider) open(ctx context.Context, try *attempt, b *Batch, c *cursor) (err error) {
	*c = cursor{Batch: b, keysLeft: b.keys, outcomes: c.outcomes}
	c.outcomes.reset()
	b.Outcomes = slices.Grow(b.Outcomes[:0], len(b.Requests))[:len(b.Requests)]
	b.Due = time.Time{}
	b.Late = 0
	c.skipped, err = d.skipsOf(ctx, try, b)
	if err != nil {
		return err
	}
	c.place = try.head.position(b.Source)
	c.place.Version = try.version
	try.acknowledge(ctx, b.Source, b.Acknowledged)
	c.before = *c.place
	c.pending, err = try.readPending(ctx, b.Source, b.Requests[0].Offset, b.Requests[len(b.Requests)-1].Offset)
	return err
}

// close queues what the source needs to be read again.
func (c *cursor) close(ctx context.Context, try *attempt) error {
	c.Outcomes = c.Outcomes[:c.answered]
	end := c.Requests[len(c.Requests)-1].Offset + 1
	if c.answered < len(c.Requests) {
		end = c.Requests[c.answered].Offset
	}
	c.skipped.remove(min(c.Resumed, c.Requests[0].Offset), end)
	if c.place.Acknowledged < c.before.Acknowledged { // the log was cut
		c.skipped.remove(c.place.Acknowledged, math.MaxInt64)
	}
	announced, err := try.announce(ctx, c.Batch)
	if err != nil {
		return err
	}
	try.keepPending(ctx, c.Source, &c.outcomes, announced)
	return nil
}
