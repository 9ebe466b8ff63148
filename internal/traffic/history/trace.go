// Package history holds one market's past traffic compactly, with repeats
// removed, and turns it into forecasts.
package history

import (
	"errors"
	"math"

	"earmark/engine"
	"earmark/internal/format/message"
	"earmark/internal/market"
)

// An Event is an arrival or the first release of one.
type Event int32

// ArrivalOf is the event in which arrival number i comes.
func ArrivalOf(i int32) Event { return Event(i) }

// ReleaseOf is the event in which arrival number i is released.
func ReleaseOf(i int32) Event { return Event(^i) }

// Arrival returns the number of the arrival concerned.
func (e Event) Arrival() int32 { return int32(max(e, ^e)) }

// IsRelease reports whether the event gives an assignment back.
func (e Event) IsRelease() bool { return e < 0 }

// A Trace is one market's traffic in order. Arrivals are numbered from 0. It
// knows resources by name alone, so it needs no catalog.
type Trace struct {
	selection // has Market and Skipped
	Events    []Event
	IDs       Names
	Resources Names           // every id seen in an eligible list, bundles' too
	Types     engine.Forecast // sets of numbers from Resources, with their arrivals
	// Rules must be set before the first Add.
	Rules Rules
	// EarlyReleases has those that the rules remember, in order. They are no events.
	EarlyReleases []EarlyRelease

	earlyIDs Names
	late     []market.Lateness // stops at the last late arrival
	typeOf   []int32
	times    []int64 // stops at the last arrival that has a time
	released []bool
	terms    termStore
	eligible []int32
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
	if a.IsFollowUp() {
		t.release(a)
		return nil
	}
	if t.Len() == math.MaxInt32-1 {
		return errors.New("more than 2,147,483,646 arrivals: choose a shorter range")
	}
	i, isNew := t.IDs.Add(a.ID)
	if !isNew {
		t.Skipped.Repeats++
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
	t.released = append(t.released, false)
	t.noteLate(i, a)
	if a.Time != 0 {
		t.times = append(append(t.times, make([]int64, int(i)-len(t.times))...), a.Time)
	}
	return nil
}

func (t *Trace) release(a *message.Arrival) {
	id := a.ID
	stated := market.Message{Kind: market.Release}
	stated.Size, stated.Cost = a.Amounts(engine.TermsUsed) // a reader without terms has dropped them
	_, early := t.earlyIDs.Find(id)
	switch i, known := t.IDs.Find(id); {
	case early:
		t.Skipped.Repeats++
	case !known && t.Rules.RememberEarly && !stated.StatesAmount():
		t.rememberEarly(id)
	case !known:
		t.Skipped.UnknownReleases++
	case t.released[i]:
		t.Skipped.Repeats++
	case stated.StatesAmount() && stated.AsksForPart(t.leastAmounts(i)):
		t.Skipped.PartialReleases++
	default:
		t.released[i] = true
		t.Events = append(t.Events, ReleaseOf(i))
	}
}

// leastAmounts returns arrival i's size, and the least that any resource would charge it.
func (t *Trace) leastAmounts(i int32) (size, cost int64) {
	a := t.NewReader().Arrival(i)
	size = a.Size.Or(engine.Unit)
	cost = size
	for place, offer := range a.Offers {
		if place == 0 || offer.Cost.Or(size) < cost {
			cost = offer.Cost.Or(size)
		}
	}
	return size, cost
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
func (t *Trace) Time(i int32) int64 {
	if int(i) < len(t.times) {
		return t.times[i]
	}
	return 0
}

// Released reports whether a release followed arrival i.
func (t *Trace) Released(i int32) bool { return t.released[i] }
