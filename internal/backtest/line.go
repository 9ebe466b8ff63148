package backtest

import (
	"math/big"
	"time"

	"earmark/engine"
)

// Steps is into how many parts time is cut, for the bound and for delivery.
const Steps = 48

// A Line is a span of time in Unix nanoseconds, such as the one over which a
// resource is paced. It restates the rule of pacing apart from the engine, so
// that the bound and the audit do not take the engine's word for it.
type Line struct{ Start, End int64 }

// PeriodLine returns a period's span, which is empty if it has no bounds.
func PeriodLine(start, end time.Time) Line {
	if start.IsZero() || end.IsZero() {
		return Line{}
	}
	return Line{start.UnixNano(), end.UnixNano()}
}

// Of returns the line of a resource in this period, and whether it is paced over one.
func (l Line) Of(terms engine.Terms) (Line, bool) {
	if terms.Start != 0 {
		l.Start = terms.Start
	}
	if terms.End != 0 {
		l.End = terms.End
	}
	return l, terms.Even && l.Start != 0 && l.End != 0 && l.End > l.Start
}

// meets reports whether a resource's dates overlap this period.
func (l Line) meets(start, end int64) bool {
	return (start == 0 || start < l.End) && (end == 0 || end > max(start, l.Start))
}

func (l Line) elapsed(at int64) int64 { return min(max(at, l.Start), l.End) - l.Start }

// share returns how much of the line has passed, from 0 to 1.
func (l Line) share(at int64) float64 { return float64(l.elapsed(at)) / float64(l.End-l.Start) }

// Allowance returns min(capacity, ⌈capacity × (e + 0.05)⌉), where e is the share
// of the line that has passed.
func (l Line) Allowance(capacity engine.Amount, at int64) engine.Amount {
	share, length := l.allowedShare(at)
	length.Mul(length, big.NewInt(engine.Unit))

	units := nanosOf(capacity)
	units.Mul(units, share).Add(units, length).Sub(units, big.NewInt(1)).Quo(units, length)
	if units.Int64() > capacity.Units {
		return capacity
	}
	return engine.Amount{Units: units.Int64()}
}

// IsBelow reports whether use is below capacity × (e + 0.05), as it must be before an arrival.
func (l Line) IsBelow(use, capacity engine.Amount, at int64) bool {
	share, whole := l.allowedShare(at)
	return whole.Mul(whole, nanosOf(use)).Cmp(share.Mul(share, nanosOf(capacity))) < 0
}

// allowedShare returns e + 0.05 as a fraction.
func (l Line) allowedShare(at int64) (share, whole *big.Int) {
	const aheadParts = 20
	length := big.NewInt(l.End - l.Start)
	share = big.NewInt(l.elapsed(at))
	share.Mul(share, big.NewInt(aheadParts)).Add(share, length)
	return share, length.Mul(length, big.NewInt(aheadParts))
}

// stepEnd returns when a step ends.
func (l Line) stepEnd(step int) int64 {
	length, steps := l.End-l.Start, int64(step+1)
	return l.Start + length/Steps*steps + length%Steps*steps/Steps
}

// step returns the step that holds a time: 0 before the line, and Steps after it.
func (l Line) step(at int64) int {
	if at >= l.End {
		return Steps
	}
	// The estimate is a little low, since floats cannot tell on which side of an edge a time is.
	step := max(0, int(l.share(at)*Steps)-1)
	for at >= l.stepEnd(step) {
		step++
	}
	return step
}
