// Package history holds one market's past traffic compactly, with repeated
// arrivals removed, and turns it into forecasts.
package history

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"time"

	"earmark/engine"
	"earmark/internal/format/message"
)

// An Event is one thing that a market has to answer.
type Event struct {
	Kind EventKind
	// Index is a follow-up's place in FollowUps, and otherwise an arrival's number.
	Index int32
}

// EventKind says what an Event is.
type EventKind uint8

const (
	// Arrives is the first coming of an arrival.
	Arrives EventKind = iota
	// Follows is a release, a confirm or a finish.
	Follows
	// Expires is the end of an arrival's hold. It is no message, so a trace has none.
	Expires
)

// ArrivalOf is the event in which arrival number i comes.
func ArrivalOf(i int32) Event { return Event{Index: i} }

// A Trace is one market's traffic in order. Arrivals are numbered from 0. It
// knows resources by name alone, so it needs no catalog.
type Trace struct {
	selection // has Market and Skipped
	Events    []Event
	IDs       Names
	Resources Names           // every id seen in an eligible list, bundles' too
	Types     engine.Forecast // sets of numbers from Resources, with their arrivals
	Rules     Rules
	// FollowUps has repeats too, since only a market's rules can tell them.
	FollowUps []FollowUp

	strangers Names // the ids of follow-ups whose arrival had not come
	typeOf    []int32
	// These stop at the last arrival that has one.
	times    []int64
	recorded []int64 // of the arrivals without a time
	holds    []time.Duration
	terms    termStore
	eligible []int32

	otherTimes map[int32][]int64 // of the repeats that are timed unlike their first copy
}

// NewTrace starts a trace of the named market. With no name it takes the default
// market or, if that has no traffic, the only one that has.
func NewTrace(market string) *Trace {
	return &Trace{selection: newSelection(market)}
}

// Add records the next message.
func (t *Trace) Add(a *message.Arrival) error {
	wanted, restart := t.take(a.Market)
	if !wanted {
		return nil
	}
	if restart {
		*t = Trace{selection: t.selection, Rules: t.Rules}
	}
	if len(t.Events) == math.MaxInt32-1 {
		return errors.New("more than 2,147,483,646 messages: choose a shorter range")
	}
	if a.IsFollowUp() {
		t.addFollowUp(a)
		return nil
	}
	i, isNew := t.IDs.Add(a.ID)
	if !isNew {
		t.addRepeat(i, messageTime(a))
		return nil
	}
	t.eligible = t.eligible[:0]
	for _, name := range a.Eligible {
		r, _ := t.Resources.Add(name)
		t.eligible = append(t.eligible, r)
	}
	if a.HasTerms() {
		t.terms.add(i, a, t.eligible, &t.Resources) // before Types sorts the list
	}
	t.Events = append(t.Events, ArrivalOf(i))
	t.typeOf = append(t.typeOf, t.Types.Add(t.eligible, 1))
	t.times = appendAt(t.times, i, a.Time)
	t.recorded = appendAt(t.recorded, i, messageTime(a)-a.Time)
	t.holds = appendAt(t.holds, i, a.Hold)
	return nil
}

func (t *Trace) addRepeat(i int32, at int64) {
	t.Skipped.Repeats++
	if at == t.MessageTime(i) {
		return
	}
	if t.otherTimes == nil {
		t.otherTimes = map[int32][]int64{}
	}
	t.otherTimes[i] = append(t.otherTimes[i], at)
}

// PreferCopy gives arrival i the time at, if one of its repeats has it. Workers decide
// whichever copy they read first, and across partitions that need not be the earliest.
func (t *Trace) PreferCopy(i int32, at int64) {
	switch {
	case !slices.Contains(t.otherTimes[i], at):
	case t.Time(i) != 0:
		t.times[i] = at
	case t.MessageTime(i) != 0:
		t.recorded[i] = at
	}
}

// appendAt sets place i of a list that stops at its last value other than 0.
func appendAt[T ~int64](list []T, i int32, value T) []T {
	if value == 0 {
		return list
	}
	return append(append(list, make([]T, int(i)-len(list))...), value)
}

func valueAt[T ~int64](list []T, i int32) T {
	if int(i) < len(list) {
		return list[i]
	}
	return 0
}

// messageTime goes by the record's timestamp if need be, even where policies are not given that.
func messageTime(a *message.Arrival) int64 {
	stamped := message.Arrival{Time: a.Time}
	stamped.Stamp(a.Recorded)
	return stamped.Time
}

// Finish follows the last Add. It fails if the traffic was all for other
// markets, or if the user has to choose among several.
func (t *Trace) Finish() error { return t.finish(t.Len()) }

// HasTerms reports whether any arrival says more than its type. Only a Reader shows the rest.
func (t *Trace) HasTerms() bool { return len(t.terms.ends) > 0 }

// Len returns the number of distinct arrivals.
func (t *Trace) Len() int { return len(t.typeOf) }

// Type returns arrival i's index in Types.
func (t *Trace) Type(i int32) int32 { return t.typeOf[i] }

// AppendNames appends the ids of the resources in one of Types.
func (t *Trace) AppendNames(names [][]byte, kind int32) [][]byte {
	for _, r := range t.Types.Eligible(kind) {
		names = append(names, t.Resources.Name(r))
	}
	return names
}

// Time returns arrival i's time in Unix nanoseconds, or 0.
func (t *Trace) Time(i int32) int64 { return valueAt(t.times, i) }

// MessageTime is Time or, for an arrival that has none, its record's timestamp.
func (t *Trace) MessageTime(i int32) int64 { return cmp.Or(t.Time(i), valueAt(t.recorded, i)) }

// Hold returns the hold that arrival i names, as in market.Message.
func (t *Trace) Hold(i int32) time.Duration { return valueAt(t.holds, i) }

// Span returns the time from the earliest arrival to the latest.
func (t *Trace) Span() time.Duration {
	var first, last int64
	for _, at := range t.times {
		if at != 0 {
			first, last = min(cmp.Or(first, at), at), max(cmp.Or(last, at), at)
		}
	}
	return time.Unix(0, last).Sub(time.Unix(0, first))
}
