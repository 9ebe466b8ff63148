package pipeline

import (
	"cmp"
	"context"
	"slices"
	"sort"
	"time"

	"github.com/cespare/xxhash/v2"

	"earmark/consumer"
	"earmark/internal/format/registry"
	"earmark/internal/format/reshape"
	"earmark/internal/worker/health"
	"earmark/internal/worker/order"
)

// liveSpan is the most time over which the records of a live batch were written.
const liveSpan = time.Second

// hand is the records of a batch that have no answer yet.
type hand struct {
	batch   *consumer.Batch
	fetched time.Time
	records []consumer.Record
	// live means that the partition keeps up, so that its records are decided as they come.
	// It is also recent if their times are the clock's, and not a replay's.
	live, recent bool
	// periodAt is the offset of a record that waits to start a period, until those before it are answered.
	periodAt int64

	// The rest is for a hand that is not live. times has one for each record whose
	// time has been read, which are the first.
	times []int64
	// last is the time of the latest record that was read.
	last        int64
	hasReleases bool
	// sampled means that the times are those of a few records (sample.go).
	sampled bool
	// doubted has, in order, the offsets of arrivals that must start no period.
	doubted []int64
}

// stampOf reads a record's times. Its error is an outage of the schema registry.
func stampOf(ctx context.Context, decoder *reshape.Decoder, record *consumer.Record, now time.Time) (stamp order.Stamp, isRelease bool, err error) {
	stamp.Written = order.Written(record.Time, now)
	arrival, err := decoder.Decode(ctx, record)
	switch {
	case err == nil:
		stamp.Own = arrival.Time
		stamp.Market = xxhash.Sum64(arrival.Market)
		stamp.Arrival = !arrival.IsFollowUp()
		return stamp, arrival.IsFollowUp(), nil
	case registry.IsOutage(err):
		return stamp, false, health.FromRegistry(err)
	}
	return stamp, false, nil // a dead letter
}

// keepsUp reports whether a batch is live: all that its partition holds, and written
// within a moment. It reads only the first and the last record, so that live traffic pays next to nothing.
func (p *partition) keepsUp(ctx context.Context, decoder *reshape.Decoder, h *hand, quiet bool) (live, recent bool) {
	// A first batch may have waited for the worker to start.
	if h.batch.Next < h.batch.End || !p.hasRead {
		return false, false
	}
	first, _, firstErr := stampOf(ctx, decoder, &h.records[0], h.fetched)
	last, _, lastErr := stampOf(ctx, decoder, &h.records[len(h.records)-1], h.fetched)
	switch {
	case firstErr != nil || lastErr != nil || last.Written-first.Written > int64(liveSpan):
		return false, false
	case order.IsRecent(first.Time(), h.fetched) && order.IsRecent(last.Time(), h.fetched):
		return true, true
	}
	// A replay, or a feed that lags, is live too while its batches are short.
	span := time.Duration(last.Time() - first.Time()).Abs()
	return quiet && span <= p.slack && order.IsRecent(first.Written, h.fetched), false
}

// readTimes reads the times of the hand's records, up to any that must wait for its schema.
func (h *hand) readTimes(ctx context.Context, work *workspace) error {
	work.stamps = work.stamps[:0]
	for i := range h.records {
		stamp, isRelease, err := stampOf(ctx, &work.decoder, &h.records[i], h.fetched)
		if err != nil && i == 0 {
			return err
		}
		if err != nil {
			break
		}
		work.stamps = append(work.stamps, stamp)
		h.hasReleases = h.hasReleases || isRelease
	}
	more := h.batch.Next < h.batch.End || len(work.stamps) < len(h.records)
	h.times = order.Believe(h.times[:0], work.stamps, more)
	h.last = h.times[len(h.times)-1]
	h.sampled = false
	h.doubted = nil
	for _, i := range order.Doubted(work.stamps, h.times, more) {
		h.doubted = append(h.doubted, h.records[i].Offset)
	}
	return nil
}

// end is the offset after the records whose times are read.
func (h *hand) end() int64 {
	if len(h.times) < len(h.records) {
		return h.records[len(h.times)].Offset
	}
	return h.batch.Next
}

// timeAt returns the time that is believed of the record at an offset.
func (h *hand) timeAt(offset int64) int64 {
	return h.times[h.countBelow(offset)]
}

func (h *hand) countBelow(offset int64) int {
	return sort.Search(len(h.records), func(i int) bool { return h.records[i].Offset >= offset })
}

// open is how many of the records an attempt may take.
func (h *hand) open() int { return cmp.Or(h.countBelow(h.periodAt), len(h.records)) }

// keep takes the first so many records out of the hand, apart from some of them that are left.
func (h *hand) keep(tried int, left []consumer.Record) {
	// Those that are left move up to the untried ones, in copies: the batch's own are counted later.
	from := tried - len(left)
	if !h.live {
		times := make([]int64, len(left))
		for i := range left {
			times[i] = h.timeAt(left[i].Offset)
		}
		h.times = h.times[from:]
		copy(h.times, times)
	}
	if len(left) == 0 || left[0].Offset == h.records[from].Offset {
		h.records = h.records[from:]
		return
	}
	h.records = slices.Concat(left, h.records[tried:])
}

// done is the offset below which every record has its answer.
func (h *hand) done() int64 {
	if len(h.records) > 0 {
		return h.records[0].Offset
	}
	return h.batch.Next
}

// next is the time that the partition has reached, or 0 if it keeps up.
func (h *hand) next() int64 {
	switch {
	case len(h.times) > 0:
		return h.times[0]
	case h.done() < h.batch.End:
		return h.last
	}
	return 0
}
