package market

import (
	"slices"
	"time"

	"earmark/engine"
)

// TotalsKept is how long a total's use is remembered after the plans have stopped naming
// it. That outlasts a yearly campaign's pause, and bounds a rolling horizon's accounts.
const TotalsKept = 400 * 24 * time.Hour

// Total is the account of a resource's total. The zero Total is none. It is stored under these names.
type Total struct {
	// Earlier is the use of the periods before the active one. While the active plan
	// has the total, its run has the present figure.
	Earlier engine.Amount `json:"earlier,omitzero"`
	// Since names the first period that counts, which is the one in which a plan first gave the total.
	Since string `json:"since"`
	// Gone is when the plans stopped giving it, in Unix seconds, or 0. It is still counted.
	Gone int64 `json:"gone,omitempty"`
	// Lifted means that a plan has had the resource without it.
	Lifted bool `json:"lifted,omitempty"`
}

// Exists reports whether the resource has or had a total.
func (t Total) Exists() bool { return t.Since != "" }

// closed returns the account for the next period, after one that used so much.
func (t Total) closed(used engine.Amount) Total {
	if t.Exists() {
		t.Earlier = t.Earlier.Plus(used)
	}
	return t
}

func (l Retired) setTotal(id string, t Total) {
	a := l[id]
	a.Total = t
	l[id] = a
}

// totals returns the accounts of all totals, by resource.
func (l Retired) totals() map[string]Total {
	totals := map[string]Total{}
	for id, a := range l {
		if a.Total.Exists() {
			totals[id] = a.Total
		}
	}
	return totals
}

// ReleaseEarlier gives charges back, as Market.ReturnedEarlier lists them.
func (l Retired) ReleaseEarlier(charges []Charge) {
	for _, charge := range charges {
		t := l[charge.Resource].Total
		t.Earlier = t.Earlier.Add(-charge.Nanos)
		l.setTotal(charge.Resource, t)
	}
}

// followTotals notes which totals a plan for a period has, and returns the accounts that this opens.
func (l Retired) followTotals(catalog *engine.Catalog, period string, now time.Time) (opened map[string]Total) {
	for id, t := range l.totals() {
		r, planned := catalog.Index([]byte(id))
		switch {
		case planned && catalog.HasTotal(r):
			t.Gone, t.Lifted = 0, false
		case t.Gone == 0:
			t.Gone, t.Lifted = now.Unix(), planned
		default:
			t.Lifted = t.Lifted || planned
		}
		l.setTotal(id, t)
	}
	opened = map[string]Total{}
	for r := int32(0); catalog.HasTotals() && int(r) < catalog.Len(); r++ {
		if id := catalog.Resource(r).ID; catalog.HasTotal(r) && !l[id].Total.Exists() {
			opened[id] = Total{Since: period}
			l.setTotal(id, opened[id])
		}
	}
	return opened
}

// forgetTotals closes the accounts that have been gone for TotalsKept. It follows followTotals.
func (l Retired) forgetTotals(now time.Time) {
	for id, t := range l.totals() {
		if t.Gone != 0 && now.Sub(time.Unix(t.Gone, 0)) > TotalsKept {
			l.setTotal(id, Total{})
		}
	}
}

// carryTotals follows a handover, and returns the changes that publish its totals. The
// state is still that of the period before, unless the plan continues it.
func (s *State) carryTotals(retired Retired, catalog *engine.Catalog, a Activation) []Change {
	hadTotals := s.HasTotals
	opened := retired.followTotals(catalog, a.Period, a.Now)
	if a.Period == s.Period {
		s.HasTotals = hadTotals || len(opened) > 0
		if hadTotals {
			return Statement{Totals: opened}.changes()
		}
		return Statement{Opens: true, After: s.Period, Totals: opened}.changes()
	}
	if s.ForgotStanding && hadTotals {
		s.ForgotEarlier = a.Now.UTC()
	}
	if a.Now.Sub(s.ForgotEarlier) > TotalsKept {
		s.ForgotEarlier = time.Time{}
	}
	retired.forgetTotals(a.Now)
	totals := retired.totals()
	s.HasTotals = len(totals) > 0
	return Statement{Opens: true, After: s.Period, Totals: totals}.changes()
}

// TotalsRoom is what a new plan meets in the accounts of totals.
type TotalsRoom struct {
	// Earlier and Used are as in engine.PlanConfig. They are nil for a catalog without totals.
	Earlier, Used []engine.Amount
	// Lifted names the resources that the plan keeps while it takes their total away.
	Lifted []string
	// Returning names those that come back with some of their total used.
	Returning []string
}

// totalsRoom reads the accounts as they stand before a handover.
func totalsRoom(retired Retired, catalog *engine.Catalog, midPeriod bool) (room TotalsRoom) {
	if catalog.HasTotals() {
		room.Earlier = make([]engine.Amount, catalog.Len())
		room.Used = make([]engine.Amount, catalog.Len())
	}
	for r := int32(0); len(retired) > 0 && int(r) < catalog.Len(); r++ {
		id := catalog.Resource(r).ID
		a := retired[id]
		switch {
		case !catalog.HasTotal(r):
			if a.Total.Exists() && !a.Total.Lifted {
				room.Lifted = append(room.Lifted, id)
			}
			continue
		case midPeriod:
			room.Earlier[r], room.Used[r] = a.Total.Earlier, a.Amount
		default:
			room.Earlier[r] = a.Total.closed(a.Amount).Earlier
		}
		if a.Total.Gone != 0 && room.Earlier[r] != (engine.Amount{}) {
			room.Returning = append(room.Returning, id)
		}
	}
	return room
}

// NewCounted returns the function for Market.Counted. The finished periods come latest first.
func (s *State) NewCounted(retired Retired, finished []string) func(resource, period string) bool {
	order := map[string]int{s.Period: len(finished) + 1}
	for i, period := range slices.Backward(finished) {
		if order[period] == 0 { // a recovery lists periods again
			order[period] = len(finished) - i
		}
	}
	// A period that is no longer listed has 0, and so comes before all that are.
	since := map[string]int{}
	for id, t := range retired.totals() {
		since[id] = order[t.Since]
	}
	return func(resource, period string) bool {
		first, exists := since[resource]
		return exists && order[period] >= first
	}
}

// Lasts reports whether an earlier period's assignment still holds some of a total.
func (m *Market) Lasts(assignment *Decision) bool {
	return len(m.lasting(assignment.Period, assignment.Charges())) > 0
}

// KeepEarlier is Keep for an assignment that lasts, and is one of so many.
func (s *State) KeepEarlier(lasting, window int64) bool {
	if lasting <= window {
		return true
	}
	s.ForgotEarlier = s.Plan.Activated
	return false
}
