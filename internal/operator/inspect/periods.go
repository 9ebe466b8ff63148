package inspect

import (
	"fmt"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"earmark/internal/cli"
	"earmark/state"
)

// Periods is the part of a Status about the period's bounds, and the periods to come.
type Periods struct {
	PeriodStart time.Time `json:"period_start,omitzero"`
	PeriodEnd   time.Time `json:"period_end,omitzero"`
	// LateArrivals counts the period's arrivals that were timed before its start.
	LateArrivals int64 `json:"late_arrivals"`
	// Late and EarlyRelease are the words of the active plan's flags.
	Late         string      `json:"late"`
	EarlyRelease string      `json:"early_release"`
	Scheduled    []Scheduled `json:"scheduled,omitempty"`
}

// Scheduled is a period whose plan waits for its first arrival.
type Scheduled struct {
	Period string    `json:"period"`
	Plan   string    `json:"plan"`
	Start  time.Time `json:"start"`
	End    time.Time `json:"end"`
}

func periodsOf(r state.Report) Periods {
	p := Periods{PeriodStart: r.PeriodStart, PeriodEnd: r.PeriodEnd, LateArrivals: r.Late, Late: "count", EarlyRelease: "dead"}
	if r.RefuseLate {
		p.Late = "refuse"
	}
	if r.RememberEarly {
		p.EarlyRelease = "remember"
	}
	for _, s := range r.Scheduled {
		p.Scheduled = append(p.Scheduled, Scheduled{Period: s.Period, Plan: s.Plan.ID, Start: s.Start, End: s.End})
	}
	return p
}

// periodsHeading is empty for a market with nothing to say.
func (p Periods) periodsHeading() string {
	var text strings.Builder
	if p.Late != "count" || p.EarlyRelease != "dead" {
		fmt.Fprintf(&text, "It was planned with --late %s --early-release %s.\n", p.Late, p.EarlyRelease)
	}
	if p.LateArrivals > 0 {
		fate := "Such arrivals spend this period's capacity; see --schedule and --late in preprocessor plan --help."
		if p.Late == "refuse" {
			fate = "Such arrivals are refused as period_over."
		}
		fmt.Fprintf(&text, "Warning: %s late arrivals were timed before the period's start, %s. %s\n",
			humanize.Comma(p.LateArrivals), p.PeriodStart.Format(time.RFC3339), fate)
	}
	for _, s := range p.Scheduled {
		fmt.Fprintf(&text, "Period %s is scheduled, with plan %s: the first arrival from %s on starts it.\n",
			cli.Text(s.Period), s.Plan, s.Start.Format(time.RFC3339))
	}
	return text.String()
}
