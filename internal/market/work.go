package market

import "earmark/engine"

// A resource whose work gets finished has a capacity for what is open at one time. A chat
// that is open at midnight still occupies its agent, so there a period must not start from zero.
//
// A resource's first finish opens a Total for it that is marked as Work. Its Earlier is then the
// work that earlier periods have left open, and is published, remembered and restored as any
// total's is. It counts towards the run's use, unless the plan gives the resource a real total.

// noteFinished gathers the resources that have their first finish.
func (m *Market) noteFinished(charges []Charge) {
	for _, charge := range charges {
		if charge.Nanos == 0 || m.countsTowardsTotal(charge.Resource, m.Period) {
			continue
		}
		if m.FirstFinished == nil {
			m.FirstFinished = map[string]bool{}
		}
		m.FirstFinished[charge.Resource] = true
	}
}

// OpenWork opens the accounts of Market.FirstFinished, and returns the changes that publish them.
func (s *State) OpenWork(retired Retired, resources map[string]bool) []Change {
	statement := Statement{Totals: map[string]Total{}}
	for id := range resources {
		if !retired[id].Total.Exists() {
			statement.Totals[id] = Total{Since: s.Period, Work: true}
			retired.setTotal(id, statement.Totals[id])
		}
	}
	if !s.HasTotals {
		statement.Opens, statement.After = true, s.Period
	}
	s.HasTotals = s.HasTotals || len(statement.Totals) > 0
	return statement.changes()
}

// Working returns the resources for Market.Working.
func (l Retired) Working() map[string]bool {
	working := map[string]bool{}
	for id, a := range l {
		if a.Total.Work {
			working[id] = true
		}
	}
	return working
}

// ForgetWork closes those accounts, for when the ids that could finish their work are gone.
func (l Retired) ForgetWork() {
	for id := range l.Working() {
		l.setTotal(id, Total{})
	}
}

// carriedWork returns the part of resource r's use that earlier periods have left open.
func (t Total) carriedWork(catalog *engine.Catalog, r int32) engine.Amount {
	if !t.Work || catalog.HasTotal(r) {
		return engine.Amount{}
	}
	return t.Earlier
}

// restoreWork adds the open work of earlier periods to the use that the history shows.
func (l Retired) restoreWork(history *History, run *engine.Market) {
	catalog := run.Plan().Catalog()
	for id := range l.Working() {
		r, planned := catalog.Index([]byte(id))
		if !planned {
			continue
		}
		// A history with gaps may have left the store's own figure, which includes that work.
		if used := history.Used[id].Plus(l[id].Total.carriedWork(catalog, r)); used.Compare(run.Used(r)) > 0 {
			run.SetUsed(r, used)
		}
	}
}
