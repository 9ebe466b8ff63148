package inspect

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"earmark/internal/cli"
	"earmark/internal/market"
	"earmark/state"
)

// Periods is the part of a Status about the period's bounds, and the periods to come.
type Periods struct {
	PeriodStart time.Time `json:"period_start,omitzero"`
	PeriodEnd   time.Time `json:"period_end,omitzero"`
	// LateArrivals counts the period's arrivals that were timed before its start.
	LateArrivals int64 `json:"late_arrivals"`
	// Late and EarlyRelease are the words of the active plan's flags.
	Late         string `json:"late"`
	EarlyRelease string `json:"early_release"`
	// TimeZone is empty in a market that a release planned.
	TimeZone string `json:"time_zone,omitempty"`
	// Closed means that the market refuses every arrival until its first period starts.
	Closed    bool        `json:"closed,omitempty"`
	Scheduled []Scheduled `json:"scheduled,omitempty"`
}

// Scheduled is a period whose plan waits for its first arrival.
type Scheduled struct {
	Period string    `json:"period"`
	Plan   string    `json:"plan"`
	Start  time.Time `json:"start"`
	End    time.Time `json:"end"`
	// Capacities has those that operators have set for it, by resource.
	Capacities map[string]json.Number `json:"capacities,omitempty"`
}

func periodsOf(r state.Report) Periods {
	p := Periods{PeriodStart: r.PeriodStart, PeriodEnd: r.PeriodEnd, LateArrivals: r.Late, Late: r.LateWord(), EarlyRelease: r.EarlyWord(), Closed: r.Closed}
	if r.Settings.Stated() {
		p.TimeZone = r.Settings.Zone()
	}
	for _, s := range r.Scheduled {
		capacities := map[string]json.Number{}
		for _, w := range r.Waiting {
			if w.Period == s.Period {
				capacities[w.Resource] = decimal(w.Capacity)
			}
		}
		p.Scheduled = append(p.Scheduled, Scheduled{Period: s.Period, Plan: s.Plan.ID, Start: s.Start, End: s.End, Capacities: capacities})
	}
	return p
}

// lateFates says what each rule does with late arrivals.
var lateFates = map[string]string{
	market.LateGrace:  "Those of the five minutes before it count, and the others are refused as period_over.",
	market.LateCount:  "Such arrivals spend this period's capacity; see --late in preprocessor plan --help.",
	market.LateRefuse: "Such arrivals are refused as period_over.",
}

// periodsHeading is empty for a market with nothing to say.
func (p Periods) periodsHeading() string {
	var text strings.Builder
	if p.Closed {
		text.WriteString("It refuses every arrival as period_over until its first period starts.\n")
	}
	if p.TimeZone != "" && p.TimeZone != "UTC" {
		fmt.Fprintf(&text, "Its time zone is %s.\n", cli.Text(p.TimeZone))
	}
	if p.Late != market.LateGrace || p.EarlyRelease != market.EarlyRemember {
		fmt.Fprintf(&text, "It was planned with --late %s --early-release %s.\n", p.Late, p.EarlyRelease)
	}
	if p.LateArrivals > 0 {
		fmt.Fprintf(&text, "Warning: %s late arrivals were timed before the period's start, %s. %s\n",
			humanize.Comma(p.LateArrivals), p.PeriodStart.Format(time.RFC3339), lateFates[p.Late])
	}
	for _, s := range p.Scheduled {
		fmt.Fprintf(&text, "Period %s is scheduled, with plan %s: the first arrival from %s on starts it.\n",
			cli.Text(s.Period), s.Plan, s.Start.Format(time.RFC3339))
		for _, id := range slices.Sorted(maps.Keys(s.Capacities)) {
			fmt.Fprintf(&text, "  The capacity of %s is set to %s for it.\n", cli.Text(id), s.Capacities[id])
		}
	}
	return text.String()
}
