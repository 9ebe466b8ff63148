package main

import (
	"fmt"
	"io"
	"strconv"
	"strings"

	"earmark/internal/cli"
	"earmark/internal/format/input"
)

// shownAlike is how many markets that fail in the same way get a line each.
const shownAlike = 3

// conclude ends a command about many markets with its failures, if any, and then a summary.
// After failures the summary is the error that it returns, which the caller prints.
func conclude(w io.Writer, summary string, failures error) error {
	if failures == nil {
		_, _ = fmt.Fprintln(w, summary)
		return nil
	}
	for _, line := range condense(strings.Split(failures.Error(), "\n")) {
		_, _ = fmt.Fprintln(w, cli.Text(line))
	}
	return listedFailures{summary, failures}
}

// listedFailures have been printed already. They still choose the exit status.
type listedFailures struct {
	summary  string
	failures error
}

func (f listedFailures) Error() string { return f.summary }
func (f listedFailures) Unwrap() error { return f.failures }

// condense groups the lines that differ only in the market that they begin with, and keeps the first few of each group.
func condense(lines []string) (condensed []string) {
	type group struct{ shown, otherMarkets []string }
	var groups []*group
	byCause := map[string]*group{}
	for _, line := range lines {
		market, cause := splitMarket(line)
		g, known := byCause[cause]
		if !known {
			g = new(group)
			byCause[cause] = g
			groups = append(groups, g)
		}
		switch {
		case known && market == "": // the very same line
		case len(g.shown) < shownAlike:
			g.shown = append(g.shown, line)
		default:
			g.otherMarkets = append(g.otherMarkets, market)
		}
	}
	for _, g := range groups {
		condensed = append(condensed, g.shown...)
		if len(g.otherMarkets) > 0 {
			condensed = append(condensed, "the same goes for "+input.ListMany(g.otherMarkets))
		}
	}
	return condensed
}

// splitMarket returns the market that a line begins with, if any, and the line without that name.
func splitMarket(line string) (market, cause string) {
	rest, found := strings.CutPrefix(line, "market ")
	quoted, err := strconv.QuotedPrefix(rest)
	if !found || err != nil {
		return "", line
	}
	market, _ = strconv.Unquote(quoted) // QuotedPrefix has checked it
	return market, strings.ReplaceAll(line, quoted, "")
}
