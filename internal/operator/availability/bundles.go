package availability

import (
	"context"
	"math"
	"slices"

	"earmark/engine"
	"earmark/internal/backtest/lp"
)

// No flow can say that an arrival needs all of several resources, so a market with bundles is a
// linear program. It is solved twice: as it is, and with a small reward for each matching arrival
// that the others leave. The second optimum is greater by that reward times what is available.

const (
	// reward is a share of what the others get from an arrival. It is too small to buy any from them.
	reward = 0.01
	// goal is the gap to solve to. It comes back in the answer, divided by the reward.
	goal = 1e-5
	// steps are the parts of the period that a pace tells apart.
	steps = 12
	// boundless is a limit that the solver is spared.
	boundless = 1e12
)

func (m *pooledMarket) hasBundles() bool {
	return slices.ContainsFunc(m.kinds, func(k kind) bool { return len(k.bundles) > 0 })
}

// solveBundled gives an estimate, since its arrivals may be split.
func (m *pooledMarket) solveBundled() *Answer {
	matching := slices.DeleteFunc(slices.Clone(m.rows), func(r row) bool { return !m.kinds[r.kind].matches })
	groups, limits := m.groups(), m.poolLimits()
	bonus := reward * m.weighGroups(groups)
	gain := m.optimum(groups, limits, bonus) - m.optimum(groups, limits, 0)
	var arrivals float64
	for _, r := range matching {
		arrivals += r.count
	}
	answer := new(Answer)
	if arrivals > 0 {
		available := math.Round(100*gain/bonus) / 100
		answer.add(matching, min(max(available/arrivals, 0), 1))
	}
	// The program tells no loads, so each competitor counts for what it could take.
	overlaps := m.overlaps(matching)
	loads := make([]float64, len(overlaps))
	for r, overlap := range overlaps {
		limit, _ := m.limit(int32(r))
		loads[r] = min(overlap, limit.Float64())
	}
	answer.finish(m.pools.catalog, overlaps, make([]float64, len(loads)), loads)
	return answer
}

// A group is the rows of one kind that come in one step, with their mean size and worth.
type group struct {
	kind                       int32
	step                       int
	count, size, worth, weight float64
}

func (m *pooledMarket) groups() (groups []group) {
	places := map[group]int{}
	for _, r := range m.rows {
		key := group{kind: r.kind, step: steps - 1}
		if r.at != engine.NoTime {
			key.step = min(int(r.at*steps), steps-1)
		}
		if _, known := places[key]; !known {
			places[key] = len(groups)
			groups = append(groups, key)
		}
		g := &groups[places[key]]
		if r.count > 0 {
			g.count += r.count
			g.size += (units(r.size) - g.size) * r.count / g.count
			g.worth += (units(r.worth) - g.worth) * r.count / g.count
		}
	}
	return groups
}

// arrival returns one that stands for a group, with pools in place of resources.
func (m *pooledMarket) arrival(g group) engine.Arrival {
	k := m.kinds[g.kind]
	a := engine.Arrival{Eligible: k.eligible, Offers: k.offers, Bundles: k.bundles}
	if k.offers != nil {
		return a
	}
	for _, pool := range k.eligible {
		value := g.worth * float64(m.pools.terms[pool].Value)
		a.Offers = append(a.Offers, engine.Offer{Cost: int64(math.Round(g.size * engine.Unit)), Value: int64(math.Round(value))})
	}
	return a
}

// weighGroups says what the others get from each arrival, as weigh does, and returns the mean of that.
func (m *pooledMarket) weighGroups(groups []group) (mean float64) {
	bySize := true
	for i, g := range groups {
		a := m.arrival(g)
		for place := range a.Options() {
			groups[i].weight = units(m.flights.Offer(a, 0).Cost)
			bySize = bySize && m.flights.Offer(a, place).Cost == m.flights.Offer(a, 0).Cost
		}
	}
	var sum, count float64
	for i, g := range groups {
		if !bySize {
			groups[i].weight = 1
		}
		if groups[i].weight > 0 {
			sum += g.count * groups[i].weight
			count += g.count
		}
	}
	if count == 0 {
		return 1
	}
	return sum / count
}

// poolLimits returns the most that each pool may have used by the end of each step, or nil for no limit.
func (m *pooledMarket) poolLimits() [][]float64 {
	whole := make([]float64, m.pools.len())
	for r, pool := range m.pools.of {
		limit, _ := m.limit(int32(r))
		whole[pool] += limit.Float64()
	}
	limits := make([][]float64, len(whole))
	for pool, limit := range whole {
		switch {
		case limit >= boundless:
		case !m.pools.terms[pool].Even:
			limits[pool] = []float64{limit}
		default:
			for step := range steps {
				limits[pool] = append(limits[pool], limit*m.allowance(int32(pool), float64(step+1)/steps))
			}
		}
	}
	return limits
}

// optimum returns the most that the others get, with a bonus for each matching arrival that they leave.
func (m *pooledMarket) optimum(groups []group, limits [][]float64, bonus float64) float64 {
	program := lp.Empty()
	program.MergeEqualGroups()
	byPool := make([]lp.Limit, len(limits))
	for pool, rising := range limits {
		if rising != nil {
			byPool[pool] = program.AddLimit(rising...)
		}
	}
	var shares []engine.Share
	var charges []lp.Charge
	for _, g := range groups {
		if g.count == 0 {
			continue
		}
		a := m.arrival(g)
		for place := range a.Options() {
			shares = m.flights.AppendCharges(shares[:0], &a, place)
			charges = charges[:0]
			for _, share := range shares {
				charges = byPool[share.Resource].Charge(charges, g.step, units(share.Nanos))
			}
			program.AddOption(g.weight, charges)
		}
		if m.kinds[g.kind].matches {
			program.AddOption(bonus, nil)
		}
		program.EndGroup(g.count)
	}
	solution := program.Solve(context.Background(), goal)
	return (solution.Lower + solution.Upper) / 2
}
