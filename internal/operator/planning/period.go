package planning

import (
	"errors"
	"sort"
	"time"
	_ "time/tzdata" // small images have no zone files

	"earmark/internal/cli/periodflags"
	"earmark/internal/format/draft"
	"earmark/internal/format/input"
	"earmark/internal/market"
)

// DefaultPeriod is the period of a market that was never given one.
const DefaultPeriod = "default"

// period is a period's name, empty where the flags give none, and its bounds where they are known.
type period struct {
	name       string
	start, end time.Time
	zone       *time.Location
	// waits means that the period is scheduled, and that the flags do not ask to start it.
	waits bool
}

// nameIn returns the period's name in a market. Bounds alone mean the period that has
// their start, or else a new one. No flag at all means the present period.
func (p period) nameIn(s *market.State, now time.Time) string {
	if p.name != "" {
		return p.name
	}
	if p.start.IsZero() {
		if present := s.Present(now); present.Period != "" && !present.Plan.Closed {
			return present.Period
		}
		return DefaultPeriod
	}
	for _, known := range s.Periods() {
		if known.Start.Equal(p.start) {
			return known.Period
		}
	}
	return periodflags.Name(p.start, p.end, p.zone)
}

func (f *Flags) namesPeriod() bool { return f.Daily || f.Period != "" || f.PeriodStart != "" }

func (p period) span() draft.Span { return draft.Span{Start: p.start, End: p.end} }

func (f *Flags) period(now time.Time) (period, error) {
	zone, err := input.LoadZone(f.TimeZone)
	if err != nil {
		return period{}, err
	}
	if f.Daily {
		if f.Period != "" || f.PeriodStart != "" || f.PeriodEnd != "" {
			return period{}, errors.New("--daily sets the period, so it excludes --period, --period-start and --period-end")
		}
		today := dayOf(now, zone)
		if f.Schedule {
			return dayOf(today.end, zone), nil
		}
		return today, nil
	}
	p := period{name: f.Period, zone: zone}
	if err := checkName("--period", p.name); err != nil {
		return p, err
	}
	if f.Schedule && f.PeriodStart == "" {
		return p, errors.New("--schedule needs the next period: give --daily, or --period-start and --period-end")
	}
	if f.PeriodStart == "" && f.PeriodEnd == "" {
		return p, nil
	}
	if f.PeriodStart == "" || f.PeriodEnd == "" {
		return p, errors.New("--period-start and --period-end go together")
	}
	p.start, p.end, err = f.Files.ParseSpan(zone, "--period-start", f.PeriodStart, "--period-end", f.PeriodEnd)
	return p, err
}

// dayOf is the calendar day that holds now. It searches for the bounds because
// on some days midnight comes twice, or not at all.
func dayOf(now time.Time, zone *time.Location) period {
	const reach = 48 * 60 * 60
	date := func(unix int64) string { return time.Unix(unix, 0).In(zone).Format(time.DateOnly) }
	today, from := date(now.Unix()), now.Unix()-reach
	first := func(matches func(string) bool) time.Time {
		return time.Unix(from+int64(sort.Search(2*reach, func(s int) bool { return matches(date(from + int64(s))) })), 0)
	}
	return period{
		name:  today,
		zone:  zone,
		start: first(func(d string) bool { return d >= today }),
		end:   first(func(d string) bool { return d > today }),
	}
}
