package pipeline

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"earmark/internal/convoy"
	"earmark/producer"
)

// sharedRecords is the size up to which a partition's decisions may share a request.
const sharedRecords = 2048

var errUnconfirmed = errors.New("decisions waited for so long that a recovery may have come between")

// An outbox publishes in one request the decisions that several partitions have
// ready at one moment, as after a commit that they shared. Each input partition
// writes to every output partition, so apart they cost the broker many small
// appends, and wake its readers for each.
type outbox struct {
	producer *producer.Producer
	patience time.Duration // for partitions that are expected
	queue    convoy.Queue[*producer.Producer, *parcel]
}

// expect says that a partition will have a parcel shortly.
func (o *outbox) expect(partition int) { o.queue.Expect(partition) }

// dismiss says that it will have none after all.
func (o *outbox) dismiss(partition int) { o.queue.Arrive(partition) }

// A parcel is one partition's decisions.
type parcel struct {
	partition int
	records   []producer.Record
	// confirm is the partition's guard against publishing after a recovery, and
	// confirmed is when Redis last vouched for the records.
	confirm   func(context.Context) error
	confirmed time.Time
	sent      chan error // the outcome of a shared request
}

func (p *parcel) unconfirmed() bool { return time.Since(p.confirmed) > trustedAge }

// publish is producer.Publish for one parcel. The first to come waits a moment
// for those that are expected, and then sends for all.
func (o *outbox) publish(ctx context.Context, own *parcel) error {
	if len(own.records) > sharedRecords {
		return o.producer.Publish(ctx, own.records, own.confirm)
	}
	own.sent = make(chan error, 1)
	if first := o.queue.Bring(own.partition, o.producer, own); first {
		parcels := o.queue.Take(o.producer, o.patience)
		var err error
		switch {
		case slices.ContainsFunc(parcels, (*parcel).unconfirmed): // as when the process was frozen in the wait
			err = errUnconfirmed
		case len(parcels) == 1:
			return o.producer.Publish(ctx, own.records, own.confirm)
		default:
			err = o.sendTogether(ctx, parcels)
		}
		for _, p := range parcels {
			p.sent <- err
		}
	}
	if err := <-own.sent; err == nil {
		return nil
	}
	// The request may have failed for another partition's sake, so each tries alone.
	if err := own.confirm(ctx); err != nil {
		return err
	}
	return o.producer.Publish(ctx, own.records, own.confirm)
}

var recordLists = sync.Pool{New: func() any { return new([]producer.Record) }}

func (o *outbox) sendTogether(ctx context.Context, parcels []*parcel) error {
	confirmAll := func(ctx context.Context) error {
		// Side by side, or the first answer would be stale by the last.
		var confirming errgroup.Group
		for _, p := range parcels {
			confirming.Go(func() error { return p.confirm(ctx) })
		}
		return confirming.Wait()
	}
	records := recordLists.Get().(*[]producer.Record)
	defer recordLists.Put(records)
	*records = (*records)[:0]
	for _, p := range parcels {
		*records = append(*records, p.records...)
	}
	defer clear(*records)
	return o.producer.Publish(ctx, *records, confirmAll)
}
