package message

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"time"
	_ "time/tzdata" // small images have no zone files
)

// The years whose times fit in 64 bits of nanoseconds.
const firstYear, lastYear = 1678, 2261

var endOfTime = time.Date(lastYear+1, time.January, 1, 0, 0, 0, 0, time.UTC)

// lastTime spares a busy stream most parsing, since its neighbours often share a time.
type lastTime struct {
	text  []byte
	nanos int64
}

// read is unixNanos.
func (l *lastTime) read(text []byte) (int64, error) {
	if string(text) != string(l.text) {
		nanos, err := unixNanos(text)
		if err != nil {
			return 0, err
		}
		l.text = append(l.text[:0], text...)
		l.nanos = nanos
	}
	return l.nanos, nil
}

// unixNanos reads a message's time. Go's zero time counts as none, since that
// is what a Go producer sends for an unset field.
func unixNanos(text []byte) (int64, error) {
	if len(text) == 0 {
		return 0, nil
	}
	var t time.Time
	if len(text) < len("2006-01-02T15:04:05Z") || text[10] != 'T' || t.UnmarshalText(text) != nil {
		var err error
		t, err = ParseTime(string(text))
		if err != nil {
			return 0, err
		}
	}
	if t.IsZero() {
		return 0, nil
	}
	if year := t.Year(); year < firstYear || year > lastYear {
		return 0, fmt.Errorf("time %.40q is outside the years %d to %d", text, firstYear, lastYear)
	}
	return t.UnixNano(), nil
}

var (
	// Most common first: a file's every row pays for the layouts that fail.
	isoLayouts = []string{
		time.DateTime, "2006-01-02T15:04:05", "2006-01-02 15:04:05Z07:00", time.RFC3339,
		"20060102T150405Z0700", "20060102T150405", "20060102150405",
	}
	dateLayouts  = []string{"2006-1-2", "2006/1/2", "2006.1.2", "2.1.2006", "2 Jan 2006", "2-Jan-2006", "2-Jan-06", "2 January 2006", "Jan 2 2006", "January 2 2006"}
	clockLayouts = []string{"15:04:05", "15:04", "3:04:05PM", "3:04PM"}
	zoneLayouts  = []string{"", "Z07:00", "Z0700", "Z07"}

	weekday      = regexp.MustCompile(`^(MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*,? +`)
	dateAndClock = regexp.MustCompile(`^(.+?),?(?:[T ] *(\d{1,2}:\d\d.*))?$`)
	yearLast     = regexp.MustCompile(`^(\d{1,2})[/-](\d{1,2})[/-](\d{4})$`)
	clockNoise   = strings.NewReplacer(" ", "", "\u202f", "", "\u00a0", "", "UTC", "", "GMT", "")
)

// ParseTime reads the usual spellings of a time: RFC 3339 and its looser
// relatives, dates with month names, and Unix time in seconds, milliseconds,
// microseconds or nanoseconds. A time without a zone is UTC. It refuses a date
// such as 01/02/2026, whose day and month could be either way round.
func ParseTime(text string) (time.Time, error) {
	if strings.HasSuffix(strings.TrimSpace(text), "]") {
		return parseZoned(strings.TrimSpace(text))
	}
	const longest = 64
	s := strings.ToUpper(strings.TrimSpace(text))
	if len(s) <= longest {
		if t, ok := parseDigits(s); ok {
			return t, nil
		}
		if t, ok := parseAny(isoLayouts, s); ok {
			return t, nil
		}
		if parts := dateAndClock.FindStringSubmatch(weekday.ReplaceAllString(s, "")); parts != nil {
			date, ambiguous := yearFirst(strings.ReplaceAll(parts[1], ",", ""))
			if ambiguous {
				return time.Time{}, fmt.Errorf("time %q is ambiguous, day or month first: write it as 2026-03-01T10:00:00Z", text)
			}
			if t, ok := parseParts(date, clockNoise.Replace(parts[2])); ok {
				return t, nil
			}
		}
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
func parseZoned(text string) (time.Time, error) {
	parts := zoned.FindStringSubmatch(text)
	if parts == nil {
		return time.Time{}, errNotTime(text)
	}
	clock, name := parts[1], parts[2]
	t, err := ParseTime(clock)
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
	return time.Date(t.Year(), t.Month(), t.Day(), t.Hour(), t.Minute(), t.Second(), t.Nanosecond(), zone.(*time.Location)), nil
}

func errNotTime(text string) error {
	return fmt.Errorf("time %.40q is not understood: write it as 2026-03-01T10:00:00Z", text)
}

// parseDigits reads 20260301, 20260301100000, or Unix time in the unit that its length implies.
func parseDigits(s string) (time.Time, bool) {
	whole, fraction, _ := strings.Cut(s, ".")
	if whole == "" || strings.Trim(whole, "0123456789") != "" || strings.Trim(fraction, "0123456789") != "" {
		return time.Time{}, false
	}
	if len(s) == 8 || len(s) == 14 {
		if t, err := time.Parse("20060102150405"[:len(s)], s); err == nil && t.Year() >= firstYear && t.Year() <= lastYear {
			return t, true
		}
	}
	places := 9 // decimal places between the unit and a nanosecond
	for digits := 11; len(whole) > digits && places > 0; digits += 3 {
		places -= 3
	}
	nanos, err := strconv.ParseInt(whole+(fraction + "000000000")[:places], 10, 64)
	return time.Unix(0, nanos).UTC(), err == nil
}

// yearFirst reorders a date such as 31/01/2026 or 01/31/2026 and leaves others alone.
func yearFirst(date string) (reordered string, ambiguous bool) {
	parts := yearLast.FindStringSubmatch(date)
	if parts == nil {
		return date, false
	}
	month, _ := strconv.Atoi(parts[1])
	day, _ := strconv.Atoi(parts[2])
	if month > 12 {
		month, day = day, month
	}
	return fmt.Sprintf("%s-%d-%d", parts[3], month, day), day <= 12 && day != month
}

func parseParts(date, clock string) (time.Time, bool) {
	day, ok := parseAny(dateLayouts, date)
	if !ok || clock == "" {
		return day, ok
	}
	for _, zone := range zoneLayouts {
		for _, layout := range clockLayouts {
			if t, err := time.Parse(layout+zone, clock); err == nil {
				_, offset := t.Zone()
				return time.Date(day.Year(), day.Month(), day.Day(), t.Hour(), t.Minute(), t.Second()-offset, t.Nanosecond(), time.UTC), true
			}
		}
	}
	return time.Time{}, false
}

func parseAny(layouts []string, s string) (time.Time, bool) {
	for _, layout := range layouts {
		if t, err := time.Parse(layout, s); err == nil {
			return t, true
		}
	}
	return time.Time{}, false
}
