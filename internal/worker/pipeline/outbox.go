package pipeline

import (
	"context"
	"sync"

	"golang.org/x/sync/errgroup"

	"earmark/internal/convoy"
	"earmark/producer"
)

// sharedRecords is the size up to which a partition's decisions may share a request.
const sharedRecords = 2048

// An outbox publishes in one request the decisions that several partitions have
// ready at one moment, as after a commit that they shared. Each input partition
// writes to every output partition, so apart they cost the broker many small
// appends, and wake its readers for each.
type outbox struct {
	producer *producer.Producer
	// convoy has the partitions that will have a parcel shortly.
	convoy convoy.Convoy

	mu      sync.Mutex
	waiting []*parcel
}

// A parcel is one partition's decisions.
type parcel struct {
	records []producer.Record
	// confirm is the partition's guard against publishing after a recovery.
	confirm func(context.Context) error
	sent    chan error // the outcome of a shared request
}

// publish is producer.Publish for one input partition. The first parcel to come
// waits a moment for those that are expected, and then sends for all.
func (o *outbox) publish(ctx context.Context, partition int, records []producer.Record, confirm func(context.Context) error) error {
	if len(records) > sharedRecords {
		return o.producer.Publish(ctx, records, confirm)
	}
	own := &parcel{records: records, confirm: confirm, sent: make(chan error, 1)}
	first := o.add(own)
	o.convoy.Arrive(partition)
	if first {
		o.convoy.Wait(convoy.Moment)
		parcels := o.take()
		if len(parcels) == 1 {
			return o.producer.Publish(ctx, records, confirm)
		}
		err := o.sendTogether(ctx, parcels)
		for _, p := range parcels {
			p.sent <- err
		}
	}
	if err := <-own.sent; err == nil {
		return nil
	}
	// The request may have failed for another partition's sake, so each tries alone.
	if err := confirm(ctx); err != nil {
		return err
	}
	return o.producer.Publish(ctx, records, confirm)
}

func (o *outbox) add(p *parcel) (first bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.waiting = append(o.waiting, p)
	return len(o.waiting) == 1
}

func (o *outbox) take() []*parcel {
	o.mu.Lock()
	defer o.mu.Unlock()
	parcels := o.waiting
	o.waiting = nil
	return parcels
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
