package state

import (
	"context"

	"earmark/engine"
)

// assign has the engine decide an arrival, and names the resources it chose. choice is scratch space.
func assign(market *engine.Market, arrival *engine.Arrival, choice *engine.Decision, decision *Decision) {
	market.DecideInto(arrival, choice)
	assigned := choice.Resource >= 0 || len(choice.Shares) > 0 // Assigned would copy the choice
	catalog := market.Plan().Catalog()
	decision.Reason = choice.Reason
	decision.Surprise = choice.Surprise
	decision.Price = choice.Price
	if catalog.HasTerms() && (assigned || choice.Reason == engine.BelowPrice) {
		decision.Terms = true
		decision.Cost = choice.Cost
		decision.Value = choice.Value
	}
	if !assigned {
		return
	}
	decision.Status = Assigned
	if len(choice.Shares) == 0 {
		decision.Resource = catalog.Resource(choice.Resource).ID
		return
	}
	decision.Shares = make([]Share, len(choice.Shares))
	for i, share := range choice.Shares {
		decision.Shares[i] = Share{Resource: catalog.Resource(share.Resource).ID, Nanos: share.Nanos}
	}
}

// release gives back what an arrival was charged, if its period is still running.
// The arrival is nil if it has not come yet.
func (d *decider) release(ctx context.Context, try *attempt, arrival, decision *Decision) error {
	decision.Status = Released
	switch {
	case arrival == nil:
		decision.Reason = engine.ReleasedEarly
		return nil
	case arrival.Status != Assigned:
		decision.Reason = engine.NotAssigned
		return nil
	case arrival.Period != try.head.Period:
		decision.Reason = engine.PeriodOver
		return nil
	}
	decision.Reason = engine.Released
	decision.Resource = arrival.Resource
	decision.Shares = arrival.Shares
	// The amounts are the arrival's, whatever plan is active by now.
	decision.Terms = arrival.Terms
	decision.Cost = arrival.Cost
	decision.Value = arrival.Value
	try.head.Earned = try.head.Earned.add(-arrival.Value)
	for _, share := range arrival.Given() {
		if index, ok := try.engine.Plan().Catalog().Index([]byte(share.Resource)); ok {
			try.engine.Release(engine.Share{Resource: index, Nanos: share.Nanos})
			continue
		}
		if d.retired == nil {
			retired, err := try.readRetired(ctx, try.conn)
			if err != nil {
				return err
			}
			d.retired = &retired
		}
		d.retired.release(share)
	}
	return nil
}
