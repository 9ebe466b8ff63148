package market

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"earmark/engine"
)

// A period's opening totals are published, but they are only as good as the store was
// then: it may have lost commits, or counted some that were never published. So where
// the topic has all of the period before, a restore works the opening out from that.

// Movements are what a period's published decisions did to each resource. The zero Movements are none.
type Movements struct{ charged, returned map[string]engine.Amount }

// Add counts what a decision took and gave back.
func (m *Movements) Add(d *Decision) {
	if d.Status == Assigned {
		m.charged = added(m.charged, d.Charges())
	}
	charges, _ := d.GaveBack()
	if d.AssignedIn() != d.Period {
		charges = d.Sequel.Totals
	}
	if len(charges) > 0 {
		m.returned = added(m.returned, charges)
	}
}

func added(sums map[string]engine.Amount, charges []Charge) map[string]engine.Amount {
	if sums == nil {
		sums = map[string]engine.Amount{}
	}
	for _, charge := range charges {
		sums[charge.Resource] = sums[charge.Resource].Add(charge.Nanos)
	}
	return sums
}

func (m *Movements) applyTo(totals map[string]Total) {
	for id, t := range totals {
		t.Earlier = t.Earlier.Plus(m.charged[id]).Minus(m.returned[id])
		totals[id] = t
	}
}

// PastPeriod is what the topic has of a period before the one that is restored.
type PastPeriod struct {
	Name      string
	Statement Statement
	Movements
	// Whole means that none of its published decisions is missing.
	Whole bool
}

// TotalsHistory is what the topic says about totals.
type TotalsHistory struct {
	// Past is in order.
	Past []PastPeriod
	// Published is the restored period's own statement.
	Published Statement
	// Releases has what that period gave back for earlier ones.
	Releases Movements
	// ForgotEarlier means that some of the topic's earlier assignments stand and will not be remembered.
	ForgotEarlier bool
}

// opening is a period's opening totals, as far as they are worked out.
type opening struct {
	totals map[string]Total
	// known means that they rest on a whole statement, and on whole periods since.
	known bool
	// fromStart means that they rest on decisions alone, so the topic shows every assignment in them.
	fromStart bool
}

// firstOpening takes a statement at its word.
func firstOpening(s Statement) opening {
	o := opening{totals: map[string]Total{}, known: s.Opens, fromStart: s.Opens}
	for id, t := range s.Totals {
		o.totals[id] = t
		o.fromStart = o.fromStart && t.Earlier == engine.Amount{}
	}
	return o
}

// follow makes a past period's opening that of the next, which has its own statement.
func (o *opening) follow(past *PastPeriod, next Statement) {
	past.applyTo(o.totals)
	derived := o.known && past.Whole
	carried := next.Opens && next.After != ""
	for id, stated := range next.Totals {
		own, found := o.totals[id]
		switch {
		case !found, carried && !derived:
			own = stated
		case carried && next.After == past.Name:
			own.Gone, own.Lifted = stated.Gone, stated.Lifted
		case stated.Earlier.Compare(own.Earlier) > 0: // a period between the two may be missing
			own = stated
		}
		o.totals[id] = own
	}
	o.known = derived || carried
	o.fromStart = o.fromStart && derived
}

// opening takes the store's statement of the restored period, in case the topic lacks it.
func (h *TotalsHistory) opening(stored Statement) opening {
	last := Statement{Opens: h.Published.Opens, After: h.Published.After, Totals: map[string]Total{}}
	maps.Copy(last.Totals, stored.Totals)
	if !last.Opens {
		last.Opens, last.After = stored.Opens, stored.After
	}
	for id, t := range h.Published.Totals {
		if h.Published.Opens || t.Earlier.Compare(last.Totals[id].Earlier) >= 0 {
			last.Totals[id] = t
		}
	}
	if len(h.Past) == 0 {
		o := firstOpening(last)
		// A store that was emptied knows no better than a part of what it had published.
		if !h.Published.Opens && last.After == "" && len(h.Published.Totals) > 0 {
			o.known = false
		}
		return o
	}
	o := firstOpening(h.Past[0].Statement)
	for i := range h.Past {
		next := last
		if i+1 < len(h.Past) {
			next = h.Past[i+1].Statement
		}
		o.follow(&h.Past[i], next)
	}
	return o
}

// Unknown reports whether the earlier use of totals cannot be told, given the store's statement of the restored period.
func (h *TotalsHistory) Unknown(stored Statement) bool {
	return (len(h.Past) > 0 || len(h.Published.Totals) > 0) && !h.opening(stored).known
}

// RestoreTotals follows Restore, and takes the store's changes from before it. It returns
// those that state the period's opening anew, which the caller must announce.
func (s *State) RestoreTotals(history *History, stored []Change, run *engine.Market, retired Retired, now time.Time) ([]Change, error) {
	inStore, err := StatementOf(stored, s.Period)
	if err != nil {
		return nil, err
	}
	catalog := run.Plan().Catalog()
	retired.takeEarlier(run)
	had := retired.totals()
	o := history.Totals.opening(inStore)
	for id := range had {
		retired.setTotal(id, Total{})
	}
	for id, t := range o.totals {
		retired.setTotal(id, t)
	}
	retired.followTotals(catalog, s.Period, now)
	totals := retired.totals()
	changes := Statement{Opens: true, After: history.Totals.before(s.Period, inStore), Totals: totals}.changes()

	history.Totals.Releases.applyTo(totals)
	for id, t := range totals {
		if history.HasGaps && had[id].Earlier.Compare(t.Earlier) > 0 {
			t.Earlier = had[id].Earlier
		}
		retired.setTotal(id, t)
	}
	retired.lendEarlier(run)
	s.HasTotals = len(totals) > 0

	// Only a store that carried the totals over itself remembers what the topic no longer shows.
	switch {
	case history.Totals.ForgotEarlier, s.HasTotals && !o.fromStart && inStore.After == "":
		s.ForgotEarlier = now.UTC()
	case o.fromStart:
		s.ForgotEarlier = time.Time{}
	}
	return changes, nil
}

// before names the period that a restored opening follows. It is never empty, since that would mark the opening as uninformed.
func (h *TotalsHistory) before(period string, stored Statement) string {
	var latest string
	if len(h.Past) > 0 {
		latest = h.Past[len(h.Past)-1].Name
	}
	return cmp.Or(h.Published.After, stored.After, latest, period)
}

// withoutTotals drops the statements, which a restore makes anew.
func withoutTotals(changes []Change) []Change {
	return slices.DeleteFunc(changes, func(c Change) bool { return c.Kind == ChangeTotals })
}
