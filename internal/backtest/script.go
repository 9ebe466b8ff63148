package backtest

import (
	"slices"
	"sort"

	"earmark/engine"
	"earmark/internal/market"
	"earmark/internal/traffic/history"
)

// A script is the events of all periods, in the order that every trial plays them.
type script struct {
	*source
	all     []history.Event
	acts    []act
	changes []Change          // of an audited period
	late    []market.Lateness // by arrival; nil where the trace knows

	stories    []story
	ofArrival  []int32 // the index in stories plus 1, or 0; nil if there are none
	ofFollowUp []int32
	skipped    history.Skipped

	// Each arrival's type and reach in the Traffic of its period.
	typeOf, reachOf []int32
	ownType         []int32 // scratch space, by the source's type
}

// An act is the part of a script that one period holds.
type act struct {
	number  int
	first   int // the place in the script of its first event
	events  []history.Event
	counts  FollowUps
	crossed int64 // releases that follow an arrival of an earlier period
	// finishes means that some of its work ends so, and varies that some arrival's fate depends on its option.
	finishes, varies bool
}

// FollowUps counts the messages that were applied to an arrival, and the arrivals with a hold.
type FollowUps struct {
	Releases int64 `json:"releases"`
	Confirms int64 `json:"confirms,omitempty"`
	Finishes int64 `json:"finishes,omitempty"`
	Holds    int64 `json:"holds,omitempty"`
}

func (f *FollowUps) add(more FollowUps) {
	f.Releases += more.Releases
	f.Confirms += more.Confirms
	f.Finishes += more.Finishes
	f.Holds += more.Holds
}

func (s *source) newScript(periods []history.Period) *script {
	sc := &script{source: s, skipped: s.trace.Skipped, typeOf: make([]int32, s.trace.Len()), ownType: make([]int32, s.types.Len())}
	sc.skipped.Malformed += int64(len(s.dead))
	if s.production != nil {
		sc.changes = slices.Clone(s.production.Changes)
	}
	for number, period := range periods {
		sc.acts = append(sc.acts, act{number: number, first: len(sc.all)})
		sc.addPeriod(&period, len(periods) == 1)
	}
	sc.addExpiries()
	for number := range sc.acts {
		end := len(sc.all)
		if number+1 < len(sc.acts) {
			end = sc.acts[number+1].first
		}
		sc.acts[number].events = sc.all[sc.acts[number].first:end]
	}
	sc.findStories()
	sc.outlineStories()
	return sc
}

func (s *script) addPeriod(period *history.Period, only bool) {
	if only && len(s.dead) == 0 && period.Lateness == nil {
		s.all = period.Events // which spares a copy of the largest array
		return
	}
	if period.Lateness != nil && s.late == nil {
		s.late = make([]market.Lateness, s.trace.Len())
	}
	lateness := period.Lateness
	for _, event := range period.Events {
		if event.Kind == history.Arrives && lateness != nil {
			s.late[event.Index], lateness = lateness[0], lateness[1:]
		}
		if event.Kind != history.Arrives || !s.dead[event.Index] {
			s.all = append(s.all, event)
		}
	}
}

// actAt returns the act that holds a place.
func (s *script) actAt(place int32) *act {
	return &s.acts[sort.Search(len(s.acts), func(n int) bool { return s.acts[n].first > int(place) })-1]
}

func (s *script) lateness(i int32) market.Lateness {
	if s.late != nil {
		return s.late[i]
	}
	return s.trace.Lateness(i)
}

// turnedAway returns the reason for which no policy sees arrival i, or 0.
func (s *script) turnedAway(i int32) engine.Reason {
	story := s.storyOf(history.ArrivalOf(i))
	return s.rules.TurnsAway(s.lateness(i), story != nil && story.releasedEarly)
}

// isLost reports whether nothing of arrival i can count in the end, whatever it is given.
func (s *script) isLost(i int32) bool {
	story := s.storyOf(history.ArrivalOf(i))
	return s.turnedAway(i) != 0 || story != nil && story.gone
}

// linksPeriods reports whether what one period assigns can limit another.
func (s *script) linksPeriods() bool { return s.catalog.HasTotals() || s.anyTerms(hasSpan) }
