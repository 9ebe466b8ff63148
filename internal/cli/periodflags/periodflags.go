// Package periodflags has the flags for holds and for messages that come out of order, and the
// names of periods, which plans and backtests share.
package periodflags

import (
	"time"

	"earmark/internal/format/message"
	"earmark/internal/market"
)

// Flags are embedded by commands. The zero Flags name nothing.
type Flags struct {
	Late         *string `enum:"grace,count,refuse" placeholder:"grace|count|refuse" help:"An arrival timed before the period's start counts towards it if that is by at most five minutes (grace, the default), always, or never. Otherwise it is refused as period_over."`
	EarlyRelease *string `enum:"remember,dead" placeholder:"remember|dead" help:"A release, confirm or finish before its arrival is remembered and applied to it (the default), or is a dead letter."`
	Hold         *Hold   `placeholder:"DURATION" help:"An assignment expires after so long, such as 10m, unless it is confirmed. An arrival's own hold comes first. 0, the default, means never."`
}

// Hold is a duration that is written as a message's hold is.
type Hold time.Duration

// UnmarshalText reads the flag.
func (h *Hold) UnmarshalText(text []byte) error {
	hold, err := message.ParseHold(string(text))
	*h = Hold(hold)
	return err
}

// Settings returns those that the flags name.
func (f Flags) Settings() (named market.Settings) {
	if f.Late != nil {
		named.Late = *f.Late
	}
	if f.EarlyRelease != nil {
		named.EarlyRelease = *f.EarlyRelease
	}
	if f.Hold != nil {
		named.Hold = time.Duration(*f.Hold).String()
	}
	return named
}

// Rules returns what the flags say, or else the defaults.
func (f Flags) Rules() market.Rules { return f.Settings().Rules() }

// NeedsStart reports whether the flags ask for what only a period with a start can do.
func (f Flags) NeedsStart() bool { return f.Settings().Late == market.LateRefuse }

// Name names a period after its start: by the date if it is whole days in the zone.
func Name(start, end time.Time, zone *time.Location) string {
	startsADay := func(t time.Time) bool { return t.In(zone).Day() != t.Add(-time.Nanosecond).In(zone).Day() }
	if startsADay(start) && startsADay(end) {
		return start.In(zone).Format(time.DateOnly)
	}
	return start.In(zone).Format(time.RFC3339)
}
