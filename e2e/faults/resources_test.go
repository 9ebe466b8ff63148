package faults

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"earmark/internal/testrig"
)

const (
	resourceCount = 12
	// seat is the resource that only callers ask for.
	seat      = "seat"
	unlimited = math.MaxInt64
)

// resource is a row of a market's file. Its limits are in billionths.
type resource struct {
	capacity int64
	total    int64 // 0 is none
	parent   string
	isParent bool
	// value is a whole number, so that no product needs rounding.
	value       int64
	countsValue bool
	caps        []frequencyCap
}

// drawResources spreads capacities from a few units to thousands, so that some
// resource is filling up however long the run lasts.
func drawResources(rng *rand.Rand, f features) map[string]*resource {
	all := map[string]*resource{seat: {capacity: 2 * unit, value: 1}}
	amount := func(whole int64) int64 {
		if f.terms {
			return whole*unit + rng.Int64N(unit)
		}
		return whole * unit
	}
	add := func(id string, size int64) *resource {
		r := &resource{capacity: amount(size + rng.Int64N(5)), value: 1}
		if f.totals && rng.IntN(2) == 0 {
			r.total = amount(1 + size/2 + rng.Int64N(2*size))
			r.capacity = pick(rng, []int64{r.capacity, r.capacity, unlimited})
		}
		if f.linked {
			r.value += rng.Int64N(3)
			r.countsValue = rng.IntN(4) == 0
		}
		if f.capped && rng.IntN(3) == 0 {
			r.caps = drawCaps(rng)
		}
		all[id] = r
		return r
	}
	for i := range resourceCount {
		add(fmt.Sprint("r", i), 1<<i)
	}
	if !f.linked {
		return all
	}
	// Each parent is under the one before it, and has a few of the resources for its own.
	children, above := rng.Perm(resourceCount), ""
	for level, size := range []int64{1500, 400, 60} {
		id := fmt.Sprint("p", level)
		parent := add(id, size)
		parent.parent, parent.isParent = above, true
		above = id
		for _, child := range children[2*level:][:2] {
			all[fmt.Sprint("r", child)].parent = id
		}
	}
	return all
}

func drawCaps(rng *rand.Rand) []frequencyCap {
	perUser := pick(rng, []frequencyCap{{most: 2, per: "user", span: 2 * time.Second}, {most: 6, per: "user", span: time.Hour}})
	perPage := frequencyCap{most: 1 + rng.IntN(3), per: "page"}
	return pick(rng, [][]frequencyCap{{perUser}, {perPage}, {perUser, perPage}})
}

// lineage returns a resource and its parents.
func (m *market) lineage(id string) (ids []string) {
	for ; id != ""; id = m.resources[id].parent {
		ids = append(ids, id)
	}
	return ids
}

// writeResources returns a file with so many times the market's limits.
func (m *market) writeResources(t testrig.TB, times int64, leftOut ...string) string {
	header := "id,capacity"
	if m.totals {
		header += ",total"
	}
	if m.linked {
		header += ",parent,value,counts"
	}
	if m.capped {
		header += ",caps"
	}
	rows := []string{header}
	for _, id := range slices.Sorted(maps.Keys(m.resources)) {
		if slices.Contains(leftOut, id) {
			continue
		}
		var row []string
		cells := m.resources[id].cells(id, times)
		for column := range strings.SplitSeq(header, ",") {
			row = append(row, cells[column])
		}
		rows = append(rows, strings.Join(row, ","))
	}
	return testrig.WriteFile(t, "resources.csv", strings.Join(rows, "\n")+"\n")
}

func (r *resource) cells(id string, times int64) map[string]string {
	cells := map[string]string{"id": id, "parent": r.parent}
	if !r.isParent {
		cells["value"] = fmt.Sprint(r.value)
	}
	if r.capacity != unlimited {
		cells["capacity"] = decimal(times * r.capacity)
	}
	if r.total > 0 {
		cells["total"] = decimal(times * r.total)
	}
	if r.countsValue {
		cells["counts"] = "value"
	}
	var caps []string
	for _, c := range r.caps {
		caps = append(caps, c.String())
	}
	cells["caps"] = strings.Join(caps, "; ")
	return cells
}
