package backtest

import (
	"slices"

	"earmark/engine"
	"earmark/internal/market"
	"earmark/internal/traffic/history"
)

// A story is the events of an id that has a hold or a follow-up.
type story struct {
	subject int32   // as in history.FollowUp
	places  []int32 // in the script, rising
	// These hold for every policy.
	releasedEarly bool
	varies        bool // what stands in the end may depend on the option that was assigned
	gone          bool // if it does not, nothing stands
}

// findStories gathers the events of each id that has more than its arrival.
func (s *script) findStories() {
	first := slices.IndexFunc(s.all, func(e history.Event) bool { return e.Kind != history.Arrives })
	if first < 0 {
		return
	}
	s.ofArrival = make([]int32, s.trace.Len())
	s.ofFollowUp = make([]int32, len(s.followUps))
	ofStranger := map[int32]*int32{}
	for _, event := range s.all[first:] {
		if event.Kind == history.Arrives {
			continue
		}
		subject := s.subjectOf(event)
		var number *int32
		if subject >= 0 {
			number = &s.ofArrival[subject]
		} else if number = ofStranger[subject]; number == nil {
			number = new(int32)
			ofStranger[subject] = number
		}
		if *number == 0 {
			s.stories = append(s.stories, story{subject: subject})
			*number = int32(len(s.stories))
		}
		if event.Kind == history.Follows {
			s.ofFollowUp[event.Index] = *number
		}
	}
	for place, event := range s.all {
		if story := s.storyOf(event); story != nil {
			story.places = append(story.places, int32(place))
		}
	}
}

func (s *script) subjectOf(event history.Event) int32 {
	if event.Kind == history.Follows {
		return s.trace.SubjectOf(&s.followUps[event.Index])
	}
	return event.Index
}

// storyOf returns nil for an arrival after which nothing happens.
func (s *script) storyOf(event history.Event) *story {
	numbers := s.ofArrival
	if event.Kind == history.Follows {
		numbers = s.ofFollowUp
	}
	if numbers == nil || numbers[event.Index] == 0 {
		return nil
	}
	return &s.stories[numbers[event.Index]-1]
}

// outlineStories plays each with its arrival's first option, and notes what is the same for all.
func (s *script) outlineStories() {
	f := s.newForeteller(true)
	for n := range s.stories {
		story := &s.stories[n]
		var home *act // that of its arrival, once that has come
		f.watch = func(place int32, event history.Event) {
			if event.Kind == history.Arrives {
				home = s.actAt(place)
			}
			s.outline(story, home, s.actAt(place), event, &f.outcome)
		}
		var a engine.Arrival
		if story.subject >= 0 && !s.dead[story.subject] {
			a = s.arrival(story.subject)
		}
		if a.Options() == 0 {
			f.play(story, &engine.Decision{Resource: -1, Reason: engine.NoEligible})
			story.gone = true
			continue
		}
		fate := f.fateOfOption(story.subject, &a, 0)
		story.gone = fate.Gone && !story.varies
		home.finishes = home.finishes || len(fate.Finished) > 0 // which may have come before its arrival
		home.varies = home.varies || story.varies
	}
}

// outline takes the outcome of one of a story's events.
func (s *script) outline(story *story, home, now *act, event history.Event, outcome *market.Outcome) {
	if event.Kind == history.Arrives {
		story.releasedEarly = outcome.Decision.Reason == engine.ReleasedEarly
		if s.expires(event.Index) != 0 {
			home.counts.Holds++
		}
		return
	}
	if event.Kind == history.Expires {
		return
	}
	followUp := &s.followUps[event.Index]
	isLater := home != nil && home != now
	story.varies = story.varies || s.catalog.HasTerms() && followUp.StatesAmounts() || isLater && s.catalog.HasTotals()
	if followUp.Kind == market.Finish && home != nil {
		home.finishes = true
	}
	switch {
	case outcome.Verdict == market.Repeated:
		s.skipped.Repeats++
	case outcome.Verdict == market.UnknownRelease:
		s.skipped.UnknownReleases++
	case outcome.Verdict == market.Partial:
		s.skipped.PartialReleases++
	case outcome.Verdict == market.Rejected:
		s.skipped.Malformed++
	case followUp.Kind == market.Confirm:
		now.counts.Confirms++
	case followUp.Kind == market.Finish:
		now.counts.Finishes++
	case isLater:
		now.crossed++
	case home != nil && !story.releasedEarly:
		now.counts.Releases++
	}
}
