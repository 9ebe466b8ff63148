package backtest

import (
	"cmp"
	"math"
	"slices"
	"sort"

	"earmark/internal/traffic/history"
)

// A backtest has no clock, so a hold runs out by the messages' times: before the first
// that is timed at or after its end, or else after the last. As on a worker, it waits for
// a follow-up that is timed before its end, however late in the trace that comes.

// An expiry ends an arrival's hold before the event at a place.
type expiry struct {
	before  int
	at      int64
	arrival int32
}

// addExpiries puts them among the events, and moves the acts and an audit's changes to match.
func (s *script) addExpiries() {
	expiries := s.findExpiries()
	if len(expiries) == 0 {
		return
	}
	slices.SortStableFunc(expiries, func(a, b expiry) int { return cmp.Or(cmp.Compare(a.before, b.before), cmp.Compare(a.at, b.at)) })
	// An expiry stays in the period of the message before it, since only an arrival starts the next.
	moved := func(place int) int {
		earlier, _ := slices.BinarySearchFunc(expiries, place+1, func(e expiry, place int) int { return cmp.Compare(e.before, place) })
		return place + earlier
	}
	for number := range s.acts {
		s.acts[number].first = moved(s.acts[number].first)
	}
	for n := range s.changes {
		s.changes[n].Before = moved(s.changes[n].Before)
	}
	all := make([]history.Event, 0, len(s.all)+len(expiries))
	from := 0
	for _, e := range expiries {
		all = append(append(all, s.all[from:e.before]...), history.Event{Kind: history.Expires, Index: e.arrival})
		from = e.before
	}
	s.all = append(all, s.all[from:]...)
}

func (s *script) findExpiries() (expiries []expiry) {
	numbers := map[int32]int{} // by arrival
	for place, event := range s.all {
		if event.Kind != history.Arrives {
			continue
		}
		if at := s.expires(event.Index); at != 0 {
			numbers[event.Index] = len(expiries)
			expiries = append(expiries, expiry{before: place + 1, at: at, arrival: event.Index})
		}
	}
	if len(expiries) == 0 {
		return nil
	}
	const placed = -1 // by production
	for place, event := range s.all {
		n, held := numbers[s.subjectOf(event)]
		switch {
		case !held || expiries[n].before == placed:
		case event.Kind == history.Expires:
			expiries[n].before = placed
		case event.Kind == history.Follows && s.timeOf(event) != 0 && s.timeOf(event) < expiries[n].at:
			expiries[n].before = max(expiries[n].before, place+1)
		}
	}
	expiries = slices.DeleteFunc(expiries, func(e expiry) bool { return e.before == placed })
	s.waitForTheirTime(expiries)
	return expiries
}

// waitForTheirTime moves each expiry on to the first event that shows its time to have come.
func (s *script) waitForTheirTime(expiries []expiry) {
	slices.SortStableFunc(expiries, func(a, b expiry) int { return cmp.Compare(a.before, b.before) })
	type mark struct {
		place   int
		reached int64
	}
	// Going backwards, these are the events ahead that reach further than all before them, the nearest last.
	marks := []mark{{len(s.all), math.MaxInt64}}
	next := int64(math.MaxInt64)
	place := len(s.all)
	for n := len(expiries) - 1; n >= 0; n-- {
		e := &expiries[n]
		for place > e.before {
			place--
			time := s.timeOf(s.all[place])
			if time == 0 {
				continue
			}
			// A time counts only as far as the next one bears it out, so that one wild time ends no holds.
			reached := min(time, next)
			next = time
			for len(marks) > 1 && marks[len(marks)-1].reached <= reached {
				marks = marks[:len(marks)-1]
			}
			marks = append(marks, mark{place, reached})
		}
		short := sort.Search(len(marks), func(m int) bool { return marks[m].reached < e.at })
		e.before = marks[short-1].place
	}
}

// timeOf returns a message's time, or 0.
func (s *script) timeOf(event history.Event) int64 {
	switch event.Kind {
	case history.Arrives:
		return s.trace.MessageTime(event.Index)
	case history.Follows:
		return s.followUps[event.Index].Time
	default:
		return 0
	}
}
