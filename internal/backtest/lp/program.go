// Package lp solves the linear program of giving arrivals to resources for the
// most value, where an arrival may be split.
//
// A Program takes limits, and then arrivals whose options are charged to them.
// Program.Solve runs a barrier method on those. Its answer does not rest on that
// method being right: Upper is worked out from the prices alone, and Lower from an
// assignment that is first cut down to fit every limit. The optimum lies between the two.
package lp

import (
	"cmp"
	"math"
	"slices"

	"earmark/engine"
)

// A Program is arrivals in groups of equal ones, and the limits on what they use.
type Program struct {
	// Polishing is how many visits to charges may go into a gap far below the goal.
	Polishing int

	// A limit's stages are neighbours, and what one leaves unused passes to the next.
	stages   []stage
	hasPools bool

	// Group g has count[g] arrivals, and the options from start[g] to start[g+1].
	// The first of them is to use no capacity.
	count []float64
	start []int
	// Option i earns values[i], and has the charges from first[i] to first[i+1], by rising stage.
	values  []float64
	first   []int
	charges []Charge
	groups  map[uint64]int // by hash; nil unless equal groups are merged

	// These serve Add.
	catalog   *engine.Catalog
	resources []Limit
	shares    []engine.Share
	scratch   []Charge
}

// Empty starts a program with no limits.
func Empty() *Program {
	return &Program{Polishing: 10_000_000, stages: []stage{noStage: {limit: 1, last: true}}, start: []int{0}, values: []float64{0}, first: []int{0, 0}}
}

// New starts a program with a limit for each resource, as AddLimit takes them.
func New(catalog *engine.Catalog, limits [][]float64) *Program {
	p := Empty()
	p.catalog = catalog
	for _, rising := range limits {
		p.resources = append(p.resources, p.AddLimit(rising...))
	}
	return p
}

// MergeEqualGroups has a group that equals an earlier one only raise its count.
func (p *Program) MergeEqualGroups() { p.groups = map[uint64]int{} }

// Add adds count arrivals like a, which come during a step, to a program from New.
func (p *Program) Add(a engine.Arrival, step int, count float64) {
	if count <= 0 {
		return
	}
	for place := range a.Options() {
		p.shares = p.catalog.AppendCharges(p.shares[:0], &a, place)
		p.scratch = p.scratch[:0]
		for _, share := range p.shares {
			p.scratch = p.resources[share.Resource].Charge(p.scratch, step, float64(share.Nanos)/engine.Unit)
		}
		p.AddOption(float64(p.catalog.Offer(a, place).Value)/engine.Unit, p.scratch)
	}
	p.EndGroup(count)
}

// AddOption adds a way to serve the arrivals of the next group. It reorders the charges.
func (p *Program) AddOption(value float64, charges []Charge) {
	if len(charges) == 0 {
		free := p.start[len(p.count)]
		p.values[free] = max(p.values[free], value)
		return
	}
	slices.SortFunc(charges, func(a, b Charge) int { return cmp.Compare(a.stage, b.stage) })
	if value == 0 || charges[0].stage == noStage {
		return
	}
	p.charges = append(p.charges, charges[0])
	for _, charge := range charges[1:] {
		if last := &p.charges[len(p.charges)-1]; last.stage == charge.stage {
			last.cost += charge.cost
		} else {
			p.charges = append(p.charges, charge)
		}
	}
	p.values = append(p.values, value)
	p.first = append(p.first, len(p.charges))
}

// EndGroup says how many arrivals have the options that were added since the last call.
func (p *Program) EndGroup(count float64) {
	free := p.start[len(p.count)]
	if len(p.values) == free+1 && p.values[free] == 0 {
		return
	}
	if equal := p.findEqual(free); equal >= 0 {
		p.count[equal] += count
		p.charges = p.charges[:p.first[free]]
		p.values = p.values[:free]
		p.first = p.first[:free+1]
	} else {
		p.count = append(p.count, count)
		p.start = append(p.start, len(p.values))
	}
	// The next group's first option.
	p.values = append(p.values, 0)
	p.first = append(p.first, len(p.charges))
}

// findEqual returns a group with the same options as those from one on, or else -1.
func (p *Program) findEqual(from int) int {
	if p.groups == nil {
		return -1
	}
	hash := p.hash(from)
	g, found := p.groups[hash]
	if !found {
		p.groups[hash] = len(p.count)
		return -1
	}
	if !slices.Equal(p.values[p.start[g]:p.start[g+1]], p.values[from:]) {
		return -1
	}
	for i := range len(p.values) - from {
		if !slices.Equal(p.chargesOf(p.start[g]+i), p.chargesOf(from+i)) {
			return -1
		}
	}
	return g
}

// hash has no seed, so that a program is the same in every run.
func (p *Program) hash(from int) (hash uint64) {
	mix := func(word uint64) {
		hash = (hash ^ word) * 0x9e3779b97f4a7c15
		hash ^= hash >> 32
	}
	for _, value := range p.values[from:] {
		mix(math.Float64bits(value))
	}
	for _, charge := range p.charges[p.first[from]:] {
		mix(math.Float64bits(charge.cost))
		mix(uint64(charge.stage))
	}
	return hash
}

// options returns how many the finished groups have.
func (p *Program) options() int { return p.start[len(p.count)] }

func (p *Program) chargesOf(option int) []Charge { return p.charges[p.first[option]:p.first[option+1]] }

// pays returns what an option's charges cost at some prices.
func (p *Program) pays(option int, prices []float64) (sum float64) {
	for _, charge := range p.chargesOf(option) {
		sum += float64(charge.cost * prices[charge.stage]) // the conversion forbids a fused multiply-add
	}
	return sum
}

// spread adds an option's charges, so many times over, to their stages' sums.
func (p *Program) spread(sums []float64, option int, times float64) {
	for _, charge := range p.chargesOf(option) {
		sums[charge.stage] += charge.cost * times
	}
}
