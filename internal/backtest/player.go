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

// A player starts one policy's trials.
type player func(seed uint64) (d market.Decider, planID string, err error)

func (r *runner) newPlayer(ctx context.Context, name string) player {
	switch {
	case name == ProductionName:
		return func(uint64) (market.Decider, string, error) { return &recording{production: r.production}, "", nil }
	case IsPeer(name):
		prepare := sync.OnceValues(func() (*peers.Prepared, error) { return r.preparePeer(ctx, name) })
		return func(seed uint64) (market.Decider, string, error) {
			prepared, err := prepare()
			if err != nil {
				return nil, "", err
			}
			return r.moved(prepared.New(seed)), name, nil
		}
	}
	return func(seed uint64) (market.Decider, string, error) {
		plan, err := r.plan(name, seed)
		if err != nil {
			return nil, "", err
		}
		return r.moved(engine.NewMarket(plan)), plan.ID(), nil
	}
}

func (r *runner) plan(policy string, seed uint64) (*engine.Plan, error) {
	build := func() (*engine.Plan, error) {
		return engine.NewPlan(r.catalog, r.forecast, engine.PlanConfig{Policy: engine.Policy(policy), Seed: seed, Start: r.start, End: r.end})
	}
	if seed-r.config.Seed >= maxParallel { // to keep more plans than can run would raise the peak of memory
		return build()
	}
	return once(r.outlook, madeKey{policy, seed}, build)
}

func (r *runner) preparePeer(ctx context.Context, name string) (*peers.Prepared, error) {
	if !r.isValuedPeer(name) {
		if term := r.uncountedTerm(); term != "" {
			return nil, fmt.Errorf("it only counts arrivals, and %s: choose among %s", term, strings.Join(DefaultPolicies(true), ", "))
		}
		return peers.Prepare(name, r.catalog, r.inFlight, r.config.Seed)
	}
	forms, err := once(r.outlook, madeKey{policy: name}, func() ([]*peers.Prepared, error) {
		return peers.PrepareValued(r.lasting, name, peers.Setting{Catalog: r.catalog, Forecast: r.inFlight, Start: r.start, End: r.end})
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
		rehearsal := r.newTrial(name, r.moved(form.New(0)))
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

// undecided is the reason counted for an arrival that production never answered.
const undecided = engine.Reason(255)

// A recording answers each arrival as production did, so that production is
// scored by the same code as every policy.
type recording struct {
	production *Production
	next       int // in production.Events
}

func (r *recording) DecideInto(_ *engine.Arrival, d *engine.Decision) {
	for r.production.Events[r.next].IsRelease() {
		r.next++
	}
	decision, found := r.production.Decision(r.production.Events[r.next].Arrival())
	r.next++
	*d = decision
	if !found {
		*d = engine.Decision{Resource: -1, Reason: undecided}
	}
}

func (*recording) Release(engine.Share)             {}
func (*recording) ReleaseEarlier(engine.Share)      {}
func (*recording) SetCapacity(int32, engine.Amount) {}
func (*recording) SetPaused(int32, bool)            {}
