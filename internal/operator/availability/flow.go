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
	ends       slicing         // nil to leave paces out
	catalog    *engine.Catalog // of the pools' tranches
	first      []int32         // each pool's first tranche, and then their number
	capacities []float64       // of the resources
	pooled     []float64       // and of the pools
	forecast   engine.Forecast
	scale      float64
}

func newNetwork(m *pooledMarket, rooms []room, ends slicing) (*network, error) {
	n := &network{pooledMarket: m, ends: ends, first: []int32{0}, pooled: make([]float64, m.pools.len())}
	supply, capacity := 1.0, 1.0
	for _, r := range m.rows {
		supply += r.count * r.weight
	}
	for r, room := range rooms {
		capacity += room.useful
		n.capacities = append(n.capacities, room.useful)
		n.pooled[m.pools.of[r]] += room.useful
	}
	largest := slices.Max(append(slices.Clone(n.pooled), supply))
	if m.pools.catalog.HasParents() {
		largest = max(largest, capacity) // a parent's row may be nearly that
	}
	// A power of ten keeps decimal amounts whole.
	limit := min(engine.MaxCapacity/largest, engine.MaxTotal/capacity) / 2
	n.scale = math.Pow10(int(math.Floor(math.Log10(limit))))

	for pool := range int32(m.pools.len()) {
		tranches := 1
		if n.paced(pool) {
			tranches = len(ends)
		}
		n.first = append(n.first, n.first[pool]+int32(tranches))
	}
	tranches := make([]int64, n.first[m.pools.len()])
	for r, room := range rooms {
		n.deal(m.pools.of[r], room, tranches)
	}
	if m.pools.catalog.HasParents() {
		n.addParents(rooms, tranches)
	}
	var err error
	n.catalog, err = engine.NewCatalog(numbered(tranches))
	return n, err
}

func (n *network) paced(pool int32) bool { return n.ends != nil && n.pools.terms[pool].Even }

// deal adds a resource's room to the tranches of its pool.
func (n *network) deal(pool int32, resource room, tranches []int64) {
	var dealt int64
	for slice := range n.first[pool+1] - n.first[pool] {
		free := resource.useful
		if n.paced(pool) {
			free = min(free, resource.whole*n.allowance(pool, n.ends[slice]))
		}
		scaled := int64(math.Round(free * n.scale))
		tranches[n.first[pool]+slice] += scaled - dealt
		dealt = scaled
	}
}

// add returns the supply of the rows.
func (n *network) add(rows []row) (supply float64) {
	isPaced := make([]bool, len(n.kinds))
	for k := range n.kinds {
		isPaced[k] = slices.ContainsFunc(n.kinds[k].eligible, n.paced)
	}
	amounts := make([][]float64, len(n.kinds)) // by kind, then slice
	for _, r := range rows {
		switch {
		case amounts[r.kind] != nil:
		case isPaced[r.kind]:
			amounts[r.kind] = make([]float64, len(n.ends))
		default:
			amounts[r.kind] = make([]float64, 1)
		}
		if isPaced[r.kind] {
			n.spread(r, r.count*r.weight, n.ends, amounts[r.kind])
		} else {
			amounts[r.kind][0] += r.count * r.weight
		}
	}
	for k := range amounts {
		for slice, amount := range amounts[k] {
			if amount > 0 {
				whole := math.Round(amount * n.scale)
				n.forecast.Add(n.openTranches(n.kinds[k], int32(slice)), whole)
				supply += whole
			}
		}
	}
	return supply
}

func (n *network) openTranches(k kind, slice int32) []int32 {
	open := make([]int32, 0, len(k.eligible))
	for _, pool := range k.eligible {
		last := min(n.first[pool]+slice, n.first[pool+1]-1)
		for tranche := n.first[pool]; tranche <= last; tranche++ {
			open = append(open, tranche)
		}
	}
	return open
}

// loads returns each resource's part in the maximum flow that fills them most evenly. That flow is unique in its
// loads, and none of them falls when rows are added.
func (n *network) loads() (loads []float64, total int64, err error) {
	plan, err := engine.NewPlan(n.catalog, &n.forecast, engine.PlanConfig{Policy: engine.Waterfill})
	if err != nil {
		return nil, 0, err
	}
	// That flow fills the resources of a pool to one level.
	loads = make([]float64, len(n.pools.of))
	for r, pool := range n.pools.of {
		for tranche := n.first[pool]; tranche < n.first[pool+1] && n.capacities[r] > 0; tranche++ {
			loads[r] += n.capacities[r] / n.pooled[pool] * plan.Planned(tranche)
		}
	}
	return loads, plan.Matched(), nil
}

// solve gives the answer without paces where they do not change it, since slices of time make it an estimate.
func (m *pooledMarket) solve() (*Answer, error) {
	if m.hasBundles() {
		return m.solveBundled(), nil
	}
	unpaced, err := m.solveBy(nil)
	ends := m.slicing()
	if err != nil || ends == nil {
		return unpaced, err
	}
	paced, err := m.solveBy(ends)
	if err != nil {
		return nil, err
	}
	const noise = 1e-6
	if math.Abs(paced.Available-unpaced.Available) <= noise*max(1, unpaced.Matching) {
		return unpaced, nil
	}
	paced.Exact = false
	return paced, nil
}

func (m *pooledMarket) solveBy(ends slicing) (*Answer, error) {
	rooms, exact := m.weigh()
	n, err := newNetwork(m, rooms, ends)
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
