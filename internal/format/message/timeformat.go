package message

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"time"
	_ "time/tzdata" // small images have no zone files
)

var (
	// Most common first: a file's every row pays for the layouts that fail.
	isoLayouts = []string{
		time.DateTime, "2006-01-02T15:04:05", "2006-01-02 15:04:05Z07:00", time.RFC3339,
		"20060102T150405Z0700", "20060102T150405",
	}
	dateLayouts  = []string{"2006-1-2", "2006/1/2", "2006.1.2", "2 Jan 2006", "2-Jan-2006", "2-Jan-06", "2 January 2006", "Jan 2 2006", "January 2 2006"}
	clockLayouts = []string{"15:04:05", "15:04", "3:04:05PM", "3:04PM"}
	zoneLayouts  = []string{"", "Z07:00", "Z0700", "Z07"}

	weekday      = regexp.MustCompile(`^(MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*,? +`)
	dateAndClock = regexp.MustCompile(`^(.+?),?(?:[T ] *(\d{1,2}:\d\d.*))?$`)
	yearLast     = regexp.MustCompile(`^(\d{1,2})([/.-])(\d{1,2})[/.-](\d{4}|\d\d)$`)
	clockNoise   = strings.NewReplacer(" ", "", "\u202f", "", "\u00a0", "", "UTC", "", "GMT", "")
)

// A DateOrder says how to read a date such as 04/03/2026.
type DateOrder string

// The orders, as --date-order spells them.
const (
	DayFirst   DateOrder = "dmy"
	MonthFirst DateOrder = "mdy"
)

// ErrDateOrder marks a date that a TimeFormat cannot read without an Order.
var ErrDateOrder = errors.New("is of a form that is ambiguous, day or month first")

// A TimeFormat supplies what a time may leave unsaid. The zero TimeFormat is that of messages.
type TimeFormat struct {
	Zone *time.Location // of a time without one; nil for UTC
	// Without an Order, 13/03/2026 is refused like 04/03/2026. Otherwise a
	// sender would work on the 13th of a month and fail on the 1st.
	Order DateOrder
}

// unzoned marks a time that named no zone. No real zone has its offset, so the parser gives it to no other.
var unzoned = time.FixedZone("", 1)

// Parse reads the usual spellings of a time: RFC 3339 and its looser relatives, dates
// with month names, and Unix time in seconds, milliseconds, microseconds or nanoseconds.
func (f TimeFormat) Parse(text string) (t time.Time, err error) {
	const longest = 64
	switch text = strings.TrimSpace(text); {
	case strings.HasSuffix(text, "]"):
		return f.parseZoned(text)
	case len(text) > longest:
		return t, errNotTime(text)
	case isDigits(text):
		t, err = parseDigits(text)
	default:
		t, err = f.parseWords(text)
	}
	if err != nil || t.Location() != unzoned {
		return t, err
	}
	return f.locate(t), nil
}

// locate finds when the zone's clocks show a time.
func (f TimeFormat) locate(shown time.Time) time.Time {
	in := func(t time.Time, zone *time.Location) time.Time {
		return time.Date(t.Year(), t.Month(), t.Day(), t.Hour(), t.Minute(), t.Second(), t.Nanosecond(), zone)
	}
	shown = in(shown, time.UTC)
	if shown.IsZero() {
		return shown // it stands for no time, in every zone
	}
	t := in(shown, cmp.Or(f.Zone, time.UTC))
	// Where clocks jump over the time, Date may answer with the hour before, and so with the day before.
	return t.Add(max(0, shown.Sub(in(t, time.UTC))))
}

func (f TimeFormat) parseWords(text string) (time.Time, error) {
	s := strings.ToUpper(text)
	if t, ok := parseAny(isoLayouts, s); ok {
		return t, nil
	}
	parts := dateAndClock.FindStringSubmatch(weekday.ReplaceAllString(s, ""))
	if parts == nil {
		return time.Time{}, errNotTime(text)
	}
	date, known := f.yearFirst(strings.ReplaceAll(parts[1], ",", ""))
	if !known {
		return time.Time{}, fmt.Errorf("time %q %w: write it as 2026-03-01T10:00:00Z", text, ErrDateOrder)
	}
	if t, ok := parseParts(date, parts[2]); ok {
		return t, nil
	}
	return time.Time{}, errNotTime(text)
}

var (
	// zoned is RFC 9557, as Java and JavaScript write it: a time, a zone, and perhaps tags such as [u-ca=iso8601].
	zoned     = regexp.MustCompile(`^([^\[\]]+?) ?(?:\[!?([\w/+:.-]{1,64})\])?(?:\[!?[\w-]+=[\w-]+\])*$`)
	hasOffset = regexp.MustCompile(`(?i)\d[T ]\d.*(Z|UTC|GMT|[+-]\d\d(:?\d\d)?)$`)
	zones     sync.Map // by name, since loading one reads a file
)

