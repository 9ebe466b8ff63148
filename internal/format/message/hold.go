package message

import (
	"errors"
	"fmt"
	"regexp"
	"time"

	"earmark/internal/market"
)

// lastHold spares a stream most parsing, since its holds are of few lengths.
type lastHold struct {
	json []byte
	hold time.Duration
}

// read gives Arrival.Hold.
func (l *lastHold) read(f RawField) (time.Duration, error) {
	if string(f.JSON) == string(l.json) {
		return l.hold, nil
	}
	value := f.amount()
	if value.Kind != Other && len(value.Text) == 0 || string(f.JSON) == "false" {
		return 0, nil
	}
	if value.Kind == Other {
		value.Text = f.JSON
	}
	hold, err := ParseHold(string(value.Text))
	if err != nil {
		return 0, err
	}
	if hold == 0 {
		hold = market.NoHold
	}
	l.json = append(l.json[:0], f.JSON...)
	l.hold = hold
	return hold, nil
}

// daysFirst splits off what Go's durations lack: days, and the marks of ISO 8601, as in P1DT10M.
var daysFirst = regexp.MustCompile(`^(?:P(?:(\d{1,4})D)?(?:T(\d[\d.HMS]*))?|(\d{1,4})d(\d.*)?)$`)

// ParseHold reads a number of seconds, or a duration such as 90s, 1h30m, 2d or PT10M.
func ParseHold(text string) (time.Duration, error) {
	nanos, err := ParseCost([]byte(text))
	hold := time.Duration(nanos)
	if errors.Is(err, errNotAmount) {
		hold, err = parseDuration(text)
	}
	if err != nil || hold < 0 || hold > market.MaxHold {
		return 0, fmt.Errorf("hold %.40q is not a number of seconds, or a duration such as 10m, from 0 to %d days", text, market.MaxHold/(24*time.Hour))
	}
	return hold, nil
}

func parseDuration(text string) (time.Duration, error) {
	parts := daysFirst.FindStringSubmatch(text)
	if parts == nil || text == "P" {
		return time.ParseDuration(text)
	}
	days, err := time.ParseDuration("0" + parts[1] + parts[3] + "h")
	if err != nil {
		return 0, err
	}
	clock := []byte("0s" + parts[2] + parts[4])
	for i, c := range clock {
		clock[i] = lower(c)
	}
	rest, err := time.ParseDuration(string(clock))
	return 24*days + rest, err
}
