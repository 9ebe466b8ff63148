package planning

import (
	"errors"
	"fmt"
	"sort"
	"time"
	_ "time/tzdata" // small images have no zone files

	"earmark/internal/format/draft"
	"earmark/internal/format/input"
)

// DefaultPeriod is the period of a market that was never given one.
const DefaultPeriod = "default"

// period is a period's name, empty for the market's current one, and its bounds
// where they are known.
type period struct {
	name       string
	start, end time.Time
}

func (p period) span() draft.Span { return draft.Span{Start: p.start, End: p.end} }

func (f *Flags) period(now time.Time) (period, error) {
	if f.Daily {
		if f.Period != "" || f.PeriodStart != "" || f.PeriodEnd != "" {
			return period{}, errors.New("--daily sets the period, so it excludes --period, --period-start and --period-end")
		}
		zone, err := time.LoadLocation(f.TimeZone)
		if err != nil {
			return period{}, fmt.Errorf("--time-zone: %w; use a name such as Europe/Berlin", err)
		}
		today := dayOf(now, zone)
		if f.Schedule {
			return dayOf(today.end, zone), nil
		}
		return today, nil
	}
	p := period{name: f.Period}
	if err := checkName("--period", p.name); err != nil {
		return p, err
	}
	if f.Schedule && (f.Period == "" || f.PeriodStart == "") {
		return p, errors.New("--schedule needs the next period: give --daily, or --period, --period-start and --period-end")
	}
	if f.PeriodStart == "" && f.PeriodEnd == "" {
		return p, nil
	}
	if f.PeriodStart == "" || f.PeriodEnd == "" {
		return p, errors.New("--period-start and --period-end go together")
	}
	var err error
	p.start, err = input.ParseTime(f.PeriodStart)
	if err != nil {
		return p, fmt.Errorf("--period-start: %w", err)
	}
	p.end, err = input.ParseTime(f.PeriodEnd)
	if err != nil {
		return p, fmt.Errorf("--period-end: %w", err)
	}
	if !p.end.After(p.start) {
		return p, errors.New("--period-end must be after --period-start")
	}
	return p, nil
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
		start: first(func(d string) bool { return d >= today }),
		end:   first(func(d string) bool { return d > today }),
	}
}
