package prices

import (
	"math"
	"sort"
)

// A sweep splits every type's expected arrivals among its resources, in
// proportion to their units left times their appeal, and then moves each
// resource's level towards the demand that it drew for each unit. Appeal falls
// with the level, so repeated sweeps even the levels out, but only as far as
// chance and doubt make worthwhile: a resource that many types could fall back
// on stays dearer than one that few could.

const (
	// Appeal falls like exp(−sharpness·level), where sharpness is about 1 over
	// the relative error of a resource's demand. Part of that error shrinks with
	// the square root of the units left and grows with doubt; part always stays.
	trustingSharpness = 2.8
	doubtWeight       = 6
	leastVariance     = 0.005
	// The exponential is (1 + x/appealPower)^−appealPower, which cannot underflow.
	appealPower = 8

	// A resource without room takes part with a sliver of a unit, so that it
	// has a fair price if it is released, resumed or enlarged.
	sliver   = 1e-6
	minLevel = 1e-20
	maxLevel = 1e15
)

// node is a resource during a sweep.
type node struct {
	weight  float64 // units left times appeal
	offered float64 // demand drawn for each unit of weight
}

// slice runs the next part of a sweep, which is all of it unless the forecast
// is very large, and returns the work done.
func (b *Board) slice() int {
	o := b.outlook
	m := b.blend()
	from := int(b.get(cursorCell))
	if from == 0 && b.get(sweepsCell) == 0 {
		b.startLevels(m.doubt)
	}
	b.weigh(m.doubt)
	to := from + sort.Search(len(o.Counts)-from, func(n int) bool { return b.forecastWork(from, from+n) >= b.sliceWork })
	for t := from; t < to; t++ {
		b.offer(o.Eligible[o.First[t]:o.First[t+1]], m.expected(o.Counts[t], float64(b.cells.Get(b.seenAt+t))))
	}
	work := 1 + b.forecastWork(from, to) + resourceWork*o.Resources
	if to < len(o.Counts) {
		for r := range b.nodes {
			b.cells.SetFloat(b.partialAt+r, b.cells.Float(b.partialAt+r)+b.nodes[r].offered)
		}
		b.set(cursorCell, int64(to))
		return work
	}
	if from > 0 {
		for r := range b.nodes {
			b.nodes[r].offered += b.cells.Float(b.partialAt + r)
			b.cells.Set(b.partialAt+r, 0)
		}
	}
	for entry, end := b.learned.first(), b.learned.end(); entry < end; entry = b.learned.next(entry) {
		b.unpacked = b.learned.appendEligible(b.unpacked[:0], entry)
		b.offer(b.unpacked, m.expected(0, float64(b.cells.Get(entry+entryCount))))
		work += typeWork + 2*len(b.unpacked)
	}
	b.settle(m.doubt)
	b.set(cursorCell, 0)
	b.cells.Add(b.header+sweepsCell, 1)
	return work
}

// startLevels gives every resource the market's mean level. Sweeps are quick to
// tell resources apart, and slow to move them all together.
func (b *Board) startLevels(doubt float64) {
	var units float64
	for r := range int32(b.outlook.Resources) {
		units += float64(b.room(r))
	}
	for r := range int32(b.outlook.Resources) {
		b.setLevel(r, b.remaining(doubt)/max(1, units), float64(b.room(r)))
	}
}

func (b *Board) weigh(doubt float64) {
	if b.nodes == nil {
		b.nodes = make([]node, b.outlook.Resources)
	}
	for r := range int32(len(b.nodes)) {
		units := float64(b.room(r))
		appeal := 1 / (1 + sharpness(units, doubt)*float64(b.price(r).level)/appealPower)
		for power := 1; power < appealPower; power *= 2 {
			appeal *= appeal
		}
		b.nodes[r] = node{weight: appeal * (units + sliver)}
	}
}

func sharpness(units, doubt float64) float64 {
	scale := trustingSharpness / (1 + float64(doubtWeight*doubt))
	precision := scale * scale * (1 + units)
	return math.Sqrt(precision / (1 + float64(leastVariance*precision)))
}

// offer splits the expected arrivals of one type.
func (b *Board) offer(eligible []int32, expected float64) {
	nodes := b.nodes
	var weight float64
	for _, r := range eligible {
		weight += nodes[r].weight
	}
	perWeight := expected / weight
	for _, r := range eligible {
		nodes[r].offered += perWeight
	}
}

// settle takes one Newton step on each level, as if the other levels stood still.
func (b *Board) settle(doubt float64) {
	for r := range int32(len(b.nodes)) {
		units, level := float64(b.room(r)), float64(b.price(r).level)
		drawn := b.nodes[r].offered * b.nodes[r].weight / (units + sliver)
		sharp := sharpness(units, doubt)
		slope := sharp * drawn / (1 + sharp*level/appealPower)
		b.setLevel(r, level+(drawn-level)/(1+slope), units)
	}
}

func (b *Board) setLevel(r int32, level, units float64) {
	level = min(max(level, minLevel), maxLevel)
	b.setPrice(r, price{float32(level), float32(level * max(1, units))})
}
