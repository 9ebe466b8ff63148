package market

import (
	"maps"

	"earmark/engine"
)

// Account is what a resource carries from one plan to the next. It is stored under these names.
type Account struct {
	engine.Amount          // used in the period
	Paused        bool     `json:"paused,omitempty"`
	Override      Override `json:"override,omitzero"`
	Total         Total    `json:"total,omitzero"`
}

// Retired holds the accounts of resources that the active plan left out, so that
// one which returns in the same period does not start from zero. It also holds every Total.
type Retired map[string]Account

// TakeOver adds the accounts of a run whose plan is going away.
func (l Retired) TakeOver(run *engine.Market) {
	catalog := run.Plan().Catalog()
	for r := range int32(catalog.Len()) {
		id := catalog.Resource(r).ID
		a := Account{Amount: run.Used(r), Paused: run.Paused(r), Total: l[id].Total}
		if run.Capacity(r) != catalog.Capacity(r) {
			a.Override = Override{Kind: OverrideExactly, Capacity: run.Capacity(r), Filed: catalog.Capacity(r)}
		}
		if a != (Account{}) {
			l[id] = a
		}
	}
	l.takeEarlier(run)
}

// takeEarlier reads the earlier use of a run's totals, which releases may have lowered.
func (l Retired) takeEarlier(run *engine.Market) {
	for id, t := range l.totals() {
		if r, planned := run.Plan().Catalog().Index([]byte(id)); planned && run.Plan().Catalog().HasTotal(r) {
			t.Earlier = run.Earlier(r)
			l.setTotal(id, t)
		}
	}
}

// lendEarlier tells a run the earlier use of its totals.
func (l Retired) lendEarlier(run *engine.Market) {
	catalog := run.Plan().Catalog()
	for r := int32(0); catalog.HasTotals() && int(r) < catalog.Len(); r++ {
		if earlier := l[catalog.Resource(r).ID].Total.Earlier; catalog.HasTotal(r) && earlier != run.Earlier(r) {
			run.SetEarlier(r, earlier)
		}
	}
}

// Release gives charges back, as Market.Returned lists them.
func (l Retired) Release(charges []Charge) {
	for _, charge := range charges {
		l.setUsed(charge.Resource, l[charge.Resource].Add(-charge.Nanos))
	}
}

func (l Retired) setUsed(id string, used engine.Amount) {
	a := l[id]
	a.Amount = used
	l[id] = a
}

func (l Retired) setPaused(id string, paused bool) {
	a := l[id]
	a.Paused = paused
	l[id] = a
}

// Prune deletes the accounts that say nothing.
func (l Retired) Prune() {
	maps.DeleteFunc(l, func(_ string, a Account) bool { return a == Account{} })
}
