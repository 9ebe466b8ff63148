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
}

// Retired holds the accounts of resources that the active plan left out, so that
// one which returns in the same period does not start from zero.
type Retired map[string]Account

// TakeOver adds the accounts of a run whose plan is going away.
func (l Retired) TakeOver(run *engine.Market) {
	catalog := run.Plan().Catalog()
	for r := range int32(catalog.Len()) {
		a := Account{Amount: run.Used(r), Paused: run.Paused(r)}
		if run.Capacity(r) != catalog.Capacity(r) {
			a.Override = Override{Kind: OverrideExactly, Capacity: run.Capacity(r), Filed: catalog.Capacity(r)}
		}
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
