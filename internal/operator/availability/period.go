package availability

import (
	"slices"
	"time"

	"earmark/engine"
)

// Span is the times in [Start, End).
type Span struct{ Start, End time.Time }

func (s Span) String() string {
	return s.Start.UTC().Format(time.RFC3339) + " to " + s.End.UTC().Format(time.RFC3339)
}

func (s Span) length() time.Duration { return s.End.Sub(s.Start) }

// terms returns those of a resource with the flight s.
func (s Span) terms() engine.Terms {
	return engine.Terms{Start: unixNanos(s.Start), End: unixNanos(s.End)}
}

// leaves reports whether a stated side of the flight s lies outside the period.
func (s Span) leaves(period Span) bool {
	return slices.ContainsFunc([]time.Time{s.Start, s.End}, func(side time.Time) bool {
		return !side.IsZero() && (side.Before(period.Start) || side.After(period.End))
	})
}

// share returns how much of the period s a flight covers.
func (s Span) share(flight Span) float64 {
	covered := s
	if flight.Start.After(s.Start) {
		covered.Start = flight.Start
	}
	if !flight.End.IsZero() && flight.End.Before(s.End) {
		covered.End = flight.End
	}
	if covered == s {
		return 1
	}
	return max(0, float64(covered.length())/float64(s.length()))
}

// sharesOf returns where in the period s a flight starts and ends. An open side is the period's own.
func (s Span) sharesOf(flight engine.Terms) (start, end float64) {
	shareOf := func(side int64, open float64) float64 {
		if side == 0 {
			return open
		}
		return float64(time.Unix(0, side).Sub(s.Start)) / float64(s.length())
	}
	return shareOf(flight.Start, 0), shareOf(flight.End, 1)
}

// datesOf returns, in order, the first and last moments of the catalog's flights and one more.
func datesOf(c *engine.Catalog, flight Span) []time.Time {
	var dates []time.Time
	add := func(terms engine.Terms) {
		if terms.Start != 0 {
			dates = append(dates, time.Unix(0, terms.Start))
		}
		if terms.End != 0 {
			dates = append(dates, time.Unix(0, terms.End-1))
		}
	}
	for r := range int32(c.Len()) {
		add(c.Terms(r))
	}
	add(flight.terms())
	slices.SortFunc(dates, time.Time.Compare)
	return dates
}

// guessPeriod repeats the history's period until it holds the middle of the new flight, or else the middle one of
// the dates. Without a history it takes the whole UTC days that hold all the dates.
func guessPeriod(history, flight Span, dates []time.Time) Span {
	const day = 24 * time.Hour
	if history.length() <= 0 {
		return Span{dates[0].Truncate(day), dates[len(dates)-1].Truncate(day).Add(day)}
	}
	middle := dates[len(dates)/2]
	switch {
	case !flight.Start.IsZero() && !flight.End.IsZero():
		middle = flight.Start.Add(flight.length() / 2)
	case !flight.Start.IsZero():
		middle = flight.Start
	case !flight.End.IsZero():
		middle = flight.End.Add(-1)
	}
	into := middle.Sub(history.Start) % history.length()
	if into < 0 {
		into += history.length()
	}
	start := middle.Add(-into)
	return Span{start, start.Add(history.length())}
}

func unixNanos(t time.Time) int64 {
	if t.IsZero() {
		return 0
	}
	return t.UnixNano()
}
