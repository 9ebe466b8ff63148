package inspect

import (
	"encoding/json"
	"fmt"
	"time"

	"github.com/dustin/go-humanize"

	"earmark/internal/cli"
	"earmark/state"
)

// Holds is the part of a Status about holds.
type Holds struct {
	// Default is the market's --hold, if it has one.
	Default string `json:"default,omitempty"`
	// Open counts the holds that have not ended, of any period. Value is theirs, in a market with terms.
	Open       int64       `json:"open"`
	Value      json.Number `json:"value,omitempty"`
	NextExpiry time.Time   `json:"next_expiry,omitzero"`
	// Expired counts those that have expired in the period.
	Expired int64 `json:"expired"`
}

// holdsOf returns nil for a market that has nothing to do with holds.
func holdsOf(r state.Report) *Holds {
	if !r.UsesHolds {
		return nil
	}
	h := &Holds{Open: r.FollowUps.OnHold, NextExpiry: r.NextExpiry, Expired: r.Expired}
	if r.Hold > 0 {
		h.Default = r.Hold.String()
	}
	if r.HasTerms {
		h.Value = decimal(r.FollowUps.ValueOnHold)
	}
	return h
}

func (h *Holds) heading() string {
	if h == nil {
		return ""
	}
	text := "On hold: " + humanize.Comma(h.Open)
	if h.Open > 0 && h.Value != "" {
		text += ", worth " + cli.Grouped(h.Value)
	}
	if !h.NextExpiry.IsZero() {
		text += ", the first until " + h.NextExpiry.Format(time.RFC3339)
	}
	text += fmt.Sprintf(". Expired in this period: %s.", humanize.Comma(h.Expired))
	if h.Default != "" {
		text += " It was planned with --hold " + h.Default + "."
	}
	return text + "\n"
}
