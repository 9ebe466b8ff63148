package yield

import (
	"cmp"
	"math"
	"slices"

	"earmark/engine/internal/wire"
)

const (
	// Blocks is how many equal blocks of time the period is cut into. They group a table's rows.
	Blocks = 96
	// untimed is the group of the rows that have no time.
	untimed = Blocks

	// A table keeps offersPerResource offers for each resource, within these bounds.
	// Where options have several offers it keeps as many options, up to the same most.
	offersPerResource = 200
	minOffers         = 160_000
	maxOffers         = 2_000_000
)

// Table is a forecast's rows in order of time. Equal rows of one block are
// merged, and a large forecast is sampled.
type Table struct {
	offers []Offer
	first  []int32 // row i has offers[first[i]:first[i+1]], by rising tier
	counts []float32
	groups [untimed + 2]int32 // group g is the rows from groups[g] up to groups[g+1]
	// grain is how many arrivals one observation behind the table stands for.
	grain float64
	// sampled means that rows were left out. It is not stored.
	sampled bool
}

// A Source returns row i of a forecast, with its offers appended to buffer. The
// row's time is a share of the period, and negative if it has none.
type Source func(i int, buffer []Offer) (offers []Offer, at, count float64)

// merged is all the equal rows of one group.
type merged struct {
	group, width int32
	options      int32
	source       int // one of the rows
	order        uint64
	count        float64
}

// NewTable reads so many rows from the source.
func NewTable(resources []Resource, rows int, source Source) *Table {
	all, grain := merge(rows, source)
	var offers, options int
	for _, row := range all {
		offers += int(row.width)
		options += int(row.options)
	}
	budget := float64(max(offersPerResource*len(resources), minOffers)) * breadth(offers, options)
	least := threshold(all, int(min(budget, maxOffers)))
	t := &Table{first: []int32{0}, grain: max(grain, least), sampled: least > 0}
	thinner := thinner{least: least}
	for i, row := range all {
		// A group's rows are in order of value. If all groups began alike, a small
		// sample would take the same few ranks from each.
		if i == 0 || row.group != all[i-1].group {
			thinner.pool = least * math.Mod(0.5+float64(row.group)*math.Phi, 1)
		}
		count := thinner.keep(row.count)
		if count == 0 {
			continue
		}
		from := len(t.offers)
		t.offers, _, _ = source(row.source, t.offers)
		sortByTier(resources, t.offers[from:])
		t.first = append(t.first, int32(len(t.offers)))
		t.counts = append(t.counts, float32(count))
		t.groups[row.group+1]++
	}
	for g := range untimed + 1 {
		t.groups[g+1] += t.groups[g]
	}
	return t
}

// breadth returns the mean number of offers in an option.
func breadth(offers, options int) float64 { return float64(max(1, offers)) / float64(max(1, options)) }

// merge returns the distinct rows of each group, ordered by their best offer.
func merge(rows int, source Source) (all []merged, grain float64) {
	var offers []Offer
	var at, count, total float64
	smallest := math.Inf(1)
	places := make(map[uint64]int, rows)
	for i := range rows {
		offers, at, count = source(i, offers[:0])
		if count <= 0 {
			continue
		}
		total += count
		smallest = min(smallest, count)
		group := untimed
		if at >= 0 {
			group = BlockOf(at)
		}
		hash := scramble(uint64(group))
		for _, o := range offers {
			hash = scramble(scramble(hash^uint64(o.tag())) ^ uint64(pack(o.Cost, o.Value)))
		}
		place, known := places[hash]
		if !known {
			place = len(all)
			places[hash] = place
			best := favourite(offers)
			order := uint64(best.Resource)<<32 | uint64(math.Float32bits(best.density()))
			all = append(all, merged{group: int32(group), width: int32(len(offers)), options: int32(countOptions(offers)), source: i, order: order})
		}
		all[place].count += count
	}
	slices.SortFunc(all, func(a, b merged) int {
		return cmp.Or(cmp.Compare(a.group, b.group), cmp.Compare(a.order, b.order), cmp.Compare(a.source, b.source))
	})
	// A history that was sampled or scaled has no count below its scale. A few
	// large counts are another matter: somebody added them up.
	const fewestObservations = 1000
	return all, min(smallest, max(1, total/fewestObservations))
}

// threshold returns the count below which rows must be sampled to fit the budget of offers.
func threshold(all []merged, budget int) float64 {
	size := func(least float64) (offers float64) {
		for _, row := range all {
			offers += float64(row.width+1) * min(1, row.count/least)
		}
		return offers
	}
	if size(0) <= float64(budget) {
		return 0
	}
	low, high := 1e-10, 1e20
	for high > 1.01*low {
		middle := math.Sqrt(low * high)
		if size(middle) > float64(budget) {
			low = middle
		} else {
			high = middle
		}
	}
	return high
}

// BlockOf returns the block of a time, which is a share of the period.
func BlockOf(at float64) int { return int(min(max(at*Blocks, 0), Blocks-1)) }

func (t *Table) row(i int32) []Offer { return t.offers[t.first[i]:t.first[i+1]] }

// write stores each amount as the bits in which it differs from the one before,
// so that a repeated amount takes one byte. A joined offer has the number of
// resources added to its own.
func (t *Table) write(w *wire.Writer, resources int) {
	w.Float(t.grain)
	w.Int(int64(len(t.offers)))
	var count, cost, value float32
	put := func(last *float32, amount float32) {
		w.Int(int64(math.Float32bits(*last) ^ math.Float32bits(amount)))
		*last = amount
	}
	for g := range untimed + 1 {
		w.Int(int64(t.groups[g+1] - t.groups[g]))
		for i := t.groups[g]; i < t.groups[g+1]; i++ {
			put(&count, t.counts[i])
			w.Int(int64(len(t.row(i))))
			for _, o := range t.row(i) {
				if o.Joined {
					o.Resource += int32(resources)
				}
				w.Int(int64(o.Resource))
				put(&cost, o.Cost)
				put(&value, o.Value)
			}
		}
	}
}

func readTable(r *wire.Reader, resources int) *Table {
	t := &Table{grain: r.Float(), first: []int32{0}}
	if !(t.grain > 0) {
		r.Fail("a grain out of range")
	}
	t.offers = make([]Offer, 0, r.Len())
	var count, cost, value float32
	next := func(last *float32) float32 {
		*last = math.Float32frombits(math.Float32bits(*last) ^ uint32(r.UpTo(math.MaxInt32)))
		if !(*last <= math.MaxFloat32) {
			r.Fail("an amount that is not a number")
		}
		return *last
	}
	for g := range untimed + 1 {
		for range r.Len() {
			t.counts = append(t.counts, next(&count))
			for place := range r.Len() {
				resource := int(r.UpTo(int64(2*resources - 1)))
				joined := resource >= resources
				if joined {
					resource -= resources
				}
				if joined && place == 0 {
					r.Fail("an offer that is joined to none")
				}
				t.offers = append(t.offers, Offer{int32(resource), next(&cost), next(&value), joined})
			}
			t.first = append(t.first, int32(len(t.offers)))
		}
		t.groups[g+1] = int32(len(t.counts))
	}
	return t
}
