package availability

import (
	"slices"
	"sort"

	"earmark/engine"
)

// An evenly paced resource cannot serve early what it would have to give up later. For the flow, the period is cut
// into slices, and a paced pool into a tranche for each: the capacity that its pace sets free during that slice. An
// arrival may use the tranches of its own slice and of those before.

const (
	// mostSlices is halved while the tranches would add more than mostPacedEdges to the flow.
	mostSlices     = 48
	mostPacedEdges = 2_000_000
)

// slicing has the end of each slice, as a share of the period. The last is 1.
type slicing []float64

// slicing returns nil if no row may go to a paced pool.
func (m *pooledMarket) slicing() slicing {
	edges := 0
	for _, k := range m.kinds {
		for _, pool := range k.eligible {
			if m.pools.terms[pool].Even {
				edges++
			}
		}
	}
	if edges == 0 {
		return nil
	}
	count := mostSlices
	for count > 1 && edges*count*count/2 > mostPacedEdges {
		count /= 2
	}
	// The new flight's sides matter most: the others would like to fill up outside it.
	start, end := m.period.sharesOf(m.flight.terms())
	ends := slicing{start, end}
	for i := range count {
		ends = append(ends, float64(i+1)/float64(count))
	}
	ends = slices.DeleteFunc(ends, func(end float64) bool { return end <= 0 || end > 1 })
	slices.Sort(ends)
	return slices.Compact(ends)
}

// spread adds an amount of a row to the slices in which it comes.
func (m *pooledMarket) spread(r row, amount float64, ends slicing, bySlice []float64) {
	if r.at != engine.NoTime {
		bySlice[sort.Search(len(ends)-1, func(i int) bool { return r.at < ends[i] })] += amount
		return
	}
	// A row without a time comes evenly, over the new flight if it matches, and over the rest if it would but for that.
	start, end := m.period.sharesOf(m.flight.terms())
	lengths := make([]float64, len(ends))
	var from, total float64
	for i, to := range ends {
		lengths[i] = to - from
		inFlight := max(0, min(to, end)-max(from, start))
		switch {
		case m.kinds[r.kind].matches:
			lengths[i] = inFlight
		case r.outsideFlight:
			lengths[i] -= inFlight
		}
		total += lengths[i]
		from = to
	}
	for i, length := range lengths {
		if length > 0 {
			bySlice[i] += amount * (length / total)
		}
	}
}

// allowance returns the share of its capacity that a paced pool may have used when a share of the period has passed.
func (m *pooledMarket) allowance(pool int32, passed float64) float64 {
	start, end := m.period.sharesOf(m.pools.terms[pool])
	if m.pools.terms[pool].HasTotal { // its limit is this period's share already
		start, end = max(start, 0), min(end, 1)
	}
	if end <= start {
		return 1 // its flight lies outside the period
	}
	return min(1, max(0, (passed-start)/(end-start))+engine.PaceLead)
}
