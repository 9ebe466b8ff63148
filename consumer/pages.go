package consumer

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/segmentio/kafka-go"

	"earmark/internal/kafka/kafkawire"
)

const (
	// How often a blocked partition's lag is measured.
	lagInterval = time.Second
	// How often a batch that could not be read is tried again.
	unreadablePause = time.Minute
)

// fetchPages sends the partition's pages from an offset on, until it fails.
func (r *reader) fetchPages(ctx context.Context, from int64, pages chan<- *page) error {
	r.handled.Store(max(from, 0))
	ticker := time.NewTicker(lagInterval)
	defer ticker.Stop()
	filling, spare := new(page), new(page)
	for {
		var err error
		from, err = r.fetchPage(ctx, filling, from)
		if cut, ok := errors.AsType[cutError](err); ok {
			return r.locate(ctx, cut, from)
		}
		if err != nil && kafkawire.CauseOf(err) == kafkawire.UnreadableBatch {
			*filling = page{}
			if err = r.outwait(ctx, from, err); err == nil {
				continue
			}
		}
		if err != nil {
			return fmt.Errorf("reading topic %q: %w", r.Topic, err)
		}
		r.reportLag(filling.highWatermark)
		r.Blocked(r.fetcher.partition, r.openTransaction(filling, from))
		if filling.next == from {
			continue
		}
		from = filling.next
		// The send completes only when the other page has been handled.
		if err := r.handOver(ctx, pages, filling, ticker); err != nil {
			return err
		}
		// At the partition's end, a fetch made now would bring the next few records
		// and leave all later ones to wait for one more batch.
		if filling.next >= filling.end {
			if err := r.handOver(ctx, pages, nil, ticker); err != nil {
				return err
			}
		}
		filling, spare = spare, filling
	}
}

// fetchPage retries until a page is filled, and returns the offset that it starts at.
func (r *reader) fetchPage(ctx context.Context, into *page, from int64) (int64, error) {
	try := func() (err error) {
		if from >= 0 {
			if err = r.fetcher.fetch(ctx, into, from); !errors.Is(err, kafka.OffsetOutOfRange) {
				return err
			}
		}
		from, err = r.findPlace(ctx, from)
		if err != nil {
			return err
		}
		return r.fetcher.fetch(ctx, into, from)
	}
	err := r.retrier(r.fetcher.partition).Do(ctx, "fetch", func() error {
		err := try()
		if err != nil && kafkawire.CauseOf(err) != kafkawire.Unreachable && !kafkawire.Permanent(err) {
			r.measureLag(ctx)
		}
		return err
	})
	return from, err
}

// openTransaction returns the reason for a page that is empty though records wait.
func (r *reader) openTransaction(fetched *page, from int64) error {
	if fetched.next > from || fetched.end < 0 || fetched.highWatermark <= max(fetched.end, from) {
		return nil
	}
	return kafkawire.OpenTransaction.Errorf("a transaction is open at offset %d of topic %q partition %d, and holds back all that follows; "+
		"its producer must end it, or abort it with kafka-transactions.sh (docs/troubleshooting.md)", fetched.end, r.Topic, r.fetcher.partition)
}

// outwait holds the partition at a batch that cannot be read, until the batch
// is deleted or it is time for another try.
func (r *reader) outwait(ctx context.Context, offset int64, cause error) error {
	r.Logger.Error("partition waits for an operator", "partition", r.fetcher.partition, "cause", cause.Error())
	for began := time.Now(); time.Since(began) < unreadablePause; {
		r.measureLag(ctx)
		r.Blocked(r.fetcher.partition, cause)
		if err := kafkawire.Sleep(ctx, lagInterval); err != nil {
			return err
		}
		if start, err := r.fetcher.offset(ctx, kafkawire.Earliest, kafkawire.ReadUncommitted); err == nil && start > offset {
			break
		}
	}
	return nil
}

// handOver sends a page, and measures the lag for as long as that takes. With nil
// it only waits until the handler is idle.
func (r *reader) handOver(ctx context.Context, pages chan<- *page, page *page, ticker *time.Ticker) error {
	ticker.Reset(lagInterval)
	for {
		select {
		case pages <- page:
			return nil
		case <-ticker.C:
			r.measureLag(ctx)
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (r *reader) measureLag(ctx context.Context) {
	if end, err := r.fetcher.offset(ctx, kafkawire.Latest, kafkawire.ReadUncommitted); err == nil {
		r.reportLag(end)
	}
}

// findPlace returns where to read when there is no offset or the broker has
// called it out of range. With an error it returns the offset unchanged.
func (r *reader) findPlace(ctx context.Context, offset int64) (int64, error) {
	start, err := r.fetcher.offset(ctx, kafkawire.Earliest, kafkawire.ReadUncommitted)
	if err != nil {
		return offset, err
	}
	if offset < start {
		if offset >= 0 {
			r.Logger.Error("records were deleted before they were read", "partition", r.fetcher.partition, "offset", offset, "start", start)
			r.Skipped(start - offset)
		}
		r.handled.CompareAndSwap(max(offset, 0), start) // unless a page is still in hand
		r.fetcher.epoch = kafkawire.NoEpoch
		return start, nil
	}
	end, err := r.fetcher.offset(ctx, kafkawire.Latest, kafkawire.ReadUncommitted)
	if err != nil || offset <= end { // a deposed leader can be wrong
		return offset, err
	}
	if err := r.fetcher.checkLog(ctx, offset); err != nil { // it may know where the cut is
		return offset, err
	}
	r.Logger.Error("offset is past the partition's end", "partition", r.fetcher.partition, "offset", offset, "end", end)
	return offset, kafkawire.Final(cutError{from: -1})
}

// locate returns a cut with the offset from which to read again: the
// partition's start, if nothing tells where its new records begin.
func (r *reader) locate(ctx context.Context, cut cutError, offset int64) error {
	err := r.retrier(r.fetcher.partition).Do(ctx, "read offsets", func() error {
		start, err := r.fetcher.offset(ctx, kafkawire.Earliest, kafkawire.ReadUncommitted)
		if err == nil {
			cut.from = max(cut.from, start)
		}
		return err
	})
	if err != nil {
		return err
	}
	r.Logger.Error("partition has lost its tail; reading it again", "partition", r.fetcher.partition, "offset", offset, "from", cut.from)
	return cut
}
