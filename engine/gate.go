package engine

// This file is the one place that says whether a resource is open to an
// arrival: by its flight, room, pause and pace. Policies choose among what it
// lets through.

// inFlight reports whether an arrival with this time falls within the dates of
// resource r. It needs no clock, so no other arrival's time can end a flight.
func (c *Catalog) inFlight(r int32, time int64) bool {
	if !c.hasFlights {
		return true
	}
	t := &c.terms[r]
	if t.Start == 0 && t.End == 0 {
		return true
	}
	return time != 0 && (t.Start == 0 || time >= t.Start) && (t.End == 0 || time < t.End)
}

// Admit does the part of the gate that needs no market, in place: it sorts the
// arrival's resources with their offers, and drops repeats and those out of
// flight. A plan does this when it recognises an arrival.
func (c *Catalog) Admit(a *Arrival) {
	if a.Offers == nil {
		a.Eligible = normalize(a.Eligible)
	} else {
		a.Eligible, a.Offers = sortOffers(a.Eligible, a.Offers)
	}
	if c.hasFlights {
		c.dropOutOfFlight(a)
	}
}

func (c *Catalog) dropOutOfFlight(a *Arrival) {
	kept := 0
	for i, r := range a.Eligible {
		if !c.inFlight(r, a.Time) {
			a.outOfFlight = true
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
}

// spare returns the capacity that resource r has not used, even while it is paused.
func (l *ledger) spare(r int32) Amount { return l.capacity(r).Minus(l.used(r)) }

// closed returns why resource r cannot be charged so many billionths for an
// arrival with this time, or 0 if it can.
func (l *ledger) closed(r int32, cost, time int64) Reason {
	before, capacity := l.used(r), l.capacity(r)
	use := before.Add(cost)
	switch {
	case use.Compare(capacity) > 0:
		return Full
	case l.paused(r):
		return Paused
	case l.lines != nil && l.lines[r] != line{} && !l.lines[r].allows(before, use, capacity, l.pacingTime(time)):
		return AheadOfPace
	}
	return 0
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
var nearness = [len(reasons)]int{OutOfFlight: 1, Full: 2, Paused: 3, AheadOfPace: 4}

// whyRefused returns the reason of the resource that came nearest to serving.
// Where one is open, the policy must be holding it back.
func (l *ledger) whyRefused(a *Arrival, fractional bool) Reason {
	reason := NoEligible
	if a.outOfFlight {
		reason = OutOfFlight
	}
	for i, r := range a.Eligible {
		cost := int64(Unit)
		if fractional {
			cost = 1
		} else if a.Offers != nil {
			cost = a.Offers[i].Cost
		}
		closed := l.closed(r, cost, a.Time)
		if closed == 0 {
			return Held
		}
		if nearness[closed] > nearness[reason] {
			reason = closed
		}
	}
	return reason
}