// parseZoned reads a time with a zone in brackets. An offset before them settles the instant by itself.
func (f TimeFormat) parseZoned(text string) (time.Time, error) {
	parts := zoned.FindStringSubmatch(text)
	if parts == nil {
		return time.Time{}, errNotTime(text)
	}
	clock, name := parts[1], parts[2]
	t, err := f.Parse(clock)
	if err != nil || name == "" || hasOffset.MatchString(clock) {
		return t, err
	}
	zone, known := zones.Load(name)
	if !known {
		zone, err = time.LoadLocation(name)
		if err != nil || name == "Local" || strings.Contains(name, ".") || strings.Contains(name, "//") {
			return time.Time{}, fmt.Errorf("time %.80q has no offset, and its zone is unknown", text)
		}
		zones.Store(name, zone)
	}
	f.Zone = zone.(*time.Location)
	return f.Parse(clock)
}

func errNotTime(text string) error {
	return fmt.Errorf("time %.40q is not understood: write it as 2026-03-01T10:00:00Z", text)
}

// isDigits reports whether text is a number such as 12 or 12.5.
func isDigits(text string) bool {
	rest := strings.Trim(text, "0123456789")
	return text != "" && isDigit(text[0]) && (rest == "" || rest == ".")
}

// earliestUnix keeps 990201, 202603011000 and a spreadsheet's 46082 from passing for Unix time.
var earliestUnix = time.Date(1980, time.January, 1, 0, 0, 0, 0, time.UTC)

// parseDigits reads 20260301, 20260301100000, or Unix time in the unit that its length implies.
func parseDigits(text string) (time.Time, error) {
	whole, fraction, _ := strings.Cut(text, ".")
	if (len(whole) == 8 || len(whole) == 14) && strings.Trim(fraction, "0") == "" {
		t, err := time.ParseInLocation("20060102150405"[:len(whole)], whole, unzoned)
		if err == nil && t.Year() >= firstYear && t.Year() <= lastYear {
			return t, nil
		}
	}
	places := 9 // decimal places between the unit and a nanosecond
	for digits := 11; len(whole) > digits && places > 0; digits += 3 {
		places -= 3
	}
	nanos, err := strconv.ParseInt(whole+(fraction + "000000000")[:places], 10, 64)
	if err != nil {
		return time.Time{}, errNotTime(text)
	}
	t := time.Unix(0, nanos).UTC()
	// Many formats write 0 for a time that is not set.
	if nanos != 0 && t.Before(earliestUnix) {
		return time.Time{}, fmt.Errorf("time %q would be in %d as Unix time, and could be a date without its marks or a spreadsheet's day number: "+
			"write it as 2026-03-01T10:00:00Z", text, t.Year())
	}
	return t, nil
}

// yearFirst reorders a date such as 31/01/2026, if its order is known, and leaves others alone.
func (f TimeFormat) yearFirst(date string) (reordered string, known bool) {
	parts := yearLast.FindStringSubmatch(date)
	if parts == nil {
		return date, true
	}
	day, mark, month, year := parts[1], parts[2], parts[3], parts[4]
	if f.Order == MonthFirst {
		day, month = month, day
	}
	// Those who write a date with points put the day first.
	known = f.Order != "" || (mark == "." && len(year) == 4)
	if short, err := time.Parse("06", year); err == nil {
		year = short.Format("2006")
	}
	return year + "-" + month + "-" + day, known
}

func parseParts(date, clock string) (time.Time, bool) {
	day, ok := parseAny(dateLayouts, date)
	if !ok || clock == "" {
		return day, ok
	}
	unnamed := unzoned
	if strings.Contains(clock, "UTC") || strings.Contains(clock, "GMT") {
		unnamed = time.UTC
	}
	clock = clockNoise.Replace(clock)
	for _, zone := range zoneLayouts {
		for _, layout := range clockLayouts {
			if t, err := time.ParseInLocation(layout+zone, clock, unnamed); err == nil {
				return time.Date(day.Year(), day.Month(), day.Day(), t.Hour(), t.Minute(), t.Second(), t.Nanosecond(), t.Location()), true
			}
		}
	}
	return time.Time{}, false
}

func parseAny(layouts []string, s string) (time.Time, bool) {
	for _, layout := range layouts {
		if t, err := time.ParseInLocation(layout, s, unzoned); err == nil {
			return t, true
		}
	}
	return time.Time{}, false
}
