package input

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"earmark/engine"
)

// This file finds the rows of totals that spreadsheets have among their data.

var totalLabel = regexp.MustCompile(`(?i)^((grand |sub-? ?)?totals?|sum|summe|gesamt(summe|ergebnis)?|total g[eé]n[eé]ral|totaal|totale)( ?\(.*\))?:?$`)

func isTotal(label string) bool {
	// Most ids are ruled out by their first letter.
	return label != "" && strings.IndexByte("gstGST", label[0]) >= 0 && totalLabel.MatchString(label)
}

func errTotal(label, what string) error {
	return fmt.Errorf("%.40q is the sum of other rows, not %s: remove the row", label, what)
}

func errSumAbove(label string) error {
	return fmt.Errorf("%.40q is the sum of the rows above, not a resource: remove the row", label)
}

// subtotalLabel fits "North Total" and "All regions", but also real names, so only a sum makes such a row a total.
var subtotalLabel = regexp.MustCompile(`(?i)^(all|(sub-?)?total)\s|\s((sub-?)?totals?|ergebnis|summe):?$`)

// A section is the rows since the last total.
type section struct {
	sum  engine.Amount
	rows int
}

func (s *section) add(amount engine.Amount) {
	s.sum = s.sum.Plus(amount)
	s.rows++
}

func (s *section) sumsTo(amount engine.Amount) bool { return s.rows > 1 && s.sum == amount }

// summedColumn returns the capacities or, if more of those are filled, the totals. A sum passes over a cell that is no number.
func (l *resourceList) summedColumn() []engine.Amount {
	column := &l.capacities
	if len(l.totals.blank) < len(column.blank) {
		column = &l.totals.capacityReader
	}
	if !l.totals.isFilled() {
		return column.amounts
	}
	amounts := slices.Clone(column.amounts)
	for _, row := range slices.Concat(column.blank, column.unlimited) {
		amounts[row] = engine.Amount{}
	}
	return amounts
}

// checkSubtotals refuses a resource that is named like a subtotal and has the capacity of its section.
func (l *resourceList) checkSubtotals(path string, amounts []engine.Amount) error {
	// An earlier row with such a name may have been a resource, or the subtotal of a single row.
	var sinceTotal, sinceLabel section
	for row, id := range l.ids {
		amount := amounts[row]
		switch {
		case isTotal(id):
			sinceTotal, sinceLabel = section{}, section{}
		case !subtotalLabel.MatchString(id):
			sinceTotal.add(amount)
			sinceLabel.add(amount)
		case amount != engine.Amount{} && (sinceTotal.sumsTo(amount) || sinceLabel.sumsTo(amount)):
			return &Error{path, l.lines[row], errSumAbove(id)}
		default:
			sinceTotal.add(amount)
			sinceLabel = section{}
		}
	}
	return nil
}

// checkSumRows refuses a resource that is named like a total and has one's capacity. Total is also a company.
func (l *resourceList) checkSumRows(r Reader, path string) error {
	amounts := l.summedColumn()
	if err := l.checkSubtotals(path, amounts); err != nil {
		return err
	}
	var all, above section
	var largest engine.Amount
	for row, id := range l.ids {
		if !isTotal(id) {
			all.add(amounts[row])
		}
	}
	for row, id := range l.ids {
		amount := amounts[row]
		if !isTotal(id) {
			above.add(amount)
			if amount.Compare(largest) > 0 {
				largest = amount
			}
			continue
		}
		if above.sumsTo(amount) {
			return &Error{path, l.lines[row], errSumAbove(id)}
		}
		if all.sumsTo(amount) {
			return &Error{path, l.lines[row], errTotal(id, "a resource")}
		}
		// A total at the foot may be stale, or count rows that a filter left out.
		if all.rows > 1 && row == len(l.ids)-1 && amount.Compare(largest) > 0 {
			return &Error{path, l.lines[row], fmt.Errorf("%.40q looks like a row of totals: remove it, or move it up if it is a resource", id)}
		}
		r.Warnf(path, "line %d is read as a resource named %q: remove it if it is a row of totals", l.lines[row], id)
		above = section{}
	}
	return nil
}
