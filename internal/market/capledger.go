package market

import (
	"maps"
	"slices"
	"time"
)

// This file says when counts are forgotten. An arrival that is timed so early that it
// could share a span with a forgotten count is closed out, so forgetting passes no cap.

const (
	// fewCounts take so little memory that they wait for any late arrival of their period.
	fewCounts = 1 << 15
	// Otherwise counts wait for one that is late by the longest span, within these bounds.
	leastCapLateness = time.Hour
	MostCapLateness  = day
	// foldMargin is how many counts one key keeps for a counter, beyond two spans' worth.
	foldMargin = 512
)

// CapLedger sums up a market's counts. It outlasts periods, and is stored under these names.
type CapLedger struct {
	Held int64 `json:"held"`
	// Forgotten is the latest end of a forgotten count's span, in Unix nanoseconds, or 0.
	Forgotten int64 `json:"forgotten,omitempty"`

	// The rest describe a count that would outlast all that are held.
	Newest   int64  `json:"newest,omitempty"`
	Seconds  uint32 `json:"seconds,omitempty"`
	InPeriod bool   `json:"in_period,omitempty"`
	Period   uint32 `json:"period,omitempty"`
}

// NoteAll takes all the counts of a table that is rebuilt in a period.
func (l *CapLedger) NoteAll(counts []Count, period string) {
	for i := range counts {
		l.note(&counts[i])
	}
	l.Period = periodHash(period)
}

// note takes a count that is being added to the table.
func (l *CapLedger) note(c *Count) {
	l.Held++
	l.Newest = max(l.Newest, c.time)
	l.Seconds = max(l.Seconds, c.life.seconds)
	l.InPeriod = l.InPeriod || c.life.inPeriod
	l.Period = c.mark.period
}

func (l *CapLedger) hasForgotten(at int64) bool { return l.Forgotten != 0 && at < l.Forgotten }

// A Horizon is the active period, and the time before which no arrival is expected any more.
type Horizon struct {
	period uint32
	time   int64 // or 0
}

// Horizon takes the latest time that the market's arrivals have surely reached, or 0.
func (c *Capping) Horizon(s *State, clock int64) Horizon {
	h := Horizon{period: periodHash(s.Period)}
	if s.Plan.RefuseLate && !s.PeriodStart.IsZero() {
		h.time = s.PeriodStart.Add(-Grace).UnixNano()
	}
	if c.Held >= fewCounts && clock > 0 {
		longest := life{seconds: c.Seconds}.span()
		h.time = max(h.time, clock-int64(min(max(longest, leastCapLateness), MostCapLateness)))
	}
	return h
}

// outlives reports whether a count with this life is past use, and then notes that it is forgotten.
func (l *CapLedger) outlives(h Horizon, period uint32, at int64, needed life) bool {
	switch {
	case needed.inPeriod && period == h.period:
		return false
	case needed.seconds == 0:
		return true
	case h.time == 0 || needed.end(at) > h.time:
		return false
	}
	l.Forgotten = max(l.Forgotten, needed.end(at))
	return true
}

// Sweep removes a bucket's counts that neither the caps that they were made for, nor the present ones, need.
func (c *Capping) Sweep(b *Bucket, h Horizon) {
	c.Held -= b.remove(func(count Count) bool {
		isNeeded := count.life.inPeriod && count.mark.period == h.period || count.life.seconds > 0 && count.life.end(count.time) > h.time
		if isNeeded { // as most are, which spares them the look-up
			return false
		}
		needed := count.life
		if c.Caps != nil && c.Caps.counters[count.counter] != nil {
			needed = needed.with(c.Caps.counters[count.counter].life)
		}
		return c.outlives(h, count.mark.period, count.time, needed)
	})
}

// SweepMemory sweeps the table of a Capping from NewCapping, at the start of a period.
func (c *Capping) SweepMemory(s *State) {
	h := c.Horizon(s, 0)
	maps.DeleteFunc(c.Table.(memoryTable), func(_ CapKey, b *Bucket) bool {
		c.Sweep(b, h)
		return len(b.Counts) == 0
	})
}

// SweepAll reports whether every count is past use, as at the end of a period
// without spans. The ledger is then that of an empty table.
func (c *Capping) SweepAll(h Horizon) bool {
	needed := life{seconds: c.Seconds, inPeriod: c.InPeriod}
	if c.Caps != nil {
		needed = needed.with(c.Caps.widest)
	}
	if c.Held == 0 || !c.outlives(h, c.Period, c.Newest, needed) {
		return false
	}
	*c.CapLedger = CapLedger{Forgotten: c.Forgotten}
	return true
}

// fold bounds the counts of a busy key under a short span, which every commit for it reads and
// writes. The oldest become one, after the count at a place in the bucket was added.
func (c *Capping) fold(b *Bucket, place int, counter *counter) {
	if len(b.Counts) < 2*foldMargin || counter.life.inPeriod {
		return
	}
	keep := foldMargin
	for _, each := range counter.caps {
		keep = max(keep, foldMargin+2*each.Most)
	}
	isOwn := func(i int) bool { return b.Counts[i].Key == b.Counts[place].Key && b.Counts[i].counter == counter.id }
	first, end := place, place
	for first > 0 && isOwn(first-1) {
		first--
	}
	for end < len(b.Counts) && isOwn(end) {
		end++
	}
	if end-first < 2*keep {
		return
	}
	last := end - keep - 1
	b.Counts[last].folded = true
	b.Counts = slices.Delete(b.Counts, first, last)
	c.Held -= int64(last - first)
}
