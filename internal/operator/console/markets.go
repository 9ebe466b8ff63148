package console

import (
	"cmp"
	"net/url"
	"slices"

	"earmark/internal/operator/inspect"
	"earmark/state"
)

// health is a market's state in a word. The worst is the smallest.
type health int

const (
	stopped health = iota
	unreadable
	mayBeStalled
	noPlan
	noWorker
	healthy
	dropped
)

var healths = [...]badge{
	stopped:      {"stopped", "bad"},
	unreadable:   {"unreadable", "bad"},
	mayBeStalled: {"may be stalled", "warn"},
	noPlan:       {"no plan", "warn"},
	noWorker:     {"no worker", "warn"},
	healthy:      {"healthy", "good"},
	dropped:      {"dropped", "quiet"},
}

// A badge is a few words, and the style that colours them.
type badge struct{ Words, Tone string }

// marketRow is one market in the list.
type marketRow struct {
	state.Overview
	Name        string
	DeadLetters int64
	health      health
}

func (m marketRow) Badge() badge { return healths[m.health] }

func (m marketRow) Link() string { return "market?" + url.Values{"name": {m.Name}}.Encode() }

// Advice says what is wrong, and what to do. It is empty if the market itself is well.
func (m marketRow) Advice() string {
	switch m.health {
	case stopped:
		return "It decides nothing: " + m.Stopped + ". Run preprocessor recover."
	case unreadable:
		return "It cannot be read: " + m.Err.Error() + "."
	case noPlan:
		return "It has no plan yet. Run preprocessor plan."
	case noWorker:
		return "No worker reports to this Redis. Until one runs, arrivals wait."
	case dropped:
		return "It was dropped, so its arrivals become dead letters."
	default:
		return ""
	}
}

func healthOf(o state.Overview, notices inspect.Notices) health {
	switch {
	case o.Err != nil:
		return unreadable
	case o.Stopped != "":
		return stopped
	case o.Dropped:
		return dropped
	case o.Plan == "":
		return noPlan
	case len(notices.Stalls) > 0: // they belong to partitions, so each may hold up any market
		return mayBeStalled
	case notices.NoWorker:
		return noWorker
	}
	return healthy
}

// marketRows puts the worst first, and otherwise keeps the names' order.
func marketRows(names []string, overviews []state.Overview, notices inspect.Notices) []marketRow {
	letters := map[string]int64{}
	for _, l := range notices.DeadLetters {
		letters[l.Market] += l.Count
	}
	rows := make([]marketRow, len(names))
	for i, name := range names {
		rows[i] = marketRow{Overview: overviews[i], Name: name, DeadLetters: letters[name], health: healthOf(overviews[i], notices)}
	}
	slices.SortStableFunc(rows, func(a, b marketRow) int {
		return cmp.Or(cmp.Compare(a.health, b.health), cmp.Compare(b.DeadLetters, a.DeadLetters))
	})
	return rows
}

// marketCounts is the markets in figures.
type marketCounts struct {
	All, Healthy, Halted int
	Decided              int64
}

func countMarkets(rows []marketRow) marketCounts {
	counts := marketCounts{All: len(rows)}
	for _, row := range rows {
		counts.Decided += row.Decided
		if row.health == healthy {
			counts.Healthy++
		}
		if row.health <= unreadable {
			counts.Halted++
		}
	}
	return counts
}
