package engine

import (
	"fmt"
	"math"
	"math/bits"
	"slices"
)

// Forecast lists types, which are sets of eligible resources, with the number
// of arrivals expected of each. The zero value is an empty forecast.
type Forecast struct {
	Returns Returns

	start    []int32     // type t is eligible[start[t]:start[t+1]]
	eligible []int32     // resources, rising within a type
	counts   []Amount    // fixed point, so that sums do not depend on the order of rows
	slots    []uint64    // open addressing: the upper half of a set's hash, then its type plus 1
	rows     []storedRow // nil unless AddRow was used
	err      error       // the first bad row
}

const maxEdges = math.MaxInt32 / 2

// Add expects count more arrivals with this eligible set, and returns its
// type. Types are numbered in order of first appearance. Add sorts eligible
// and removes repeats in place, and does not keep it.
//
// Counts are kept to a billionth. One that is negative, not a number or past
// MaxCapacity makes NewPlan and Optimum fail.
func (f *Forecast) Add(eligible []int32, count float64) int32 {
	eligible = normalize(eligible)
	if 2*f.Len() >= len(f.slots) {
		f.resize(max(16, 2*len(f.slots)))
	}
	hash := hashSet(eligible)
	slot := f.find(hash, eligible)
	if *slot == 0 {
		if len(f.eligible)+len(eligible) > maxEdges {
			f.fail(fmt.Errorf("the forecast has more than the limit of %d edges", maxEdges))
			return 0
		}
		if f.start == nil {
			f.start = []int32{0}
		}
		f.eligible = append(roomFor(f.eligible, len(eligible)), eligible...)
		f.start = append(roomFor(f.start, 1), int32(len(f.eligible)))
		f.counts = append(roomFor(f.counts, 1), Amount{})
		*slot = hash | uint64(f.Len())
	}
	t := int32(*slot) - 1
	if math.IsNaN(count) || count < 0 || count+f.Count(t) > MaxCapacity {
		f.fail(fmt.Errorf("forecast type %d: a count of %g takes it outside 0 to %d", t+1, count, int64(MaxCapacity)))
		return t
	}
	whole, fraction := math.Modf(count)
	f.counts[t] = f.counts[t].Plus(Amount{int64(whole), int64(math.Round(fraction * Unit))})
	return t
}

// Len returns the number of types.
func (f *Forecast) Len() int { return len(f.counts) }

// Eligible returns the resources of type t in rising order. Do not modify them.
func (f *Forecast) Eligible(t int32) []int32 {
	return f.eligible[f.start[t]:f.start[t+1]:f.start[t+1]]
}

// Count returns the expected number of arrivals of type t.
func (f *Forecast) Count(t int32) float64 { return f.counts[t].Float64() }

func (f *Forecast) fail(err error) {
	if f.err == nil {
		f.err = err
	}
}

// snapshot returns a copy that later additions do not touch. Sets never
// change once added, so their storage is shared.
func (f *Forecast) snapshot() *Forecast {
	return &Forecast{
		Returns: f.Returns,
		start:   slices.Clip(f.start), eligible: slices.Clip(f.eligible),
		counts: slices.Clone(f.counts), slots: slices.Clone(f.slots), rows: slices.Clip(f.rows), err: f.err,
	}
}

// typeOf returns the type of a normalized set, or -1.
func (f *Forecast) typeOf(eligible []int32) int32 {
	if f.Len() == 0 {
		return -1
	}
	return int32(*f.find(hashSet(eligible), eligible)) - 1
}

// find returns the slot that holds the set, or the empty one where it belongs.
func (f *Forecast) find(hash uint64, eligible []int32) *uint64 {
	for i := hash >> 32; ; i++ {
		slot := &f.slots[i&uint64(len(f.slots)-1)]
		if *slot == 0 || *slot>>32 == hash>>32 && slices.Equal(f.Eligible(int32(*slot)-1), eligible) {
			return slot
		}
	}
}

func (f *Forecast) resize(size int) {
	old := f.slots
	f.slots = make([]uint64, size)
	for _, slot := range old {
		if slot != 0 {
			f.place(slot)
		}
	}
}

func (f *Forecast) place(slot uint64) {
	mask := uint64(len(f.slots) - 1)
	i := slot >> 32
	for f.slots[i&mask] != 0 {
		i++
	}
	f.slots[i&mask] = slot
}

// hashSet returns a hash whose lower half is 0.
func hashSet(eligible []int32) uint64 {
	hash := uint64(golden)
	for _, r := range eligible {
		hi, lo := bits.Mul64(hash^uint64(r), golden)
		hash = hi ^ lo
	}
	return hash &^ math.MaxUint32
}

func normalize(eligible []int32) []int32 {
	if len(eligible) <= smallSet {
		sortSmall(eligible)
	} else {
		slices.Sort(eligible)
	}
	return slices.Compact(eligible)
}

// roomFor grows by doubling, where append would copy a large slice five times over.
func roomFor[T any](s []T, more int) []T {
	if len(s)+more <= cap(s) {
		return s
	}
	return slices.Grow(s, len(s)+more)
}

const smallSet = 24

// sortSmall is an insertion sort without branches on the values. It does more
// work than slices.Sort, but that mispredicts once for nearly every element.
func sortSmall[T int32 | int64](set []T) {
	for i := 1; i < len(set); i++ {
		carried := set[i]
		for j, r := range set[:i] {
			set[j], carried = min(r, carried), max(r, carried)
		}
		set[i] = carried
	}
}
