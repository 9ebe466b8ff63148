package engine

import (
	"cmp"
	"fmt"
	"math"
	"math/big"
)

// An evenly paced resource may run one part in aheadParts of its capacity ahead of its line.
const aheadParts = 20

// PaceLead is that part as a share.
const PaceLead = 1.0 / aheadParts

// A line is the time over which a resource is spread, in Unix nanoseconds. That
// of a resource without even pacing is zero.
type line struct {
	start, end  int64
	periodStart int64 // or 0
	// wholeUnits marks a plan from before format 3, which has only the rounded limit.
	wholeUnits bool
}

// newLines returns each resource's line, or nil if none is paced.
func newLines(c *Catalog, periodStart, periodEnd int64, format int) ([]line, error) {
	var lines []line
	for r, t := range c.terms {
		if !t.Even {
			continue
		}
		l := line{start: t.Start, end: t.End, periodStart: periodStart, wholeUnits: format < 3}
		if l.start == 0 {
			l.start = periodStart
		}
		if l.end == 0 {
			l.end = periodEnd
		}
		if l.start == 0 || l.end == 0 {
			return nil, fmt.Errorf("resource %q is paced evenly, so it or the period needs a start and an end", c.resources[r].ID)
		}
		if l.end <= l.start {
			continue // its flight lies outside the period
		}
		if l.end-l.start < 0 {
			return nil, fmt.Errorf("resource %q is paced over more than 292 years", c.resources[r].ID)
		}
		if lines == nil {
			lines = make([]line, c.Len())
		}
		lines[r] = l
	}
	return lines, nil
}

// onPace reports whether the use of a paced resource may go from before to after.
// A total is paced in place of the capacity, which then only limits the period.
func (l *ledger) onPace(r int32, before, after, capacity Amount, time int64) bool {
	at := l.pacingTime(time)
	if l.catalog.HasTotal(r) {
		// The clock starts anew in each period, but earlier ones have used the line up to this one's start.
		if begun := l.lines[r].periodStart; begun != 0 {
			at = max(at, min(cmp.Or(time, begun), begun))
		}
		t, earlier := &l.catalog.terms[r], l.earlier(r)
		if t.Start == 0 { // the line starts with the period, and so spreads what is left by then
			capacity = t.Total.Minus(earlier)
		} else {
			before, after, capacity = before.Plus(earlier), after.Plus(earlier), t.Total
		}
	}
	return l.lines[r].allows(before, after, capacity, at)
}

func (l line) elapsed(at int64) int64 { return min(max(at, l.start), l.end) - l.start }

// share returns how much of the line has passed, from 0 to 1.
func (l line) share(at int64) float64 { return float64(l.elapsed(at)) / float64(l.end-l.start) }

// allows reports whether an arrival may take a resource's use from before to after.
// The limit is capacity × (share + 1/aheadParts). The use before must be below it,
// and the use after within the next whole number.
func (l line) allows(before, after, capacity Amount, at int64) bool {
	// An amount is within ⌈x⌉ exactly if the whole number below it is less than x.
	tested := Amount{Units: after.Units + min(after.Nanos, 1) - 1}
	if !l.wholeUnits && before.Compare(tested) > 0 {
		tested = before
	}
	limit := capacity.Float64() * (l.share(at) + 1.0/aheadParts)
	if math.Abs(limit-tested.Float64()) > 1e-9*limit {
		return tested.Float64() < limit
	}
	// Too close for floats, whose rounding also differs between machines.
	exact := big.NewRat(l.elapsed(at), l.end-l.start)
	exact.Add(exact, big.NewRat(1, aheadParts))
	exact.Mul(exact, capacity.rat())
	return tested.rat().Cmp(exact) < 0
}

func (a Amount) rat() *big.Rat {
	fraction := big.NewRat(a.Nanos, Unit)
	return fraction.Add(fraction, big.NewRat(a.Units, 1))
}

// observe moves the market's clock. A time is believed once two arrivals in a
// row have reached it, so that one wild time opens no throttle.
func (l *ledger) observe(time int64) {
	if l.clockAt == 0 || time == 0 {
		return
	}
	confirmed := min(time, l.cells.Get(l.clockAt+1))
	if confirmed > l.clock() {
		l.cells.Set(l.clockAt, confirmed)
	}
	l.cells.Set(l.clockAt+1, time)
}

// clock returns the latest believable time, or 0.
func (l *ledger) clock() int64 {
	if l.clockAt == 0 {
		return 0
	}
	return l.cells.Get(l.clockAt)
}

// pacingTime is the time by which an arrival is paced. One from a backlog keeps
// its own, so a partition that is read late cannot spend what later hours allow.
func (l *ledger) pacingTime(time int64) int64 {
	if time == 0 {
		return l.clock()
	}
	return min(time, l.clock())
}
