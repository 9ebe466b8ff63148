package input

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"earmark/engine"
	"earmark/internal/format/message"
)

// A totalReader gathers the total column of a resources file: each row's limit over
// all periods. Like a capacity, a whole total needs no terms.
type totalReader struct {
	capacityReader
	// hasColumn is true even if every cell is blank.
	hasColumn bool
}

func (t *totalReader) add(file *recordFile, row *record) error {
	isTotal := func(field message.RawField) bool { return string(field.Name) == "total" }
	t.hasColumn = t.hasColumn || file.layout.has("total") || slices.ContainsFunc(row.Others, isTotal)
	cell := row.total
	cell.Text = bytes.TrimSpace(cell.Text)
	if len(cell.Text) == 0 && cell.Kind == message.String {
		cell = message.Value{}
	}
	return t.capacityReader.add(cell, false, file.line())
}

// isFilled reports whether any row states a total, be it unlimited.
func (t *totalReader) isFilled() bool { return len(t.blank) < len(t.amounts) }

// of returns a row's total, if it has one.
func (t *totalReader) of(row int) (total engine.Amount, has bool) {
	_, blank := slices.BinarySearch(t.blank, row)
	_, unlimited := slices.BinarySearch(t.unlimited, row)
	if blank || unlimited {
		return engine.Amount{}, false
	}
	return t.amounts[row], true
}

// finishTotals follows the last row, and comes before the capacities are finished.
func (l *resourceList) finishTotals(file *recordFile) error {
	r, path := file.reader, file.path
	if l.totals.hasColumn && r.perPeriod != nil {
		r.perPeriod[path] = true
	}
	if !l.totals.isFilled() {
		return nil
	}
	// Without terms, nothing would be charged to a parent's total, and one in money would count arrivals.
	for _, term := range []string{"parent", "counts"} {
		if slices.Contains(file.watch.noted, term) {
			return &Error{Path: path, Err: fmt.Errorf("its totals depend on the column %s, which needs terms, and those are off: give --terms", term)}
		}
	}
	if len(l.totals.negative) == len(l.ids) {
		return &Error{Path: path, Err: errors.New("every total is negative: write what there is to give")}
	}
	if len(l.totals.negative) > 0 {
		r.Warnf(path, "a negative total is taken as 0: %s", List(idsOf(l.ids, l.totals.negative)))
	}
	l.freeBlankCapacities(r, path)
	return nil
}

// freeBlankCapacities makes a blank capacity no limit. In a row with no total, --blank-capacity may say otherwise.
func (l *resourceList) freeBlankCapacities(r Reader, path string) {
	var stillBlank, boundless []int
	for _, row := range l.capacities.blank {
		_, blankTotal := slices.BinarySearch(l.totals.blank, row)
		if blankTotal && r.BlankCapacity != "" {
			stillBlank = append(stillBlank, row)
			continue
		}
		l.capacities.unlimited = append(l.capacities.unlimited, row)
		if blankTotal && l.terms.terms[row].Parent == "" {
			boundless = append(boundless, row)
		}
	}
	l.capacities.blank = stillBlank
	if len(boundless) > 0 {
		r.Warnf(path, "these have neither a capacity nor a total, and so no limit: %s; write unlimited if that is meant", List(idsOf(l.ids, boundless)))
	}
}
