package history

import (
	"errors"
	"fmt"
	"math"
	"sort"
	"strconv"
	"strings"
	"time"
)

const (
	day        = 24 * time.Hour
	maxPeriods = 100_000
)

var errManyPeriods = errors.New("the arrivals span more than 100,000 periods: narrow them with --from and --to")

func errNoTime(id []byte) error {
	return fmt.Errorf("arrival %.80q has no time, so it belongs to no period", id)
}

// A Calendar cuts time into periods of one length.
type Calendar struct {
	Length   time.Duration // whole days follow the zone's clock changes
	Months   int           // if above 0, periods follow the calendar, and Length is only their usual one
	Zone     *time.Location
	From, To time.Time // optional; otherwise the traffic's own span, from midnight
}

// SetLength reads a period's length: hour, day, week, month, quarter, year, 3d, or a Go duration such as 6h.
func (c *Calendar) SetLength(text string) (err error) {
	c.Months = map[string]int{"month": 1, "quarter": 3, "year": 12}[text]
	c.Length = map[string]time.Duration{"hour": time.Hour, "day": day, "week": 7 * day}[text] + time.Duration(c.Months)*30*day
	if c.Length > 0 {
		return nil
	}
	c.Length, err = time.ParseDuration(text)
	if days, isDays := strings.CutSuffix(text, "d"); isDays {
		var n uint64
		n, err = strconv.ParseUint(days, 10, 16)
		c.Length = time.Duration(n) * day
	}
	if err != nil || c.Length < time.Second {
		c.Length = 0
		return fmt.Errorf("%q is not a length such as day, week, month, 3d or 6h", text)
	}
	return nil
}

// starts returns when each of a trace's periods begins.
func (c Calendar) starts(t *Trace) ([]int64, error) {
	first, last := int64(math.MaxInt64), int64(math.MinInt64)
	for i := range int32(t.Len()) {
		if t.Time(i) == 0 {
			return nil, errNoTime(t.IDs.Name(i))
		}
		first, last = min(first, t.Time(i)), max(last, t.Time(i))
	}
	if t.Len() == 0 {
		return nil, nil
	}
	start, end := c.From, time.Unix(0, last)
	if start.IsZero() {
		earliest := time.Unix(0, first)
		start = c.originBefore(earliest)
		if c.Length < day {
			start = start.Add(earliest.Sub(start).Truncate(c.Length))
		}
	}
	if c.To.After(end) {
		end = c.To.Add(-1)
	}
	var starts []int64
	for next := start; len(starts) == 0 || !next.After(end); next = c.after(start, len(starts)) {
		if starts = append(starts, next.UnixNano()); len(starts) > maxPeriods {
			return nil, errManyPeriods
		}
	}
	return starts, nil
}

// originBefore returns where periods count from, if nothing says: the start of a time's day, month, quarter or year.
func (c Calendar) originBefore(t time.Time) time.Time {
	if c.Months == 0 {
		return c.midnight(t, 0)
	}
	t = t.In(c.Zone)
	month := t.Month() - (t.Month()-1)%time.Month(c.Months)
	return c.midnight(time.Date(t.Year(), month, 1, 12, 0, 0, 0, c.Zone), 0)
}

// daysIn counts the days from a date to the same one so many months on, or to that month's last.
func daysIn(from time.Time, months int) int {
	year, month, date := from.Date()
	last := time.Date(year, month+time.Month(months)+1, 0, 0, 0, 0, 0, time.UTC)
	to := last.AddDate(0, 0, min(0, date-last.Day()))
	return int(to.Sub(time.Date(year, month, date, 0, 0, 0, 0, time.UTC)) / day)
}

// IsMidnight reports whether a day begins at this time.
func (c Calendar) IsMidnight(t time.Time) bool { return c.midnight(t, 0).Equal(t) }

// midnight returns when the day begins that comes so many after the one holding t.
func (c Calendar) midnight(t time.Time, days int) time.Time {
	t = t.In(c.Zone)
	start := time.Date(t.Year(), t.Month(), t.Day()+days, 0, 0, 0, 0, c.Zone)
	// Where clocks jump over midnight, Date may answer with the evening before.
	if start.Hour() > 12 {
		_, start = start.ZoneBounds()
	}
	return start
}

func (c Calendar) after(start time.Time, periods int) time.Time {
	days := periods * int(c.Length/day)
	if c.Months > 0 {
		days = daysIn(start.In(c.Zone), periods*c.Months)
	}
	switch {
	case c.Length%day != 0:
		return start.Add(time.Duration(periods) * c.Length)
	case c.IsMidnight(start):
		return c.midnight(start, days)
	default:
		return start.In(c.Zone).AddDate(0, 0, days)
	}
}

// periodOf puts a time before the first start in the first period: a topic's
// range goes by the records' timestamps, which may trail the messages' times.
func periodOf(starts []int64, at int64) int {
	return max(0, sort.Search(len(starts), func(p int) bool { return starts[p] > at })-1)
}
