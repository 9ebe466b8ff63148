package recovery

import (
	"encoding/json"

	"earmark/engine"
	"earmark/internal/market"
)

// excess compares the topic's usage with the highest capacity that a resource
// had in the period, since lowering a capacity takes nothing back.
func (t *tally) excess(catalog *engine.Catalog) []Excess {
	planned := map[int64]bool{}
	for _, change := range t.history.Changes {
		if change.Kind == market.ChangePlan {
			planned[change.Time.UnixNano()] = true
		}
	}
	highest := map[string]engine.Amount{}
	predates := map[string]bool{}
	for _, change := range t.history.Changes {
		highest[change.Resource] = larger(highest[change.Resource], change.Capacity)
		// A replaced plan's capacities are gone, so there is nothing to hold
		// against usage that it alone gave out.
		if change.Kind == market.ChangeCapacity && planned[change.Time.UnixNano()] && change.AfterSeq >= t.lastAssigned[change.Resource] {
			predates[change.Resource] = true
		}
	}
	over := []Excess{}
	for r := range int32(catalog.Len()) {
		id := catalog.Resource(r).ID
		capacity := larger(catalog.Capacity(r), highest[id])
		if t.history.Used[id].Compare(capacity) > 0 && !predates[id] {
			over = append(over, Excess{ID: id, Capacity: decimal(capacity), Used: decimal(t.history.Used[id])})
		}
	}
	return over
}

func larger(a, b engine.Amount) engine.Amount {
	if a.Compare(b) < 0 {
		return b
	}
	return a
}

func decimal(a engine.Amount) json.Number { return json.Number(a.AppendDecimal(nil)) }
