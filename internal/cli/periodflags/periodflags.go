// Package periodflags has the flags for messages that come out of order, which
// plans and backtests share.
package periodflags

import "earmark/internal/market"

// Flags are embedded by commands. The zero Flags are the defaults.
type Flags struct {
	Late         string `enum:"count,refuse" default:"count" placeholder:"count|refuse" help:"An arrival timed before the period's start counts towards the period (the default), or is refused as period_over."`
	EarlyRelease string `enum:"dead,remember" default:"dead" placeholder:"dead|remember" help:"A release before its arrival is a dead letter (the default), or is remembered, so that the arrival takes nothing."`
}

// Rules returns what the flags say.
func (f Flags) Rules() market.Rules {
	return market.Rules{RefuseLate: f.Late == "refuse", RememberEarly: f.EarlyRelease == "remember"}
}
