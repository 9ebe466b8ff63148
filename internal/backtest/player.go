package backtest

import (
	"context"
	"fmt"
	"strings"
	"sync"

	"earmark/engine"
	"earmark/internal/backtest/peers"
	"earmark/internal/market"
)

// A player starts one policy's trials. It takes what earlier periods have used of the totals.
type player func(seed uint64, earlier []engine.Amount) (d market.Decider, planID string, err error)

func (r *runner) newPlayer(ctx context.Context, name string) player {
	switch {
	case r.isValuedPeer(name): // it has only one trial
		return func(seed uint64, earlier []engine.Amount) (market.Decider, string, error) {
			prepared, err := r.prepareValuedPeer(ctx, name, earlier)
			if err != nil {
				return nil, "", err
			}
			return r.moved(prepared.New(seed)), name, nil
		}
	case IsPeer(name):
		prepare := sync.OnceValues(func() (*peers.Prepared, error) { return r.preparePeer(name) })
		return func(seed uint64, _ []engine.Amount) (market.Decider, string, error) {
			prepared, err := prepare()
			if err != nil {
				return nil, "", err
			}
			return r.moved(prepared.New(seed)), name, nil
		}
	}
	return func(seed uint64, earlier []engine.Amount) (market.Decider, string, error) {
		plan, err := r.plan(name, seed, earlier)
		if err != nil {
			return nil, "", err
		}
		return r.moved(engine.NewMarket(plan)), plan.ID(), nil
	}
}

func (r *runner) plan(policy string, seed uint64, earlier []engine.Amount) (*engine.Plan, error) {
	build := func() (*engine.Plan, error) {
		return engine.NewPlan(r.catalog, r.forecast, engine.PlanConfig{Policy: engine.Policy(policy), Seed: seed, Start: r.start, End: r.end, Earlier: earlier})
	}
	if seed-r.config.Seed >= maxParallel { // to keep more plans than can run would raise the peak of memory
		return build()
	}
	return once(r.outlook, madeKey{policy, seed}, build)
}

func (r *runner) preparePeer(name string) (*peers.Prepared, error) {
	if term := r.uncountedTerm(); term != "" {
		return nil, fmt.Errorf("it only counts arrivals, and %s: choose among %s", term, strings.Join(DefaultPolicies(true), ", "))
	}
	return peers.Prepare(name, r.catalog, r.inFlight, r.config.Seed)
}

func (r *runner) prepareValuedPeer(ctx context.Context, name string, earlier []engine.Amount) (*peers.Prepared, error) {
	forms, err := once(r.outlook, madeKey{policy: name}, func() ([]*peers.Prepared, error) {
		return peers.PrepareValued(r.lasting, name, peers.Setting{Catalog: r.catalog, Forecast: r.inFlight, Start: r.start, End: r.end, Earlier: earlier})
	})
	if err != nil {
		return nil, err
	}
	if len(forms) == 1 {
		return forms[0], nil
	}
	// A peer gets the constant that suits this very traffic, which no real system could know.
	best := forms[0]
	var most engine.Amount
	for _, form := range forms {
		c := r.newCareer()
		c.earlier = earlier
		rehearsal := r.newTrial(name, r.moved(form.New(0)), c)
		if rehearsal.run(ctx, func(int) {}) != nil {
			break // the context has ended, which the real trial will report
		}
		if rehearsal.value.Compare(most) > 0 {
			best, most = form, rehearsal.value
		}
	}
	return best, nil
}

// uncountedTerm says what a peer that only counts arrivals could not honour, or returns "".
func (r *runner) uncountedTerm() string {
	switch {
	case !countable(r.catalog):
		return "the resources have values, decimals, pacing, priorities, parents, caps or limits that count value"
	case r.forecast.HasBundles():
		return "the forecast has bundles"
	}
	return ""
}
