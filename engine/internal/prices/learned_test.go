package prices

import (
	"fmt"
	"maps"
	"math"
	"testing"

	"pgregory.net/rapid"

	"earmark/engine/internal/cells"
)

func (l *learned) contents() map[string]int64 {
	all := map[string]int64{}
	for entry := l.first(); entry < l.end(); entry = l.next(entry) {
		all[fmt.Sprint(l.appendEligible(nil, entry))] += l.cells.Get(entry + entryCount)
	}
	return all
}

func TestLearnedEqualsAMapWhileItFits(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		l, want := newLearned(&cells.Store{}, 10), map[string]int64{}
		resource := rapid.SampledFrom([]int32{0, 1, 2, math.MaxInt32})
		for i, set := range rapid.SliceOfN(rapid.SliceOfN(resource, 0, 5), 0, 200).Draw(t, "sets") {
			if before := l.count(identify(set), set, int64(i)); before != want[fmt.Sprint(set)] {
				t.Fatalf("%v came %d times, not %d", set, want[fmt.Sprint(set)], before)
			}
			want[fmt.Sprint(set)]++
		}
		if got := l.contents(); !maps.Equal(got, want) || l.types() != len(want) {
			t.Fatalf("got %d types %v, want %v", l.types(), got, want)
		}
	})
}

func TestAFullTableKeepsFrequentTypesAndTheTotal(t *testing.T) {
	const arrivals = 100_000
	for _, width := range []int{1, 30} { // runs out of types, runs out of cells
		store := &cells.Store{}
		l := newLearned(store, 100)
		for i := range arrivals {
			set := make([]int32, width)
			if i%5 != 0 {
				set[0] = int32(i)
			}
			l.count(identify(set), set, int64(i))
		}
		contents := l.contents()
		var total float64
		for _, count := range contents {
			total += float64(count)
		}
		if frequent := contents[fmt.Sprint(make([]int32, width))]; frequent != arrivals/5 || math.Abs(total/arrivals-1) > 0.1 {
			t.Errorf("width %d: the frequent type counts %d, and all count %g", width, frequent, total)
		}
		if store.Pages() > (l.first()+l.maxCells)/cells.PageSize+1 || l.types() > l.maxTypes || l.types() != len(contents) {
			t.Errorf("width %d: %d types in %d pages", width, l.types(), store.Pages())
		}
	}
}
