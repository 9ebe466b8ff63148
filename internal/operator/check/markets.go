package check

import (
	"context"
	"fmt"

	"earmark/internal/format/notice"
	"earmark/state"
)

// checkMarkets loads each market's plan as a worker of this release would.
func (r *Result) checkMarkets(ctx context.Context, store *state.Store) {
	names, err := store.Markets(ctx)
	if err != nil {
		r.problem(notice.Redis, "the markets cannot be listed: "+err.Error(), "grant the rights in docs/servers.md")
		return
	}
	known := false
	for _, name := range names {
		market := store.Market(name)
		health, err := market.Health(ctx)
		if err == nil && health.Stopped == "" && !health.Planned.IsZero() {
			_, err = market.Plan(ctx)
		}
		switch {
		case err != nil:
			r.problem(notice.Redis, fmt.Sprintf("market %q cannot be read: %v", name, err), "see market_unreadable in docs/troubleshooting.md")
		case health.Stopped != "":
			r.problem(notice.Redis, fmt.Sprintf("market %q is stopped: %s", name, health.Stopped), "run preprocessor recover")
		case health.Planned.IsZero():
			continue
		}
		known = true
	}
	if !known {
		r.warning(notice.Redis, "no market has a plan, so workers will wait", "run preprocessor plan")
	}
}
