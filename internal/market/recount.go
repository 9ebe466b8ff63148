package market

import (
	"slices"
	"time"
)

// A Recount makes the counts of assignments that were read back from a topic. The zero Recount is ready.
type Recount struct {
	counters map[StatedCaps][]*counter
}

func (r *Recount) countersOf(stated StatedCaps) []*counter {
	counters, known := r.counters[stated]
	if !known {
		if r.counters == nil {
			r.counters = map[StatedCaps][]*counter{}
		}
		counters, _ = countersOf(stated) // a plan was made with them
		r.counters[stated] = counters
	}
	return counters
}

// Life returns the longest span for which an assignment counts, and whether it counts for its period.
func (r *Recount) Life(caps []StatedCaps) (span time.Duration, inPeriod bool) {
	var longest life
	for _, stated := range caps {
		for _, counter := range r.countersOf(stated) {
			longest = longest.with(counter.life)
		}
	}
	return longest.span(), longest.inPeriod
}

// Attributes names those that an assignment is counted by.
func (r *Recount) Attributes(caps []StatedCaps) (names []string) {
	for _, stated := range caps {
		for _, counter := range r.countersOf(stated) {
			if name := counter.caps[0].Per; !slices.Contains(names, name) {
				names = append(names, name)
			}
		}
	}
	return names
}

// A Tallied assignment is one that was published as counted.
type Tallied struct {
	Caps []StatedCaps
	Mark Mark
	Time int64
	// Values are its arrival's, if that was found. Their Attribute is a place in Recount.Attributes.
	Values []CapValue
}

// Append appends the counts that Step made for an assignment.
func (r *Recount) Append(counts []Count, t *Tallied, keyOf func(Digest) CapKey) []Count {
	names := r.Attributes(t.Caps)
	for _, stated := range t.Caps {
		for _, counter := range r.countersOf(stated) {
			for _, value := range t.Values {
				if names[value.Attribute] == counter.caps[0].Per {
					counts = append(counts, Count{Key: keyOf(value.Digest), counter: counter.id, time: t.Time, mark: t.Mark, life: counter.life})
				}
			}
		}
	}
	return counts
}
