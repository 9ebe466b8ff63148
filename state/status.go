package state

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/redis/go-redis/v9"

	"earmark/engine"
)

// Summary is a market's period and plan, without its resources.
type Summary struct {
	Period, Plan string
	Planned      time.Time
	// Decided is the period's last seq.
	Decided  int64
	IDWindow int64
	// Stopped says why the market is stopped, and is empty while it runs.
	Stopped string
	// Earned is the value of the period's assignments with terms, less their releases.
	Earned engine.Amount
	// PeriodStart and PeriodEnd are zero where they are not known.
	PeriodStart, PeriodEnd time.Time
	// Late counts the period's arrivals that were timed before its start.
	Late int64
	// RefuseLate and RememberEarly are the active plan's, as in Activation.
	RefuseLate, RememberEarly bool
}

func (h *head) summary() Summary {
	s := Summary{Period: h.Period, Plan: h.Plan.ID, Planned: h.Plan.Activated, Decided: h.Seq, IDWindow: h.IDs.Window,
		Earned: engine.Amount(h.Earned), PeriodStart: h.late.Start, PeriodEnd: h.PeriodEnd, Late: h.late.Arrivals,
		RefuseLate: h.Plan.RefuseLate, RememberEarly: h.Plan.RememberEarly}
	if h.stop != nil {
		s.Stopped = h.stop.Why
	}
	return s
}

// Summary reads the market's head. Its Plan is empty if it has none.
func (m *Market) Summary(ctx context.Context) (Summary, error) {
	var s Summary
	err := m.visit(ctx, func(_ *redis.Tx, h *head) error {
		s = h.summary()
		return nil
	})
	return s, err
}

// Usage is one resource's state in the period.
type Usage struct {
	ID       string
	Capacity int64
	Used     engine.Amount
	Paused   bool
	// Retired marks a resource that the active plan left out.
	Retired bool
	// Held is what the plan still keeps for forecast arrivals, and Surprises
	// what it has given to others.
	Held, Surprises float64

	// ExactCapacity is Capacity with its decimals.
	ExactCapacity engine.Amount
	// Terms are the resource's in the active plan, and zero for a retired one.
	Terms engine.Terms
	// Prospect is zero unless the policy is valued.
	Prospect engine.Prospect
}

func usagesOf(market *engine.Market) []Usage {
	catalog := market.Plan().Catalog()
	usages := make([]Usage, catalog.Len())
	for r := range int32(catalog.Len()) {
		prospect, _ := market.Prospect(r)
		usages[r] = Usage{ID: catalog.Resource(r).ID, Capacity: market.Capacity(r).Units, ExactCapacity: market.Capacity(r),
			Used: market.Used(r), Paused: market.Paused(r), Held: market.Held(r), Surprises: market.Surprises(r),
			Terms: catalog.Terms(r), Prospect: prospect}
	}
	return usages
}

// Report is a market's state at one commit.
type Report struct {
	Summary
	Policy engine.Policy
	// Arrivals and Surprises count from the plan's activation.
	Arrivals, Surprises int64
	Resources           []Usage
	// HasTerms means that the active plan's catalog has terms.
	HasTerms bool
	// Clock is the latest believable time that the market has seen, if any.
	Clock time.Time
	// Scheduled lists the periods to come, in order.
	Scheduled []Scheduled
}

// Report reads the market without holding up its workers. A market that is
// stopped and has lost its plan gives a report with only the Summary.
func (m *Market) Report(ctx context.Context) (Report, error) {
	var report Report
	err := m.view(ctx, func(conn *redis.Tx, h *head) error {
		report = Report{Summary: h.summary(), Scheduled: h.schedule()}
		if !h.planned() {
			return m.usable(h, transaction{whileStopped: true, withoutPlan: h.stop != nil})
		}
		market := m.cache.engine
		report.Policy = market.Plan().Policy()
		report.HasTerms = market.Plan().Catalog().HasTerms()
		report.Arrivals, report.Surprises = market.Counts()
		report.Resources = usagesOf(market)
		if market.Clock() != 0 {
			report.Clock = time.Unix(0, market.Clock()).UTC()
		}
		retired, err := m.readRetired(ctx, conn)
		for _, id := range slices.Sorted(maps.Keys(retired)) {
			report.Resources = append(report.Resources, Usage{ID: id, Used: retired[id].used(), Paused: retired[id].Paused, Retired: true})
		}
		return err
	})
	return report, err
}

// Inspect lends ask this process's copy of the market, as of the call or later,
// even if the market is stopped. Whatever ask does to it is undone, and nothing
// reaches Redis, so it may try a decision. It must not keep the copy.
func (m *Market) Inspect(ctx context.Context, ask func(*engine.Market, Summary)) error {
	return m.view(ctx, func(_ *redis.Tx, h *head) error {
		if err := m.usable(h, transaction{whileStopped: true}); err != nil {
			return err
		}
		m.cache.engine.Begin()
		defer m.cache.engine.Rollback()
		ask(m.cache.engine, h.summary())
		return nil
	})
}

// ActivePlan returns the plan that is active now, even in a stopped market.
func (m *Market) ActivePlan(ctx context.Context) (*engine.Plan, Summary, error) {
	var plan *engine.Plan
	var summary Summary
	err := m.view(ctx, func(_ *redis.Tx, h *head) error {
		plan, summary = m.cache.plan, h.summary()
		return m.usable(h, transaction{whileStopped: true})
	})
	return plan, summary, err
}

// Recall returns the remembered decision for an id and for its release. Either
// is nil if it is not within the id window. It reads the whole window.
func (m *Market) Recall(ctx context.Context, id string) (arrival, release *Decision, err error) {
	arrivalKey, releaseKey := keyOf([]byte(id), false), keyOf([]byte(id), true)
	found := map[idKey]remembered{arrivalKey: {}, releaseKey: {}}
	err = m.visit(ctx, func(conn *redis.Tx, h *head) error {
		return m.eachBlock(ctx, conn, h, h.IDs.Oldest, nil, func(start int64, block string) (int64, error) {
			return collect(found, start, block)
		})
	})
	if found[releaseKey].number < found[arrivalKey].number && !found[releaseKey].isEarlyRelease() {
		return found[arrivalKey].Decision, nil, err // any release belongs to an earlier use of the id
	}
	return found[arrivalKey].Decision, found[releaseKey].Decision, err
}
