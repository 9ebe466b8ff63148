package engine

import (
	"cmp"
	"slices"
)

// This file is the one place that says whether a resource is open to an
// arrival: by its flight, room, pause, pace and caps. Policies choose among what it
// lets through.

// inFlight reports whether an arrival with this time falls within the dates of
// resource r and its parents. It needs no clock, so no other arrival's time can end a flight.
func (c *Catalog) inFlight(r int32, time int64) bool {
	if !c.hasFlights {
		return true
	}
	start, end := c.Flight(r)
	if start == 0 && end == 0 {
		return true
	}
	return time != 0 && (start == 0 || time >= start) && (end == 0 || time < end)
}

// Flight returns the dates that resource r and its parents have in common, as in
// Terms. If they have none, the end is not after the start.
func (c *Catalog) Flight(r int32) (start, end int64) {
	for ; r >= 0 && c.hasFlights; r = c.Parent(r) {
		t := &c.terms[r]
		if t.Start != 0 && (start == 0 || t.Start > start) {
			start = t.Start
		}
		if t.End != 0 && (end == 0 || t.End < end) {
			end = t.End
		}
	}
	return start, end
}

// Admit does the part of the gate that needs no market, in place: it sorts the
// arrival's resources with their offers, and drops repeats, parents and the options
// that are out of flight. A plan does this when it recognises an arrival.
func (c *Catalog) Admit(a *Arrival) {
	if a.Offers == nil {
		a.Eligible = normalize(a.Eligible)
	} else {
		a.Eligible, a.Offers = sortOffers(a.Eligible, a.Offers)
	}
	if c.hasFlights || c.HasParents() {
		c.dropClosed(a)
	}
}

func (c *Catalog) dropClosed(a *Arrival) {
	kept := 0
	for i, r := range a.Eligible {
		if !c.admits(a, r) {
			continue
		}
		a.Eligible[kept] = r
		if a.Offers != nil {
			a.Offers[kept] = a.Offers[i]
		}
		kept++
	}
	a.Eligible = a.Eligible[:kept]
	if a.Offers != nil {
		a.Offers = a.Offers[:kept]
	}
	a.Bundles = slices.DeleteFunc(a.Bundles, func(b Bundle) bool {
		return slices.ContainsFunc(b.Parts, func(part Part) bool { return !c.admits(a, part.Resource) })
	})
}

// admits notes in the arrival if it is the dates that shut it out.
func (c *Catalog) admits(a *Arrival, r int32) bool {
	if c.IsParent(r) {
		return false
	}
	if !c.inFlight(r, a.Time) {
		a.outOfFlight = true
		return false
	}
	return true
}

// spare returns the capacity that resource r has not used, even while it is paused.
func (l *ledger) spare(r int32) Amount { return l.capacity(r).Minus(l.used(r)) }

// closed returns why resource r cannot be charged so many billionths for an
// arrival with this time, or 0 if it can.
func (l *ledger) closed(r int32, cost, time int64) Reason {
	before := l.used(r)
	return l.closedAt(r, before, before.Add(cost), time)
}

// closedAt is closed for a charge that takes the use from before to another amount.
func (l *ledger) closedAt(r int32, before, use Amount, time int64) Reason {
	capacity := l.capacity(r)
	switch {
	case use.Compare(capacity) > 0:
		return Full
	case l.paused(r):
		return Paused
	case l.lines != nil && l.lines[r] != line{} && !l.onPace(r, before, use, capacity, time):
		return AheadOfPace
	}
	return 0
}

// closedOption returns why an option cannot serve its arrival, or 0 if it can. Of
// several reasons it gives the one that is furthest from serving.
func (l *ledger) closedOption(a *Arrival, place int) (reason Reason) {
	l.charges = l.catalog.AppendCharges(l.charges[:0], a, place)
	// A resource must have room for the sum of its charges, so they are brought together.
	slices.SortFunc(l.charges, func(x, y Share) int { return cmp.Compare(x.Resource, y.Resource) })
	for i := 0; i < len(l.charges); {
		r := l.charges[i].Resource
		before := l.used(r)
		use := before
		for ; i < len(l.charges) && l.charges[i].Resource == r; i++ {
			use = use.Add(l.charges[i].Nanos)
		}
		closed := l.closedAt(r, before, use, a.Time)
		if _, capped := slices.BinarySearch(a.Capped, r); capped && nearness[closed] > nearness[Capped] {
			closed = Capped
		}
		if nearness[closed] < nearness[reason] {
			reason = closed
		}
	}
	return reason
}

// left returns the most that closed would let an unpaced resource be charged.
func (l *ledger) left(r int32) Amount {
	if l.paused(r) {
		return Amount{}
	}
	return l.spare(r)
}

// room is left in whole arrivals, for a whole capacity. It is read for every
// eligible resource of every arrival, so it spares itself left's normalising.
func (l *ledger) room(r int32) int64 {
	if l.paused(r) {
		return 0
	}
	used := l.used(r)
	return max(0, l.wholeCapacity(r)-used.Units-min(used.Nanos, 1))
}

// roomNanos returns how much of one arrival resource r can take now.
func (l *ledger) roomNanos(r int32) int64 { return l.left(r).upToUnit() }

// nearness orders the reasons for a refusal by how near the arrival came to being served.
// The zero Reason is that of an open resource.
var nearness = [len(reasons)]int{OutOfFlight: 1, Full: 2, Paused: 3, Capped: 4, AheadOfPace: 5, 0: 6}

// whyRefused returns the reason of the option that came nearest to serving.
// Where one is open, the policy must be holding it back.
func (l *ledger) whyRefused(a *Arrival, fractional bool) Reason {
	reason := NoEligible
	if a.outOfFlight {
		reason = OutOfFlight
	}
	linked := l.catalog.Linked(a)
	for place := range a.Options() {
		var closed Reason
		switch {
		case linked:
			closed = l.closedOption(a, place)
		case fractional:
			closed = l.closed(a.Eligible[place], 1, a.Time)
		default:
			closed = l.closed(a.Eligible[place], l.catalog.offer(a, place).Cost, a.Time)
		}
		if closed == 0 {
			return Held
		}
		if nearness[closed] > nearness[reason] {
			reason = closed
		}
	}
	return reason
}
