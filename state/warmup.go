package state

import (
	"context"

	"github.com/redis/go-redis/v9"

	"earmark/engine"
)

// warmUp returns the first prices of a plan that replaces another in a running
// period. It solves them while workers go on, who would otherwise do so inside a commit.
//
// A period without decisions gets none: its first arrival must solve them, as
// in a backtest, for the two to decide alike.
func (m *Market) warmUp(ctx context.Context, conn *redis.Tx, plan *engine.Plan, period string) ([]byte, error) {
	h, err := m.readHead(ctx, conn)
	if err != nil || h.Period != period || h.Seq == 0 {
		return nil, err
	}
	retired, err := m.readRetired(ctx, conn)
	if err != nil {
		return nil, err
	}
	return plan.WarmUp(func(market *engine.Market) {
		const midPeriod = true
		next := handOver(m.cache.engine, retired, plan.Catalog(), midPeriod, takesDecimals(plan))
		next.applyTo(market)
	}), nil
}
