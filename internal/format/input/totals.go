package input

import (
	"fmt"
	"regexp"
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
	return fmt.Errorf("%.40q is the sum of the rows above, not %s: remove the row", label, what)
}

// checkTotals refuses a resource that is named like a total and has one's capacity. Total is also a company.
func (l *resourceList) checkTotals(r Reader, path string) error {
	var all, section, largest engine.Amount
	var plain, inSection int
	amounts := l.capacities.amounts
	for row, id := range l.ids {
		if !isTotal(id) {
			all = all.Plus(amounts[row])
			plain++
		}
	}
	for row, id := range l.ids {
		amount := amounts[row]
		if !isTotal(id) {
			section = section.Plus(amount)
			inSection++
			if amount.Compare(largest) > 0 {
				largest = amount
			}
			continue
		}
		if inSection > 1 && amount == section || plain > 1 && amount == all {
			return &Error{path, l.lines[row], errTotal(id, "a resource")}
		}
		// A total at the foot may be stale, or count rows that a filter left out.
		if plain > 1 && row == len(l.ids)-1 && amount.Compare(largest) > 0 {
			return &Error{path, l.lines[row], fmt.Errorf("%.40q looks like a row of totals: remove it, or move it up if it is a resource", id)}
		}
		r.Warnf(path, "line %d is read as a resource named %q: remove it if it is a row of totals", l.lines[row], id)
		section, inSection = engine.Amount{}, 0
	}
	return nil
}
