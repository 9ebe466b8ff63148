package history

import (
	"time"

	"earmark/engine"
)

// A placer finds each arrival's period, and its place in it, as arrivals stream by.
type placer struct {
	Calendar
	origin  time.Time // where period 0 begins
	counts  map[int]int
	outside int // arrivals timed outside From and To

	// The period of the latest arrival, which is usually the next one's too.
	period     int
	start, end time.Time
}

func newPlacer(c Calendar) placer {
	return placer{Calendar: c, origin: c.From, counts: map[int]int{}}
}

// hasBounds reports whether periods begin and end anywhere, so that arrivals need times.
func (p *placer) hasBounds() bool { return p.Length > 0 || !p.From.IsZero() && !p.To.IsZero() }

// needsEarliest reports whether it matters from which midnight periods count.
// Any does for those that fit into a day, and months need none.
func (p *placer) needsEarliest() bool {
	return p.Length > 0 && day%p.Length != 0 && p.Months == 0 && p.From.IsZero()
}

// beginBefore has period 0 begin on a midnight before a time.
func (p *placer) beginBefore(t time.Time) { p.origin = p.originBefore(t) }

// place counts an arrival, and returns the share of its period that had passed.
func (p *placer) place(unixNanos int64) (float64, error) {
	if !p.hasBounds() {
		p.counts[0]++
		return engine.NoTime, nil
	}
	// A topic's range goes by the records' timestamps, so a time may lie outside it.
	at := time.Unix(0, unixNanos)
	if !p.To.IsZero() && !at.Before(p.To) {
		at = p.To.Add(-time.Microsecond)
		p.outside++
	}
	if at.Before(p.From) {
		at = p.From
		p.outside++
	}
	if err := p.moveTo(at); err != nil {
		return 0, err
	}
	p.counts[p.period]++
	return float64(at.Sub(p.start)) / float64(p.end.Sub(p.start)), nil
}

func (p *placer) moveTo(at time.Time) error {
	if p.Length == 0 {
		p.start, p.end = p.From, p.To
		return nil
	}
	if !at.Before(p.start) && at.Before(p.end) {
		return nil
	}
	if p.origin.IsZero() {
		p.beginBefore(at)
	}
	since := at.Sub(p.origin)
	if since.Abs()/p.Length >= maxPeriods {
		return errManyPeriods
	}
	// Division is off before the origin, round a change of clocks, and for months.
	p.period = int(since / p.Length)
	for p.after(p.origin, p.period).After(at) {
		p.period--
	}
	for !p.after(p.origin, p.period+1).After(at) {
		p.period++
	}
	p.start, p.end = p.after(p.origin, p.period), p.after(p.origin, p.period+1)
	return nil
}

// sizes returns the arrivals in each period from the first to the last, empty ones included,
// and the number of the first.
func (p *placer) sizes() (sizes []int, first int, err error) {
	if p.Length == 0 {
		return []int{p.counts[0]}, 0, nil
	}
	if len(p.counts) == 0 {
		return nil, 0, nil
	}
	first, last := p.period, p.period
	for period := range p.counts {
		first, last = min(first, period), max(last, period)
	}
	if !p.From.IsZero() {
		first = 0
	}
	if !p.To.IsZero() {
		if err := p.moveTo(p.To.Add(-1)); err != nil {
			return nil, 0, err
		}
		last = p.period
	}
	sizes = make([]int, last-first+1)
	for period, count := range p.counts {
		sizes[period-first] = count
	}
	return sizes, first, p.checkGaps(sizes, func(i int) time.Time { return p.after(p.origin, first+i) })
}
