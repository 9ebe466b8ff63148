// Package delivery adds up published decisions into a report of what was delivered.
//
// It reads them as a stream (source.go). A follow-up names its assignment's period,
// time and reason, so it is taken off the right row with no table of ids (ledger.go).
// Memory follows the rows, plus eight bytes for each decision, which tell copies.
package delivery

import (
	"fmt"
	"maps"
	"slices"
	"time"
)

// Keys are what a report can be grouped by.
var Keys = []string{"market", "resource", "period", "day", "hour", "reason"}

// The places of the keys in Keys.
const (
	byMarket = iota
	byResource
	byPeriod
	byDay
	byHour
	byReason
	keyCount
)

// Config says which report to make.
type Config struct {
	// Market is empty for all markets.
	Market string
	// By has some of Keys, in the order of the columns.
	By []string
	// Zone is where days begin. With nil, each market has the one that it announced, or UTC.
	Zone *time.Location
	// Span returns the times of the assignments that count, for a market in this zone. Either may be zero.
	Span func(*time.Location) (from, to time.Time)
}

// Report is the rows in order of their keys, and what they leave out.
type Report struct {
	By   []string
	Rows []Row
	// Unreadable counts the records of a topic that are no decisions.
	Unreadable int64
	// Orphans counts the follow-ups whose assignment was not among the decisions.
	Orphans int64
	// OtherMarkets names a few that were passed over, if the chosen one had no decision.
	OtherMarkets []string
}

// CheckKeys refuses a list that is not some of Keys, once each.
func CheckKeys(by []string) error {
	for i, key := range by {
		if !slices.Contains(Keys, key) {
			return fmt.Errorf("--by takes %q, and not %.40q", Keys, key)
		}
		if slices.Contains(by[:i], key) {
			return fmt.Errorf("--by has %q twice", key)
		}
	}
	return nil
}

// Make reads the source, and once more if the first reading learned what it should have begun with.
func Make(config Config, source Source) (*Report, error) {
	first := newLedger(config, knowledge{})
	if err := source(first); err != nil {
		return nil, err
	}
	if !first.needsSecondReading() {
		return first.report(), nil
	}
	second := newLedger(config, first.learned)
	if err := source(second); err != nil {
		return nil, err
	}
	return second.report(), nil
}

func (l *Ledger) report() *Report {
	r := &Report{By: l.config.By, Unreadable: l.unreadable, Orphans: l.orphans}
	for _, waiting := range l.waiting {
		r.Orphans += int64(len(waiting))
	}
	if len(l.markets) == 0 {
		r.OtherMarkets = slices.Sorted(maps.Keys(l.otherMarkets))
	}
	r.Rows = l.rows.list()
	return r
}
