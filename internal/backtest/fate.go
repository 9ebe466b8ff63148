package backtest

import (
	"cmp"
	"math"
	"slices"
	"strconv"

	"earmark/engine"
	"earmark/internal/market"
	"earmark/internal/traffic/history"
)

// A Fate is what has become of an assignment once all that follows it has happened.
// A release after the period that frees nothing counts for nothing here either.
type Fate struct {
	// Gone means that it was released whole, or has Expired. The rest then mean nothing.
	Gone, Expired bool
	Value         int64
	// Standing is what it is still charged, and Finished what its finish gave back.
	Standing, Finished []engine.Share

	finishedAt int32 // a place in the script
	uncounted  bool  // by any cap
}

// A foreteller finds fates, by playing one id's events in a market of their own.
// It is that market's policy: it assigns as it is told, and notes what comes back.
type foreteller struct {
	stepper
	choice *engine.Decision
	fate   Fate
	back   []engine.Share // in the step in hand
	// Scratch space for an option.
	option  engine.Decision
	charges []engine.Share
	// watch, if set, is called after each step.
	watch func(place int32, event history.Event)
}

func (s *script) newForeteller(takesCosts bool) *foreteller {
	f := new(foreteller)
	f.stepper = s.newStepper(f, takesCosts)
	return f
}

func (f *foreteller) DecideInto(_ *engine.Arrival, d *engine.Decision) { *d = *f.choice }
func (f *foreteller) Release(share engine.Share)                       { f.back = append(f.back, share) }
func (f *foreteller) ReleaseEarlier(share engine.Share)                { f.back = append(f.back, share) }
func (*foreteller) SetCapacity(int32, engine.Amount)                   {}
func (*foreteller) SetPaused(int32, bool)                              {}

// fateOf returns the fate of arrival i if it gets a choice. It is valid until the next call.
func (f *foreteller) fateOf(i int32, choice *engine.Decision) *Fate {
	f.fate = Fate{Value: choice.Value, Standing: choice.AppendCharges(f.fate.Standing[:0]), Finished: f.fate.Finished[:0]}
	if story := f.script.storyOf(history.ArrivalOf(i)); story != nil {
		f.fate.Standing = combine(f.fate.Standing, addCharges)
		f.play(story, choice)
	}
	return &f.fate
}

// fateOfOption is fateOf for one of the arrival's options.
func (f *foreteller) fateOfOption(i int32, a *engine.Arrival, place int) *Fate {
	f.charges = f.script.catalog.AppendCharges(f.charges[:0], a, place)
	f.option = engine.Decision{Resource: -1, Bundle: a.Bundle(place), Charges: f.charges, Value: f.script.catalog.Offer(*a, place).Value}
	if f.option.Bundle == nil {
		f.option.Resource, f.option.Cost = f.charges[0].Resource, f.charges[0].Nanos
	}
	return f.fateOf(i, &f.option)
}

func (f *foreteller) play(story *story, choice *engine.Decision) {
	f.choice = choice
	*f.market.State = market.State{Plan: f.market.Plan}
	var record market.Record
	for _, place := range story.places {
		event := f.script.all[place]
		f.market.Period = strconv.Itoa(f.script.actAt(place).number)
		f.back = f.back[:0]
		if f.step(event, &record) {
			f.follow(&f.outcome.Decision, place)
		}
		if f.watch != nil {
			f.watch(place, event)
		}
	}
}

// follow takes a new decision into the fate.
func (f *foreteller) follow(d *market.Decision, place int32) {
	fate := &f.fate
	isRelease := d.Status == market.Released
	for _, share := range f.back {
		at, _ := slices.BinarySearchFunc(fate.Standing, share, byResource)
		fate.Standing[at].Nanos -= min(share.Nanos, fate.Standing[at].Nanos)
		if d.Ends() && !isRelease {
			fate.Finished = append(fate.Finished, share)
			fate.finishedAt = place
		}
	}
	fate.uncounted = fate.uncounted || isRelease && d.Ends()
	switch {
	case d.Status == market.Assigned && d.Terms: // follow-ups that came first may have lowered it
		fate.Value = d.Value
	case !d.TookEffect(), d.Reason == engine.PeriodOver && !d.EndsHold():
	case isRelease && d.Ends():
		fate.Gone, fate.Expired = true, d.IsExpiry()
	default:
		_, value := d.GaveBack()
		fate.Value -= value
	}
}

func byResource(x, y engine.Share) int { return cmp.Compare(x.Resource, y.Resource) }

// addCharges stops at the largest number that there is.
func addCharges(x, y int64) int64 { return x + min(y, math.MaxInt64-x) }

// combine leaves one charge for each resource, in rising order and in place.
func combine(charges []engine.Share, both func(x, y int64) int64) []engine.Share {
	slices.SortFunc(charges, byResource)
	kept := charges[:0]
	for _, charge := range charges {
		if last := len(kept) - 1; last >= 0 && kept[last].Resource == charge.Resource {
			kept[last].Nanos = both(kept[last].Nanos, charge.Nanos)
		} else {
			kept = append(kept, charge)
		}
	}
	return kept
}
