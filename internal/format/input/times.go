package input

import (
	"errors"
	"fmt"
	"iter"
	"regexp"
	"slices"
	"time"

	"earmark/internal/format/message"
)

// A timeReader reads the times of one file, or of a pair of flags. They share one order
// of day and month, which any of them may show.
type timeReader struct {
	format  message.TimeFormat
	all     iter.Seq[string] // every time from the first, to look ahead for the order
	shownBy string           // the date that showed it
	begun   bool
	// onLocal, if set, is called for the first time that is another moment in UTC, for want of a zone.
	onLocal func()
}

// fullYear leaves out 26/03/14, whose year could as well come first.
var fullYear = regexp.MustCompile(`\d[/-]\d\d?[/-]\d{4}`)

func (r *timeReader) parse(text string) (time.Time, error) {
	if err := r.checkFirst(text); err != nil {
		return time.Time{}, err
	}
	t, err := r.format.Parse(text)
	if errors.Is(err, message.ErrDateOrder) {
		return r.parseUnordered(text)
	}
	if err == nil && r.onLocal != nil {
		r.watchZone(text, t)
	}
	if err == nil || r.format.Order == "" || len(r.readings(text)) == 0 {
		return t, err
	}
	if r.shownBy != "" {
		return t, fmt.Errorf("time %.40q has its day and month the other way round from %.40q: keep to one order", text, r.shownBy)
	}
	return t, fmt.Errorf("time %.40q is no date under --date-order %s", text, r.format.Order)
}

func (r *timeReader) watchZone(text string, read time.Time) {
	if inUTC, err := (message.TimeFormat{Order: r.format.Order}).Parse(text); err == nil && !inUTC.Equal(read) {
		r.onLocal()
		r.onLocal = nil
	}
}

// noteLocalTime speaks up because a file of messages may stand in for a topic.
func (t *recordFile) noteLocalTime() {
	t.noteOnce(fmt.Sprintf("a time without a zone is read in %s, but a worker would read it as UTC: write the zone in each time", t.reader.Zone))
}

// checkFirst refuses a date and an hour without their marks, which would pass for Unix time in the 2030s.
func (r *timeReader) checkFirst(text string) error {
	if r.begun {
		return nil
	}
	r.begun = true
	const layout = "2006010215"
	if t, err := time.Parse(layout, text); err == nil && len(text) == len(layout) && t.Year() >= 1970 && t.Year() < 2100 {
		return fmt.Errorf("time %q could be Unix time or %s: write it as 2026-03-01T10:00:00Z", text, t.Format("2006-01-02 15:04"))
	}
	return nil
}

// readings returns what a time is in each order in which it is one.
func (r *timeReader) readings(text string) map[message.DateOrder]time.Time {
	readings := map[message.DateOrder]time.Time{}
	for _, order := range []message.DateOrder{message.DayFirst, message.MonthFirst} {
		if t, err := (message.TimeFormat{Zone: r.format.Zone, Order: order}).Parse(text); err == nil {
			readings[order] = t
		}
	}
	return readings
}

// learn takes the order from a date that has only one reading.
func (r *timeReader) learn(text string) bool {
	if !fullYear.MatchString(text) {
		return false
	}
	readings := r.readings(text)
	if len(readings) != 1 {
		return false
	}
	for order := range readings {
		r.format.Order, r.shownBy = order, text
	}
	return true
}

func (r *timeReader) parseUnordered(text string) (time.Time, error) {
	readings := r.readings(text)
	switch {
	case len(readings) == 0:
		return message.TimeFormat{Order: message.DayFirst}.Parse(text) // for its error
	case fullYear.MatchString(text) && readings[message.DayFirst].Equal(readings[message.MonthFirst]):
		return readings[message.DayFirst], nil
	case r.learn(text):
		return r.parse(text)
	}
	for other := range r.all {
		if r.learn(other) {
			return r.parse(text)
		}
	}
	return time.Time{}, fmt.Errorf("time %.40q is ambiguous, day or month first: give --date-order dmy or --date-order mdy", text)
}

// eachTime yields the times of a file from its start, as far as it can be read.
func (t *recordFile) eachTime(yield func(string) bool) {
	ahead, err := t.again()
	if err != nil {
		return
	}
	defer ahead.source.Close()
	for row, err := ahead.next(); err == nil; row, err = ahead.next() {
		if !yield(string(row.Time.Text)) {
			return
		}
		for i, name := range t.fields.extra {
			if slices.Contains([]string{"start", "end", "history_from", "history_to"}, name) && !yield(string(row.extra[i].Text)) {
				return
			}
		}
	}
}
