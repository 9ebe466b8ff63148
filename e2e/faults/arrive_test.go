package faults

import (
	"slices"
)

// history is what the replay has met of one id.
type history struct {
	asked *arrival
	// decisions has more than one only after harm.
	decisions []*assignment
	// early has the follow-ups that wait for the arrival.
	early    []*followUp
	answered map[subject]bool
}

// assignment is an arrival's decision, and what has become of it. A refusal is one that has ended as not_assigned.
type assignment struct {
	// portion is what stands.
	portion
	decision *decision
	asked    *arrival
	period   int
	onHold   bool
	// ended is empty, or the reason that a confirm would be given.
	ended string
	// done has the charges that a finish gave back.
	done map[string]int64
	// applied has the follow-ups that have changed it.
	applied map[subject]bool
	// uncounted means that a recovery has said that it could not count it towards its caps.
	uncounted bool
}

func (a *assignment) isCancelled() bool { return a.ended != "" && a.ended != "finished" }

func (l *ledger) arrive(d *decision, h *history) {
	asked := h.asked
	a := &assignment{portion: d.amounts(), decision: d, asked: asked, period: l.period, applied: map[subject]bool{}}
	h.decisions = append(h.decisions, a)
	l.checkDay(d, asked)
	if !asked.time.IsZero() && !d.Time.Equal(asked.time) {
		l.problem("the time is not that of %s: %s", asked.text, d.text)
	}
	if (len(a.charges) > 0) != (d.Status == "assigned") {
		l.problem("amounts do not fit the status: %s", d.text)
	}
	if d.Status != "assigned" {
		a.ended = "not_assigned"
		l.refused[d.Period]++
		l.checkRefusal(d, h)
		return
	}
	offered, found := l.offered(d, asked)
	if !found {
		a.ended = "not_assigned"
		return
	}
	if d.Expires.IsZero() != (asked.hold == 0) || asked.hold > 0 && d.Expires.Sub(d.Time) != asked.hold {
		l.problem("the hold is not that of %s: %s", asked.text, d.text)
	}
	a.size = l.checkAmounts(d, h, offered)
	a.onHold = d.opensHold()
	l.take(a)
	if d.Finished {
		l.finish(a, l.capacityOf(a.portion))
	}
}

// offered returns the option that an assignment names. Shares make up an option of their own.
func (l *ledger) offered(d *decision, asked *arrival) (o option, found bool) {
	shown := d.amounts()
	placeOf := func(id string) int {
		return slices.IndexFunc(asked.options, func(o option) bool { return o.resource == id })
	}
	var sum int64
	for id, charge := range shown.charges {
		sum += charge
		if l.market.resources[id] == nil || !l.market.terms && (charge <= 0 || placeOf(id) < 0) {
			l.problem("bad share of %s for %s: %s", id, asked.text, d.text)
			return o, false
		}
	}
	if !l.market.terms {
		if sum > unit {
			l.problem("amounts do not fit the status: %s", d.text)
		}
		return option{portion: portion{charges: shown.charges, size: unit}}, true
	}
	place := placeOf(d.Resource)
	if d.Offer != nil {
		place = *d.Offer
	}
	if place < 0 || place >= len(asked.options) || asked.options[place].resource != d.Resource {
		l.problem("no such offer in %s: %s", asked.text, d.text)
		return o, false
	}
	return asked.options[place], true
}

// checkAmounts holds an assignment to all of its offer, less what the follow-ups that overtook it
// took off: parts first, and then a confirm. It returns the size that is left.
func (l *ledger) checkAmounts(d *decision, h *history, offered option) int64 {
	want := &assignment{portion: offered.portion, decision: d, onHold: !d.Expires.IsZero()}
	isDivided := offered.divided
	if size := h.releasedEarly(want.size); size > 0 {
		want.portion = want.minus(want.share(size))
		isDivided = true
	}
	if want.size == 0 {
		l.fault(d, "an arrival that had been released was assigned")
	}
	var confirmed, finished bool
	if f := h.waiting(confirm); f != nil && l.refusalOf(f, want) == "" {
		confirmed = true
		want.portion, want.onHold = l.lowered(want.portion, f), false
		isDivided = isDivided || f.cost > 0 || f.value > 0
	}
	if f := h.waiting(finish); f != nil {
		finished = l.refusalOf(f, want) == ""
	}
	if d.Confirmed != confirmed || d.Finished != finished {
		l.fault(d, "what overtook it should leave it confirmed %v and finished %v", confirmed, finished)
	}
	shown := d.amounts()
	hasItsCost := d.Cost == nil || billionths(*d.Cost) == shown.charges[d.Resource]
	if !shown.matches(want.portion, marginIf(isDivided)) || !hasItsCost {
		l.fault(d, "charges or value differ from the offer's %v in %s", want.portion, h.asked.text)
	}
	return want.size
}

func marginIf(isDivided bool) int64 {
	if isDivided {
		return rounding
	}
	return 0
}

// checkRefusal holds the reasons that blame something outside the policy against the facts.
func (l *ledger) checkRefusal(d *decision, h *history) {
	asked := h.asked
	isRight := true
	switch d.Reason {
	case "released_early":
		size := max(asked.options[0].size, 1)
		isRight = h.releasedEarly(size) == size
	case "too_late":
		isRight = asked.time.IsZero() // only a caller waits
	case "capped":
		isRight = l.hasGap || slices.ContainsFunc(asked.options, func(o option) bool { return l.isCapped(o, d, asked) })
	}
	if !isRight {
		l.fault(d, "a refusal without its cause, for %s", asked.text)
	}
}

// releasedEarly returns how much of the arrival's size was released before it came.
func (h *history) releasedEarly(size int64) (sum int64) {
	for _, f := range h.early {
		switch {
		case f.kind == release && f.size == 0:
			return size
		case f.kind == release:
			sum += f.size
		}
	}
	return min(sum, size)
}

func (h *history) waiting(kind string) *followUp {
	if at := slices.IndexFunc(h.early, func(f *followUp) bool { return f.kind == kind }); at >= 0 {
		return h.early[at]
	}
	return nil
}
