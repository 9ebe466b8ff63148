package health

import (
	"context"
	"math"
	"slices"
	"time"

	"earmark/engine"
	"earmark/state"
)

const (
	// deliveredShare is the part of its capacity that a resource must be expected to get.
	deliveredShare = 0.95
	// namedShort is how many resources a log line names.
	namedShort = 10
	// inspectLimit bounds how long a look at a market may keep its batches waiting.
	inspectLimit = 5 * time.Second
)

// Views are a worker's views of its markets.
type Views interface {
	All() []*state.Market
	// Use keeps a market in memory for a while.
	Use(name string)
}

// WatchDelivery tells of the resources that will fall short, in each market that
// this worker has decided for. It loads no other, since plans can be large. It
// returns when ctx ends.
func (m *Monitor) WatchDelivery(ctx context.Context, views Views) {
	told := map[string][]string{}
	for range ticks(ctx, m.lookInterval()) {
		for _, view := range views.All() {
			name := view.Name()
			short, err := shortOf(ctx, view)
			if err != nil {
				continue // the pipeline's poll reports Redis's failures
			}
			m.telemetry.ResourcesShort(name, len(short))
			named := slices.Clone(short[:min(len(short), namedShort)])
			if len(named) > 0 && !slices.Equal(named, told[name]) {
				m.Logger.Warn("resources will fall short", "market", name, "count", len(short), "resources", named)
			}
			told[name] = named
			if len(short) > 0 {
				views.Use(name) // a lack of arrivals must not end the warning
			}
		}
	}
}

func shortOf(ctx context.Context, view *state.Market) (short []string, err error) {
	if plan := view.CachedPlan(); plan == nil || !plan.Policy().Valued() {
		return nil, nil
	}
	ctx, cancel := context.WithTimeout(ctx, inspectLimit)
	defer cancel()
	err = view.Inspect(ctx, func(market *engine.Market, _ state.Summary) { short = fallingShort(market) })
	return short, err
}

// fallingShort lists the promised resources that the policy does not expect to
// fill, and that an operator can still help.
func fallingShort(market *engine.Market) (ids []string) {
	catalog := market.Plan().Catalog()
	for _, r := range promised(catalog) {
		end := catalog.Terms(r).End
		if market.Paused(r) || end != 0 && end <= market.Clock() || !hasGoal(market, r) {
			continue
		}
		prospect, known := market.Prospect(r)
		if known && prospect.Expected < deliveredShare*market.Budget(r) {
			ids = append(ids, catalog.Resource(r).ID)
		}
	}
	return ids
}

// hasGoal reports whether a resource is meant to use some amount by the end of the period.
// A total that is not paced may as well be used in a later one.
func hasGoal(market *engine.Market, r int32) bool {
	terms := market.Plan().Catalog().Terms(r)
	_, periodEnd := market.Plan().Period()
	if terms.HasTotal {
		return terms.Even || terms.End != 0 && terms.End <= periodEnd
	}
	return !market.Capacity(r).IsUnlimited()
}

// promised lists the resources whose capacity is an amount to deliver. For the
// rest, such as a house filler, it is only a limit, and may be huge.
func promised(catalog *engine.Catalog) (resources []int32) {
	var firstTier, lastTier int64 = math.MaxInt64, math.MinInt64
	for r := range int32(catalog.Len()) {
		// A parent is never assigned, and its blank priority would make a tier after the fillers'.
		if catalog.IsParent(r) {
			continue
		}
		firstTier = min(firstTier, catalog.Terms(r).Priority)
		lastTier = max(lastTier, catalog.Terms(r).Priority)
	}
	for r := range int32(catalog.Len()) {
		terms := catalog.Terms(r)
		// Where there are tiers, the last holds the fillers, with dates or without.
		if terms.Even || terms.Priority < lastTier || firstTier == lastTier && terms.End != 0 {
			resources = append(resources, r)
		}
	}
	return resources
}
