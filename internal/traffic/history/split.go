package history

import (
	"time"

	"earmark/internal/market"
)

// A Period is the part of a trace that one of a calendar's periods holds.
type Period struct {
	// Name is the date, as plan --daily has it, or else the time of the start.
	Name       string
	Start, End time.Time
	Events     []Event
	// Lateness is that of each arrival among the events.
	Lateness []market.Lateness
}

// Arrivals returns how many arrivals are timed within the period.
func (p *Period) Arrivals() int { return len(p.Lateness) }

// Split cuts a finished trace into periods, empty ones included. An arrival goes
// by its own time, since a file need not be in order. A follow-up belongs to its
// arrival's period, unless the arrival just before it is from a later one.
func (c Calendar) Split(t *Trace) ([]Period, error) {
	starts, err := c.starts(t)
	if err != nil || len(starts) == 0 {
		return nil, err
	}
	periods := make([]Period, len(starts))
	for p := range periods {
		start := time.Unix(0, starts[p]).In(c.Zone)
		periods[p] = Period{Name: c.name(start), Start: start, End: c.after(time.Unix(0, starts[0]), p+1).In(c.Zone)}
	}
	now := time.Now()
	var current, newest int // the period of the last arrival, and the latest that has begun
	for _, event := range t.Events {
		if event.Kind == Follows {
			own := current
			if i := t.FollowUps[event.Index].Subject; i >= 0 {
				own = max(own, periodOf(starts, t.Time(i)))
			}
			periods[own].Events = append(periods[own].Events, event)
			continue
		}
		i := event.Index
		own := periodOf(starts, t.Time(i))
		periods[own].Events = append(periods[own].Events, event)
		lateness := market.LatenessOf(t.Time(i), periods[0].Start)
		if own < newest {
			// It may only be out of order in a file, so nothing but --late refuse turns it away.
			lateness = max(lateness, market.JustLate)
		}
		periods[own].Lateness = append(periods[own].Lateness, lateness)
		current = own
		if periods[own].Start.Before(now) { // as in a worker, a time in the future starts nothing
			newest = max(newest, own)
		}
	}
	return periods, nil
}

func (c Calendar) name(start time.Time) string {
	if c.Length%day == 0 && c.IsMidnight(start) {
		return start.Format(time.DateOnly)
	}
	return start.Format(time.RFC3339)
}
