package message

import (
	"fmt"
	"time"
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
		t, err = TimeFormat{}.Parse(string(text))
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
