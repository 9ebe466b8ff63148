package availability

import (
	"cmp"
	"math"
	"slices"

	"earmark/engine"
)

// maxClasses bounds the number of maximum flows. With more sizes than this, neighbouring ones share a flow.
const maxClasses = 32

// network is the flow from the rows added so far to the pools. The engine's flows are in whole numbers, so amounts
// are scaled up to the most that it takes.
type network struct {
	*pooledMarket
	catalog    *engine.Catalog // of the pools
	capacities []int64         // of the resources
	forecast   engine.Forecast
	scale      float64
}

// newNetwork takes the capacity of each resource.
func newNetwork(m *pooledMarket, capacities []float64) (*network, error) {
	supply, capacity := 1.0, 1.0
	for _, r := range m.rows {
		supply += r.count * r.weight
	}
	pooled := make([]float64, m.pools.len())
	for r, c := range capacities {
		capacity += c
		pooled[m.pools.of[r]] += c
	}
	largest := slices.Max(append(pooled, supply))
	// A power of ten keeps decimal amounts whole.
	limit := min(engine.MaxCapacity/largest, engine.MaxTotal/capacity) / 2
	n := &network{pooledMarket: m, scale: math.Pow10(int(math.Floor(math.Log10(limit))))}
	whole := make([]int64, m.pools.len())
	for r, c := range capacities {
		n.capacities = append(n.capacities, int64(math.Round(c*n.scale)))
		whole[m.pools.of[r]] += n.capacities[r]
	}
	var err error
	n.catalog, err = engine.NewCatalog(numbered(whole))
	return n, err
}

// add returns the supply of the rows.
func (n *network) add(rows []row) (supply float64) {
	amounts := make([]float64, len(n.kinds))
	for _, r := range rows {
		amounts[r.kind] += r.count * r.weight
	}
	for k, amount := range amounts {
		if amount > 0 {
			whole := math.Round(amount * n.scale)
			n.forecast.Add(slices.Clone(n.kinds[k].eligible), whole)
			supply += whole
		}
	}
	return supply
}

// loads returns each resource's part in the maximum flow that fills them most evenly. That flow is unique in its
// loads, and none of them falls when rows are added.
func (n *network) loads() (loads []float64, total int64, err error) {
	plan, err := engine.NewPlan(n.catalog, &n.forecast, engine.PlanConfig{Policy: engine.Waterfill})
	if err != nil {
		return nil, 0, err
	}
	// That flow fills the resources of a pool to one level.
	for r, pool := range n.pools.of {
		share := float64(n.capacities[r]) / float64(max(1, n.catalog.Resource(pool).Capacity))
		loads = append(loads, share*plan.Planned(pool))
	}
	return loads, plan.Matched(), nil
}

func (m *pooledMarket) solve() (*Answer, error) {
	capacities, exact := m.weigh()
	n, err := newNetwork(m, capacities)
	if err != nil {
		return nil, err
	}
	var matching, others []row
	for _, r := range m.rows {
		if m.kinds[r.kind].matches {
			matching = append(matching, r)
		} else {
			others = append(others, r)
		}
	}
	n.add(others)
	before, flow, err := n.loads()
	if err != nil {
		return nil, err
	}
	classes, separate := classesOf(matching)
	answer := &Answer{Exact: exact && separate && !m.coarse}
	for _, class := range classes {
		supply := n.add(class)
		grown, err := engine.Optimum(n.catalog, &n.forecast)
		if err != nil {
			return nil, err
		}
		answer.add(class, 1-float64(grown-flow)/max(1, supply))
		flow = grown
	}
	after, _, err := n.loads()
	if err != nil {
		return nil, err
	}
	answer.finish(m.pools.catalog, m.overlaps(matching), before, after)
	return answer, nil
}

// classesOf groups rows by falling weight: the others leave the most arrivals by filling up on the largest. It
// reports whether each weight has a class of its own.
func classesOf(rows []row) (classes [][]row, separate bool) {
	slices.SortStableFunc(rows, func(a, b row) int { return cmp.Compare(b.weight, a.weight) })
	var ends []int
	for i := range rows {
		if i+1 == len(rows) || rows[i+1].weight != rows[i].weight {
			ends = append(ends, i+1)
		}
	}
	weightsInClass := max(1, (len(ends)+maxClasses-1)/maxClasses)
	start := 0
	for group := range slices.Chunk(ends, weightsInClass) {
		end := group[len(group)-1]
		classes = append(classes, rows[start:end])
		start = end
	}
	return classes, weightsInClass == 1
}
