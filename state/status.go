package state

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/redis/go-redis/v9"

	"earmark/engine"
	"earmark/internal/market"
)

// Summary is a market's period and plan, without its resources.
type Summary struct {
	Period, Plan string
	Planned      time.Time
	// Decided is the period's last seq.
	Decided  int64
	IDWindow int64
	// ChosenIDWindow is IDWindow if an operator gave that, and 0 while it fits the plan.
	ChosenIDWindow int64
	// Stopped says why the market is stopped, and is empty while it runs.
	Stopped string
	// Earned is the value of the period's assignments with terms, less their releases.
	Earned engine.Amount
	// PeriodStart and PeriodEnd are zero where they are not known.
	PeriodStart, PeriodEnd time.Time
	// Late counts the period's arrivals that were timed before its start.
	Late int64
	// Rules are the active plan's.
	market.Rules
	Settings market.Settings
	// UsesHolds means that the market has had a hold, or has a default one.
	UsesHolds bool
	FollowUps market.FollowUps
	// Expired counts the holds that have expired in the period. NextExpiry is zero while none is open.
	Expired    int64
	NextExpiry time.Time
}

func (h *head) summary() Summary {
	s := Summary{Period: h.Period, Plan: h.Plan.ID, Planned: h.Plan.Activated, Decided: h.Seq, IDWindow: h.IDs.Window,
		Earned: h.Earned, PeriodStart: h.PeriodStart, PeriodEnd: h.PeriodEnd, Late: h.Late, Rules: h.Plan.Rules, Settings: h.Settings}
	s.ChosenIDWindow = h.IDs.chosen()
	s.UsesHolds, s.FollowUps, s.Expired = h.usesHolds(), h.FollowUps, h.Expired
	if h.Expiry.Next != 0 {
		s.NextExpiry = time.Unix(0, h.Expiry.Next).UTC()
	}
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

	// Total is the account of a total that the resource has or had.
	Total market.Total
	// Limit is the most that the period may use, and Budget what it is meant to, as in engine.Market.
	Limit  engine.Amount
	Budget float64
	// IsParent means that other resources are charged to this one.
	IsParent bool
}

// usagesOf lists the active plan's resources, and then the retired ones.
func usagesOf(run *engine.Market, retired market.Retired) []Usage {
	catalog := run.Plan().Catalog()
	usages := make([]Usage, catalog.Len())
	for r := range int32(catalog.Len()) {
		prospect, _ := run.Prospect(r)
		usages[r] = Usage{ID: catalog.Resource(r).ID, Capacity: run.Capacity(r).Units, ExactCapacity: run.Capacity(r),
			Used: run.Used(r), Paused: run.Paused(r), Held: run.Held(r), Surprises: run.Surprises(r),
			Terms: catalog.Terms(r), Prospect: prospect, Limit: run.Limit(r), Budget: run.Budget(r), IsParent: catalog.IsParent(r)}
		usages[r].Total = retired[usages[r].ID].Total
		if catalog.HasTotal(r) {
			usages[r].Total.Earlier = run.Earlier(r)
		}
	}
	for _, id := range slices.Sorted(maps.Keys(retired)) {
		if _, planned := catalog.Index([]byte(id)); !planned {
			usages = append(usages, Usage{ID: id, Used: retired[id].Amount, Paused: retired[id].Paused, Retired: true, Total: retired[id].Total})
		}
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
	Scheduled []market.Scheduled
	// Waiting has the capacities that operators set for them.
	Waiting []market.Waiting
	// Caps is nil unless caps have counted or refused anything.
	Caps *CapsReport
}

// Report reads the market without holding up its workers. A market that is
// stopped and has lost its plan gives a report with only the Summary.
func (m *Market) Report(ctx context.Context) (Report, error) {
	var report Report
	err := m.view(ctx, func(conn *redis.Tx, h *head) error {
		report = Report{Summary: h.summary(), Scheduled: h.Scheduled, Waiting: h.Waiting, Caps: h.capsReport()}
		if !h.Planned() {
			return m.usable(h, transaction{whileStopped: true, withoutPlan: h.stop != nil})
		}
		run := m.cache.engine
		report.Policy = run.Plan().Policy()
		report.HasTerms = run.Plan().Catalog().HasTerms()
		report.Arrivals, report.Surprises = run.Counts()
		if run.Clock() != 0 {
			report.Clock = time.Unix(0, run.Clock()).UTC()
		}
		retired, err := m.readRetired(ctx, conn)
		report.Resources = usagesOf(run, retired)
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

// Recall returns what is remembered of an id, but for Memory.Part. It reads the whole window.
func (m *Market) Recall(ctx context.Context, id string) (*market.Memory, error) {
	key := keyOf([]byte(id), market.Arrival)
	found := map[idKey]market.Remembered{}
	for _, letter := range []byte{kindArrival, kindRelease, kindConfirm, kindFinish, kindLastPart} {
		found[key.as(letter)] = market.Remembered{}
	}
	err := m.visit(ctx, func(conn *redis.Tx, h *head) error {
		return m.eachBlock(ctx, conn, h, h.IDs.Oldest, nil, func(start int64, block string) (int64, error) {
			return collect(found, start, block)
		})
	})
	return new(memoryIn(found, key)), err
}
