package draft

import (
	"cmp"
	"math"
	"slices"
	"time"

	"earmark/engine"
)

// maxCopies bounds the rows that repeating adds to a forecast.
const maxCopies = 250_000

// Rows returns the rows of the period, for a caller that does not expand the
// unlisted ones. Do not modify them.
func (o *Overlay) Rows() []Row {
	return o.repeat(func(row Row) int {
		if row.Unlisted {
			return 0
		}
		return o.draft.width(row)
	})
}

// repeat returns each row once for every time that it falls in the period.
//
// Where that would add too many rows or offers, a row gets its share of the copies
// that there is room for. They are spread over the period and stand for all its
// occurrences, so the row keeps its total and its place in the cycle.
func (o *Overlay) repeat(offers func(Row) int) []Row {
	if o.cycle == 0 {
		return o.draft.rows
	}
	total := countOf(o.draft.rows)
	var rows []Row
	for _, row := range o.draft.rows {
		if row.At == engine.NoTime {
			row.Count *= o.repeats()
			rows = append(rows, row)
			continue
		}
		copies := 1.0
		if row.Count > 0 {
			room := min(maxCopies, baseOffers/float64(offers(row)+1))
			copies = math.Ceil(room * row.Count / total)
		}
		rows = o.appendCopies(rows, row, int64(copies))
	}
	slices.SortStableFunc(rows, func(a, b Row) int { return cmp.Compare(a.At, b.At) })
	return rows
}

// appendCopies appends at most so many copies of a timed row.
func (o *Overlay) appendCopies(rows []Row, row Row, copies int64) []Row {
	length := o.period.length()
	// A share of 1 is the last moment of a cycle, not the first of the next.
	inCycle := min(elapsed(row.At, o.cycle), o.cycle-time.Microsecond)
	first := modulo(inCycle-o.offset, o.cycle)
	if first >= length {
		return rows
	}
	occurrences := int64((length-first-1)/o.cycle) + 1
	copies = min(copies, occurrences)
	stride := float64(occurrences) / float64(copies)
	row.Count *= stride
	for i := range copies {
		occurrence := int64((float64(i) + scatter(int(row.Source))) * stride)
		row.At = float64(first+time.Duration(occurrence)*o.cycle) / float64(length)
		rows = append(rows, row)
	}
	return rows
}

// elapsed turns a share of a length into a time as the engine does, to the microsecond.
func elapsed(share float64, length time.Duration) time.Duration {
	return time.Duration(math.Round(share*float64(length)/float64(time.Microsecond))) * time.Microsecond
}

// scatter returns point i of a sequence of which every stretch covers 0 to 1 evenly.
func scatter(i int) float64 { return math.Mod(0.5+float64(i)*math.Phi, 1) }
