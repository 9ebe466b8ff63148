package prefetch

import (
	"math"
	"slices"
	"testing"
)

// Callers pass -1 for "no type", and rows of a table that has not grown to them yet.
func TestPlacesOutsideATableAreHarmless(t *testing.T) {
	places := []int32{math.MinInt32, -1, 0, 1, 99, 100, 101, math.MaxInt32}
	for _, size := range []int{0, 1, 100} {
		table := make([]int64, size)
		for i := range table {
			table[i] = int64(i)
		}
		before := slices.Clone(table)
		allocations := testing.AllocsPerRun(1, func() {
			All(table)
			Window(table, size/2, size)
			Window(table, size+1, 8)
			At(table, nil)
			At(table, places)
			Rows(table, 7, places)
		})
		if !slices.Equal(table, before) || allocations > 0 {
			t.Fatalf("a table of %d became %v, with %v allocations", size, table, allocations)
		}
	}
}
