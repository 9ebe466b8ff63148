package history

import (
	"time"

	"earmark/internal/format/message"
	"earmark/internal/market"
)

// A Period is the part of a trace that one of a calendar's periods holds.
type Period struct {
	// Name is the date, as plan --daily has it, or else the time of the start.
	Name       string
	Start, End time.Time
	// Answered has the releases that come during the period and change nothing in it.
	Answered []EarlyRelease

	events []Event
	late   []market.Lateness // by arrival
}

// Arrivals returns how many arrivals are timed within the period.
func (p *Period) Arrivals() int { return len(p.late) }

// Split cuts a finished trace into periods, empty ones included. An arrival goes
// by its own time, since a file need not be in order. A release belongs to its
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
	early := t.EarlyReleases
	var current, newest int // the period of the last arrival, and the latest that has begun
	for at, event := range t.Events {
		for ; len(early) > 0 && early[0].Before <= at; early = early[1:] {
			periods[current].answer(early[0])
		}
		i := event.Arrival()
		own := periodOf(starts, t.Time(i))
		if event.IsRelease() && own < current {
			periods[current].answer(EarlyRelease{ID: t.IDs.Name(i), PeriodOver: true})
			continue
		}
		periods[own].events = append(periods[own].events, event)
		if event.IsRelease() {
			continue
		}
		lateness := market.LatenessOf(t.Time(i), periods[0].Start)
		if own < newest {
			// It may only be out of order in a file, so nothing but --late refuse turns it away.
			lateness = max(lateness, market.JustLate)
		}
		periods[own].late = append(periods[own].late, lateness)
		current = own
		if periods[own].Start.Before(now) { // as in a worker, a time in the future starts nothing
			newest = max(newest, own)
		}
	}
	for _, release := range early {
		periods[current].answer(release)
	}
	return periods, nil
}

func (p *Period) answer(release EarlyRelease) {
	release.Before = len(p.events)
	p.Answered = append(p.Answered, release)
}

func (c Calendar) name(start time.Time) string {
	if c.Length%day == 0 && c.IsMidnight(start) {
		return start.Format(time.DateOnly)
	}
	return start.Format(time.RFC3339)
}

// Part returns one of the trace's periods as a trace of its own.
func (t *Trace) Part(p *Period) (*Trace, error) {
	part := NewTrace(t.Market)
	reader := t.NewReader()
	for _, event := range p.events {
		m := reader.Arrival(event.Arrival())
		if event.IsRelease() {
			m = &message.Arrival{Kind: market.Release, ID: m.ID, Market: m.Market}
		}
		if err := part.Add(m); err != nil {
			return nil, err
		}
	}
	part.Rules = t.Rules
	part.Rules.PeriodStart = p.Start
	part.EarlyReleases = p.Answered
	part.earlyIDs = t.earlyIDs
	part.late = p.late
	return part, nil
}
