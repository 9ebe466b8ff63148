package faults

import (
	"cmp"
	"slices"
)

// verdict is what the rules say of a follow-up.
type verdict struct {
	outcome  string
	shown    portion
	margin   int64
	endsHold bool
}

// follow takes the decision of a follow-up, or an expiry.
func (l *ledger) follow(d *decision, h *history) {
	s := d.subject()
	f := l.sent.followUps[s]
	if f != nil && !f.time.IsZero() && !d.Time.Equal(f.time) {
		l.problem("the time is not that of %s: %s", f.text, d.text)
	}
	at := slices.IndexFunc(h.decisions, func(a *assignment) bool {
		return a.decision.Period == d.Arrival.Period && a.decision.Seq == d.Arrival.Seq
	})
	if at < 0 {
		l.followUnknown(d, h, f)
		return
	}
	a := h.decisions[at]
	var want verdict
	if s.kind == expiry {
		l.expired++
		want = l.judgeExpiry(d, h, a)
	} else {
		want = l.judge(f, l.asSeenBy(d, f, a))
	}
	if d.outcome() != want.outcome || d.EndsHold != want.endsHold || !d.amounts().matches(want.shown, want.margin) {
		l.fault(d, "a %s that should be %+v after %s", s.kind, want, a.decision.text)
	}
	// After harm, one follow-up can have two decisions, and an assignment two ends.
	if d.tookEffect() && a.ended == "" && !a.applied[s] {
		a.applied[s] = true
		l.book(d, a, f)
	}
}

// asSeenBy returns an assignment as a follow-up's decision found it. Its end may be among the
// commits that were lost before they were published, if there was a hold or a message to end it.
func (l *ledger) asSeenBy(d *decision, f *followUp, a *assignment) *assignment {
	if !l.hasGap || !l.market.beforeRecovery(d) || a.ended != "" {
		return a
	}
	wasSent := func(kind string) bool { return f.subject != f.as(kind) && l.sent.followUps[f.as(kind)] != nil }
	for end, possible := range map[string]bool{"expired": a.onHold, "released": wasSent(release), "finished": wasSent(finish)} {
		ended := *a
		ended.ended = end
		if possible && l.judge(f, &ended).outcome == d.outcome() {
			return &ended
		}
	}
	return a
}

// followUnknown takes a follow-up that names no published decision. It has overtaken its
// arrival, or that was lost with Redis before it was published. Either way it binds the arrival.
func (l *ledger) followUnknown(d *decision, h *history, f *followUp) {
	wasLost := d.Arrival.Seq > 0 && l.hasGap && l.market.beforeRecovery(d)
	if d.subject().kind == expiry && wasLost { // it binds as a release does
		l.expired++
		f = &followUp{subject: d.subject().as(release)}
	}
	if f == nil || len(h.decisions) > 0 {
		l.fault(d, "a follow-up that fits no decision")
		return
	}
	want := map[string]string{release: "released/released_early", confirm: "confirmed/early", finish: "finished/early"}[f.kind]
	if f.kind != release && slices.ContainsFunc(h.early, func(f *followUp) bool { return f.kind == release && f.size == 0 }) {
		want = refusedAs(f.kind, "released")
	}
	if !wasLost && (d.outcome() != want || d.Arrival.Seq > 0 || !f.overtakes || !l.market.remembersEarly) {
		l.fault(d, "a follow-up that fits no decision")
	}
	// One that changed nothing binds nothing, but for a whole release: its sender was told that nothing stands.
	binds := !wasLost || d.tookEffect() || f.size == 0 && d.outcome() == "released/not_assigned"
	if binds && !h.answered[f.subject] {
		h.early = append(h.early, f)
	}
}

func refusedAs(kind, reason string) string {
	switch {
	case kind == finish:
		return "finished/" + reason
	case reason == "finished": // that has confirmed it
		return "confirmed/" + reason
	}
	return "unconfirmed/" + reason
}

func (l *ledger) judge(f *followUp, a *assignment) verdict {
	if f.kind == release {
		return l.judgeRelease(f, a)
	}
	if reason := l.refusalOf(f, a); reason != "" {
		return verdict{outcome: refusedAs(f.kind, reason)}
	}
	if f.kind == finish {
		return verdict{outcome: "finished/finished", shown: l.capacityOf(a.portion), endsHold: a.onHold}
	}
	return verdict{outcome: "confirmed/confirmed", shown: l.lowered(a.portion, f), margin: marginIf(f.cost > 0 || f.value > 0), endsHold: a.onHold}
}

func (l *ledger) judgeRelease(f *followUp, a *assignment) verdict {
	switch {
	case a.ended == "finished":
		return verdict{outcome: "released/finished"}
	case a.ended != "":
		return verdict{outcome: "released/not_assigned"}
	}
	v := verdict{outcome: "released/period_over", shown: a.share(cmp.Or(f.size, a.size))}
	isPart := v.shown.size < a.size
	v.margin, v.endsHold = marginIf(isPart), a.onHold && !isPart
	for id := range a.charges {
		if a.period == l.period || l.market.resources[id].total > 0 {
			v.outcome = "released/released"
		}
	}
	return v
}

// refusalOf returns the reason for which a confirm or a finish changes nothing, if any.
func (l *ledger) refusalOf(f *followUp, a *assignment) string {
	switch {
	case a.ended != "":
		return a.ended
	case a.onHold && !f.time.Before(a.decision.Expires):
		return "expired"
	case f.cost > l.costOf(a.portion) || f.value > a.value:
		return "above_hold"
	}
	return ""
}

// costOf is the sum over an assignment's parts.
func (l *ledger) costOf(p portion) (cost int64) {
	for id, charge := range p.charges {
		if !l.market.resources[id].isParent {
			cost += charge
		}
	}
	return cost
}

// lowered returns what a confirm leaves. A value that it leaves out falls with the cost.
func (l *ledger) lowered(p portion, f *followUp) portion {
	ofCost := fraction{cmp.Or(f.cost, l.costOf(p)), l.costOf(p)}
	ofValue := ofCost
	if f.value > 0 {
		ofValue = fraction{f.value, p.value}
	}
	return l.scaled(p, ofCost, ofValue)
}

// capacityOf returns what a finish gives back. The value stays earned, and so stays charged where it is counted.
func (l *ledger) capacityOf(p portion) portion { return l.scaled(p, fraction{1, 1}, fraction{0, 1}) }

func (l *ledger) scaled(p portion, ofCost, ofValue fraction) portion {
	scaled := portion{charges: map[string]int64{}, value: ofValue.of(p.value), size: p.size}
	for id, charge := range p.charges {
		scaled.charges[id] = ofCost.of(charge)
		if l.market.resources[id].countsValue {
			scaled.charges[id] = ofValue.of(charge)
		}
	}
	return scaled
}

// book changes an assignment as a decision says. An expiry has no follow-up.
func (l *ledger) book(d *decision, a *assignment, f *followUp) {
	shown := d.amounts()
	switch {
	case d.Status == "confirmed":
		shown.size = a.size
		a.onHold = false
		l.giveBack(a, shown)
	case d.Status == "finished":
		l.finish(a, shown)
	case f != nil && f.size > 0 && f.size < a.size:
		shown.size = f.size
		l.giveBack(a, a.minus(shown))
	default:
		a.onHold, a.ended = false, "released"
		if f == nil {
			a.ended = "expired"
		}
		l.giveBack(a, portion{})
	}
}

func (l *ledger) finish(a *assignment, back portion) {
	left := a.minus(back)
	a.onHold, a.ended, a.done = false, "finished", a.minus(left).charges
	l.giveBack(a, left)
}
