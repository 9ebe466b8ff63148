package report

import (
	"cmp"
	"math"
	"regexp"
	"slices"

	"earmark/internal/backtest"
	"earmark/internal/cli"
	"earmark/internal/format/svg"
)

const (
	// rowsShown is how many resources the page shows before a reader asks for more.
	rowsShown = 30
	// rowsInFold is how many more each fold holds. A browser lays out only the open folds.
	rowsInFold = 1000
	// leadersListed is the length of each short list beside a folded table.
	leadersListed = 8
)

// resourceTables show how every resource ended under one policy.
type resourceTables struct {
	Shown []resourceRow
	Folds []fold
	// These are set only if there are folds, in which they would be hard to find.
	MostRefused, MostLeft []resourceRow
}

// A fold is a part of the table that starts closed. Its places count from 1.
type fold struct {
	First, Last int64
	Rows        []resourceRow
}

type resourceRow struct {
	ID, Capacity, Used, Left, Refused string
	Finished                          string  // if any work was
	Percent                           float64 // of the capacity that was used
	Parent                            bool

	used, left, refused float64
}

func (r Report) resourceTables(s backtest.Score) resourceTables {
	rows := make([]resourceRow, len(s.Uses))
	for resource, use := range s.Uses {
		rows[resource] = r.resourceRow(r.Catalog.Resource(int32(resource)).ID, use)
		rows[resource].Parent = r.Catalog.IsParent(int32(resource))
	}
	slices.SortStableFunc(rows, func(a, b resourceRow) int { return cmp.Compare(b.used, a.used) })
	if len(rows) <= rowsShown {
		return resourceTables{Shown: rows}
	}
	tables := resourceTables{
		Shown:       rows[:rowsShown],
		MostRefused: leaders(rows, func(row resourceRow) float64 { return row.refused }),
		MostLeft:    leaders(rows, func(row resourceRow) float64 { return row.left }),
	}
	for start := rowsShown; start < len(rows); {
		end := min((start/rowsInFold+1)*rowsInFold, len(rows))
		tables.Folds = append(tables.Folds, fold{First: int64(start + 1), Last: int64(end), Rows: rows[start:end]})
		start = end
	}
	return tables
}

func (r Report) resourceRow(id string, use backtest.ResourceUse) resourceRow {
	// A sum over periods may miss its capacity by a rounding error, and use is above a capacity that an operator lowered.
	const roundingError = 1e-12
	left := use.Capacity - use.Used
	if left < roundingError*use.Capacity {
		left = 0
	}
	row := resourceRow{
		ID: cli.Text(id), Capacity: r.Use(use.Capacity), Used: r.Use(use.Used), Left: r.Use(left), Refused: count(use.Refused),
		used: use.Used + use.Finished, left: left, refused: float64(use.Refused),
	}
	if use.Finished > 0 {
		row.Finished = r.Use(use.Finished)
	}
	switch {
	case use.Unlimited():
		row.Capacity, row.Left, row.left = "unlimited", "–", 0
	case use.Used > 0:
		row.Percent = svg.Round(100 * use.Used / (use.Used + left))
	}
	return row
}

// Use shows an amount of capacity, which with terms may be money.
func (r Report) Use(x float64) string {
	if r.HasTerms() && x != math.Trunc(x) {
		return zerosPastCents.ReplaceAllString(backtest.FormatValue(x), "$1")
	}
	return amount(x)
}

var zerosPastCents = regexp.MustCompile(`(\.\d\d+?)0+$`)

// leaders returns the rows that are highest by a measure, if above zero.
func leaders(rows []resourceRow, measure func(resourceRow) float64) []resourceRow {
	rows = slices.DeleteFunc(slices.Clone(rows), func(row resourceRow) bool { return measure(row) == 0 })
	slices.SortStableFunc(rows, func(a, b resourceRow) int { return cmp.Compare(measure(b), measure(a)) })
	return rows[:min(len(rows), leadersListed)]
}
