package draft

import (
	"fmt"
	"time"

	"github.com/dustin/go-humanize/english"

	"earmark/internal/cli"
)

const (
	day  = 24 * time.Hour
	week = 7 * day
)

// An Overlay is a draft laid over a period.
type Overlay struct {
	// Note tells the user how the forecast was fitted to the period. It is empty if it fits as it is.
	Note string

	draft  *Draft
	period Span
	// The forecast recurs once in each cycle, and the period begins at the offset
	// into one. The cycle is 0 if the forecast fits as it is.
	cycle, offset time.Duration
}

// Over lays the draft over a period, which may be unknown. A forecast made for
// another length is repeated or cut. The error says that it is unclear how.
func (d *Draft) Over(period Span) (*Overlay, error) {
	o, err := d.fit(period)
	if err != nil || !d.timed {
		return o, err
	}
	return o.withTimes()
}

// Fits returns the error that Over would give for a period's length, at no cost.
func (d *Draft) Fits(period Span) error {
	_, err := d.fit(period)
	return err
}

func (d *Draft) fit(period Span) (*Overlay, error) {
	o := &Overlay{draft: d, period: period}
	cycle, length := nominal(d.History.length()), nominal(period.length())
	if cycle <= 0 || length <= 0 {
		return o, nil
	}
	if sameLength(cycle, length) {
		o.Note = d.shiftNote(cycle, period)
		return o, nil
	}
	lengths := fmt.Sprintf("it forecasts %s and the period lasts %s", spell(cycle), spell(length))
	offset, known := offsetInto(d.History.Start, cycle, period.Start, length)
	if !known && d.hasTimes() {
		return nil, fmt.Errorf("%s, and it is unclear which part of its history the period is like: "+
			"make it with forecast --period-length day, or with --from and --to as far apart as the period's bounds", lengths)
	}
	o.cycle, o.offset = cycle, offset
	switch {
	case !d.hasTimes():
		o.Note = fmt.Sprintf("%s, so its counts are multiplied by %.4g", lengths, o.repeats())
	case length > cycle:
		o.Note = fmt.Sprintf("%s, so it is repeated %s times", lengths, cli.Number(o.repeats()))
	default:
		from := d.History.Start.Add(offset).UTC()
		o.Note = fmt.Sprintf("%s, so only that much of its history is used, from %s", lengths, from.Format(time.RFC3339))
	}
	return o, nil
}

// shiftNote is for a period as long as the history. Rows then keep their share of it,
// which suits a sale or a replay, but not traffic that follows the time of day.
func (d *Draft) shiftNote(cycle time.Duration, period Span) string {
	shift := modulo(period.Start.Sub(d.History.Start), day)
	// An hour either way is a change of clocks.
	if cycle%day != 0 || shift <= time.Hour || shift >= day-time.Hour || !d.hasTimes() {
		return ""
	}
	return fmt.Sprintf("the period starts %s later in the day than its history, so all its times move by that much: "+
		"if traffic follows the time of day, make it with --from and --to at the period's own hour", spell(shift.Round(time.Minute)))
}

func (o *Overlay) repeats() float64 { return float64(o.period.length()) / float64(o.cycle) }

// nominal takes a change of clocks out of a length of whole days.
func nominal(length time.Duration) time.Duration {
	days := length.Round(day)
	if days > 0 && (length-days).Abs() <= time.Hour {
		return days
	}
	return length
}

// sameLength compares nominal lengths as a calendar does.
func sameLength(a, b time.Duration) bool {
	short, long := min(a, b), max(a, b)
	months := short >= 28*day && long <= 31*day
	quarters := short >= 89*day && long <= 92*day
	// A hundredth covers a leap day, and an end written as the last second.
	return months || quarters || long-short <= long/100
}

// offsetInto returns how far into the history's cycle a period begins, if the clock or the calendar tells.
func offsetInto(history time.Time, cycle time.Duration, start time.Time, length time.Duration) (offset time.Duration, known bool) {
	since := start.Sub(history)
	timeOfDay := modulo(since, day)
	switch {
	case day%cycle == 0 || cycle%week == 0:
		// Such a cycle always begins at the same times of day, or on the same weekday.
		return modulo(since, cycle), true
	case since >= 0 && since <= cycle-length:
		// The period is a part of the history itself.
		return since, true
	case cycle < day && timeOfDay <= cycle-length:
		// Its hours are among the history's, on another day.
		return timeOfDay, true
	case cycle%day == 0 && length > cycle:
		// Every day of the history is used, so it matters little which comes first.
		return timeOfDay, true
	}
	return 0, length%cycle == 0
}

// modulo is never negative.
func modulo(d, cycle time.Duration) time.Duration {
	rest := d % cycle
	if rest < 0 {
		return rest + cycle
	}
	return rest
}

// spell writes a length in the largest unit that divides it.
func spell(length time.Duration) string {
	switch {
	case length%day == 0:
		return english.Plural(int(length/day), "day", "")
	case length%time.Hour == 0:
		return english.Plural(int(length/time.Hour), "hour", "")
	case length%time.Minute == 0:
		return english.Plural(int(length/time.Minute), "minute", "")
	}
	return length.String()
}
