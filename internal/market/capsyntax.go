package market

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	// MaxCap is the largest number of assignments that a cap may allow.
	MaxCap = 1_000_000
	// MaxCapSpan is the longest span of a cap.
	MaxCapSpan = 3650 * day
	// MaxCapsBytes bounds one resource's caps, which each of its assignments repeats.
	MaxCapsBytes = 256

	day = 24 * time.Hour
)

// A Cap allows so many standing assignments for each value of an attribute.
type Cap struct {
	Most int
	Per  string
	// Span is the time in which they are counted, or 0 for the period.
	Span time.Duration
}

// ParseCaps reads a resource's caps, such as "3 per user in 24h; 1 per page".
func ParseCaps(text string) (caps []Cap, err error) {
	if len(text) > MaxCapsBytes {
		return nil, fmt.Errorf("they are longer than the limit of %d bytes", MaxCapsBytes)
	}
	for one := range strings.SplitSeq(text, ";") {
		one = strings.TrimSpace(one)
		if one == "" {
			continue
		}
		c, err := parseCap(one)
		if err == nil && slices.ContainsFunc(caps, func(other Cap) bool { return other.Per == c.Per && other.Span == c.Span }) {
			err = errors.New("an earlier cap has the same attribute and span")
		}
		if err != nil {
			return nil, fmt.Errorf("cap %d, %q: %w", len(caps)+1, one, err)
		}
		caps = append(caps, c)
	}
	if len(caps) == 0 {
		return nil, errors.New(`there is no cap such as "3 per user in 24h"`)
	}
	return caps, nil
}

// A word is anything in quotes, a comma, or else runs up to a space or a comma.
var capWord = regexp.MustCompile("\"[^\"]*\"|'[^']*'|`[^`]*`|,|[^\\s\\pZ,]+")

func parseCap(text string) (c Cap, err error) {
	words := capWord.FindAllString(text, -1)
	if slices.Contains(words, ",") {
		return c, errors.New(`it has a comma: put ";" between caps, and none in numbers`)
	}
	c.Most, err = strconv.Atoi(words[0])
	switch {
	case err != nil || c.Most < 1 || c.Most > MaxCap:
		return c, fmt.Errorf(`it starts with %q, and not with a whole number from 1 to %d as in "3 per user in 24h"`, words[0], MaxCap)
	case len(words) < 2 || !strings.EqualFold(words[1], "per"):
		return c, fmt.Errorf(`"per" must follow %q`, words[0])
	case len(words) < 3:
		return c, errors.New(`an attribute's name must follow "per"`)
	}
	c.Per, err = capAttribute(words[2])
	switch {
	case err != nil || len(words) == 3:
		return c, err
	case !strings.EqualFold(words[3], "in"):
		return c, fmt.Errorf(`%q follows the attribute %q: write a span as "in 24h", a name with spaces in quotes, and ";" between caps`, words[3], c.Per)
	}
	c.Span, err = parseSpan(strings.Join(words[4:], " "))
	return c, err
}

func capAttribute(word string) (string, error) {
	const quotes = "\"'`"
	if !strings.ContainsAny(word[:1], quotes) {
		return word, nil
	}
	if len(word) < 3 || word[len(word)-1] != word[0] {
		return "", fmt.Errorf("the name %s is empty or lacks its closing quote", word)
	}
	return word[1 : len(word)-1], nil
}

var (
	spanPart  = regexp.MustCompile(`^(\d+(?:\.\d+)?) ?([a-z]+) ?`)
	spanUnits = map[string]time.Duration{
		"s": time.Second, "sec": time.Second, "second": time.Second, "seconds": time.Second,
		"m": time.Minute, "min": time.Minute, "minute": time.Minute, "minutes": time.Minute,
		"h": time.Hour, "hour": time.Hour, "hours": time.Hour,
		"d": day, "day": day, "days": day,
		"w": 7 * day, "week": 7 * day, "weeks": 7 * day,
	}
	// Some write a month so, and a cap of one minute in its place would not be noticed.
	monthOrMinute = regexp.MustCompile(`\d ?M\b`)
)

func parseSpan(text string) (time.Duration, error) {
	if monthOrMinute.MatchString(text) {
		return 0, fmt.Errorf(`the span %q may mean minutes or months: write "m" for minutes, or give days`, text)
	}
	var seconds float64
	for rest := strings.ToLower(text); ; {
		part := spanPart.FindStringSubmatch(rest)
		if part == nil || spanUnits[part[2]] == 0 {
			return 0, fmt.Errorf(`the span %q after "in" is not one such as 90s, 30m, 24h or 7d`, text)
		}
		number, _ := strconv.ParseFloat(part[1], 64) // the pattern admits only numbers
		seconds += number * spanUnits[part[2]].Seconds()
		rest = rest[len(part[0]):]
		if rest == "" {
			break
		}
	}
	if seconds < 1 || seconds > MaxCapSpan.Seconds() {
		return 0, fmt.Errorf("the span %q is outside 1s to %dd", text, MaxCapSpan/day)
	}
	span := time.Duration(seconds * float64(time.Second))
	whole := span.Round(time.Second)
	if (span - whole).Abs() > time.Microsecond {
		return 0, fmt.Errorf("the span %q is not a whole number of seconds", text)
	}
	return whole, nil
}
