package market

import (
	"maps"

	"earmark/engine"
)

// Account is what a resource carries from one plan to the next. It is stored under these names.
type Account struct {
	engine.Amount      // used in the period
	Paused        bool `json:"paused,omitempty"`
}

// Retired holds the accounts of resources that the active plan left out, so that
// one which returns in the same period does not start from zero.
type Retired map[string]Account

// TakeOver adds the accounts of a run whose plan is going away.
func (l Retired) TakeOver(run *engine.Market) {
	catalog := run.Plan().Catalog()
	for r := range int32(catalog.Len()) {
		a := Account{Amount: run.Used(r), Paused: run.Paused(r)}
		if a != (Account{}) {
			l[catalog.Resource(r).ID] = a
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
	l[id] = Account{Amount: used, Paused: l[id].Paused}
}

// Prune deletes the accounts that say nothing.
func (l Retired) Prune() {
	maps.DeleteFunc(l, func(_ string, a Account) bool { return a == Account{} })
}
