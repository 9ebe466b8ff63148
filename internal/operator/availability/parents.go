package availability

import (
	"cmp"
	"math"
	"slices"
)

// A flow has only one capacity on each path. So a parent becomes a row of its own: it supplies
// what its children could take beyond its limit, and may use any of them. Some maximum flow serves
// all such rows in full, and what is then left of the children is just what their parents allow.

// addParents takes each resource's room, and the capacities of the tranches.
func (n *network) addParents(rooms []room, tranches []int64) {
	c := n.pools.catalog
	below := map[int32][]int32{} // the tranches, by parent
	held := map[int32]int64{}    // and what those can take
	depth := map[int32]int{}
	for pool, r := range n.pools.first {
		if c.IsParent(r) {
			continue
		}
		for above := c.Parent(r); above >= 0; above = c.Parent(above) {
			for tranche := n.first[pool]; tranche < n.first[pool+1]; tranche++ {
				below[above] = append(below[above], tranche)
				held[above] += tranches[tranche]
			}
		}
	}
	var parents []int32
	for r := range int32(c.Len()) {
		if c.IsParent(r) {
			parents = append(parents, r)
		}
		for above := c.Parent(r); above >= 0 && c.IsParent(r); above = c.Parent(above) {
			depth[r]++
		}
	}
	slices.SortStableFunc(parents, func(a, b int32) int { return cmp.Compare(depth[b], depth[a]) })
	for _, parent := range parents {
		excess := float64(held[parent]) - math.Round(rooms[parent].whole*n.scale)
		if excess <= 0 {
			continue
		}
		n.forecast.Add(below[parent], excess)
		for above := c.Parent(parent); above >= 0; above = c.Parent(above) {
			held[above] -= int64(excess)
		}
	}
}

// weighParents gives the parents their rooms, once the other resources have theirs. Their
// useful room stays 0, since nothing flows to them. It reports whether the rooms are exact.
func (m *pooledMarket) weighParents(rooms []room, books []book) (exact bool) {
	c := m.pools.catalog
	accounts := make([]account, c.Len())
	useful := make([]float64, c.Len())
	for r := range int32(c.Len()) {
		for above := c.Parent(r); above >= 0 && !c.IsParent(r); above = c.Parent(above) {
			accounts[above].add(books[m.pools.of[r]].in(c.Terms(above)))
			useful[above] += rooms[r].useful
		}
	}
	exact = true
	for r := range int32(c.Len()) {
		if !c.IsParent(r) {
			continue
		}
		a, terms := &accounts[r], c.Terms(r)
		if a.charged == 0 {
			rooms[r].whole = useful[r]
			continue
		}
		limit, known := m.limit(r)
		usable := a.usable(limit)
		if terms.Even {
			usable *= m.allowance(m.pools.of[r], 1)
		}
		rooms[r].whole = usable * (a.supply / a.charged)
		mayBind := usable < useful[r]*a.highRate
		exact = exact && known && !terms.Even && (!mayBind || !a.varies())
	}
	return exact
}
