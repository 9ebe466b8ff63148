package pipeline

import (
	"context"
	"slices"
	"time"

	"earmark/internal/market"
	"earmark/internal/worker/order"
)

// To read every record's time before decoding it takes a tenth of a worker's CPU. A
// dense backlog is spared that: where a whole fetch lies within the slack, its exact
// times would change nothing. Decoding then shows any record that the sample has missed.

// samples is how many records stand for a hand.
const samples = 32

// sampleTimes gives each record the time of the last sample before it. It reports false,
// and changes nothing, unless the samples are arrivals in order that lie within the slack.
func (h *hand) sampleTimes(ctx context.Context, work *workspace, slack time.Duration) bool {
	stride := len(h.records) / samples
	if stride < samples || h.batch.Next >= h.batch.End {
		return false
	}
	var times []int64
	for i := 0; i < len(h.records); i += stride {
		stamp, _, err := stampOf(ctx, &work.decoder, &h.records[i], h.fetched)
		if err != nil || !stamp.Arrival || stamp.IsAhead() {
			return false
		}
		times = append(times, stamp.Time())
	}
	if !slices.IsSorted(times) || times[len(times)-1]-times[0] > int64(slack) {
		return false
	}
	h.times = make([]int64, len(h.records))
	for i := range h.times {
		h.times[i] = times[i/stride]
	}
	h.last = times[len(times)-1]
	h.sampled = true
	return true
}

// fitsSample reports whether an attempt's requests are all arrivals, and none is dated well after the samples.
func (h *hand) fitsSample(work *workspace) bool {
	for _, m := range work.markets {
		for i := range m.batch.Requests {
			request := &m.batch.Requests[i]
			if request.Kind != market.Arrival || order.IsWellAfter(request.Time, h.last) {
				return false
			}
		}
	}
	return true
}
