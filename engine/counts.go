package engine

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/cespare/xxhash/v2"
)

// wholeCounts checks the forecast against the catalog and returns the whole
// number of arrivals to plan for each type.
func wholeCounts(c *Catalog, f *Forecast) ([]int64, error) {
	if err := cmp.Or(f.err, f.Returns.check()); err != nil {
		return nil, err
	}
	counts := make([]int64, f.Len())
	var total Amount
	var fractional []int32
	for t := range int32(f.Len()) {
		if set := f.Eligible(t); len(set) > 0 && (set[0] < 0 || int(set[len(set)-1]) >= c.Len()) {
			return nil, fmt.Errorf("forecast type %d names a resource outside the catalog of %d", t+1, c.Len())
		}
		if total = total.Plus(f.counts[t]); total.Units > MaxTotal {
			return nil, fmt.Errorf("forecast counts add up to more than the limit of %d", int64(MaxTotal))
		}
		counts[t] = f.counts[t].Units
		if f.counts[t].Nanos > 0 {
			fractional = append(fractional, t)
		}
	}
	// Rounding each count by itself would lose every type under one half.
	// Carrying the fractions along a line keeps the total of every stretch of
	// the line within one arrival.
	carry := int64(Unit / 2)
	for _, place := range lineUp(c, f, fractional) {
		carry += f.counts[place.t].Nanos
		if carry >= Unit {
			carry -= Unit
			counts[place.t]++
		}
	}
	return counts, nil
}

type placeInLine struct {
	anchor, set uint64
	t           int32
}

// lineUp orders types by the lowest hash among their resources' ids, which
// brings similar sets together and ignores the order of rows in either file.
func lineUp(c *Catalog, f *Forecast, types []int32) []placeInLine {
	if len(types) == 0 {
		return nil
	}
	hashes := make([]uint64, c.Len())
	for r, resource := range c.resources {
		hashes[r] = xxhash.Sum64String(resource.ID)
	}
	line := make([]placeInLine, len(types))
	for i, t := range types {
		place := placeInLine{anchor: math.MaxUint64, t: t}
		for _, r := range f.Eligible(t) {
			place.anchor = min(place.anchor, hashes[r])
			place.set += hashes[r]
		}
		line[i] = place
	}
	slices.SortFunc(line, func(a, b placeInLine) int {
		if a.anchor != b.anchor {
			return cmp.Compare(a.anchor, b.anchor)
		}
		return cmp.Compare(a.set, b.set)
	})
	return line
}
