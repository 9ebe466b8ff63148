package yield

import (
	"math"
	"slices"
	"sort"
)

// Resource is what pricing needs of a resource's terms. Times are shares of the
// period, and may lie outside 0 to 1.
type Resource struct {
	Tier int64
	// The resource is open from From up to To. They are finite if it is paced.
	From, To float64
	Paced    bool
	IsParent bool
}

const (
	// A paced resource has a price for each stage of its flight. Where many are
	// paced they get fewer stages, to keep within stageBudget.
	maxStages   = 16
	stageBudget = 16_000
	// This share of the forecast may come at any time, whatever its rows say.
	anyTimeShare = 0.01
	// One arrival adds at most this many times the forecast's typical size to the volume.
	wildSize = 30
)

// Model is what is known before the first arrival. It is immutable.
type Model struct {
	resources []Resource
	table     *Table
	// start is the share of the period that had passed when the plan was made.
	start float64

	// Resource r has the prices from firstStage[r] up to firstStage[r+1].
	firstStage []int32
	timed      bool // some resource has a flight or is paced
	hasTiers   bool
	// breadth is the mean number of offers in one of the table's options.
	breadth float64
	// laddered means that resources with few units get ladders.
	laddered bool

	// Traffic is measured by its volume: the sum of its arrivals' sizes.
	mass [untimed + 1]float64 // of each group of rows
	// before[b] is the volume that the forecast expects before block b, and total
	// that from start on.
	before [Blocks + 1]float64
	total  float64
	// The mean size, the mean weighted by size, and the most that one counts for.
	meanSize, lump, maxSize float64

	// usual is each resource's typical value for a unit of cost, or 0 if the forecast pays it nothing.
	usual []float32

	portrait portrait
}

func newModel(resources []Resource, table *Table, start float64) *Model {
	m := &Model{resources: resources, table: table, start: start}
	m.breadth = breadth(len(table.offers), countOptions(table.offers))
	m.layStages()
	m.usual = usualDensities(table, len(resources))
	all := m.weigh()
	// Rows without a time are a forecast of the rest of the period.
	spread := m.mass[untimed]/(1-start) + anyTimeShare*(all-m.mass[untimed])
	for b := range Blocks {
		m.before[b+1] = m.before[b] + (1-anyTimeShare)*m.mass[b] + spread/Blocks
	}
	m.total = m.ahead(start)
	// A ladder is about what comes after what, so most of the forecast must have times.
	m.laddered = m.bundled() && m.mass[untimed] < all/2 && len(resources) <= mostLadders
	m.portray()
	return m
}

// linked reports whether any of the forecast's options charges several resources.
func (m *Model) linked() bool { return m.breadth > 1 }

// bundled reports whether any of them charges several that are not parents. Without
// that, an arrival chooses among resources as in a plain market, and curves do better than ladders.
func (m *Model) bundled() bool {
	return m.linked() && slices.ContainsFunc(m.table.offers, func(o Offer) bool { return o.Joined && !m.resources[o.Resource].IsParent })
}

// weigh measures the table's rows, and returns their volume.
func (m *Model) weigh() (volume float64) {
	t := m.table
	m.maxSize = math.Inf(1)
	var typical geometricMean
	for i, count := range t.counts {
		typical.add(m.size(t.row(int32(i))), float64(count))
	}
	if typical.weight == 0 {
		return 0
	}
	m.maxSize = wildSize * typical.value()
	var squares float64
	for g := range m.mass {
		for i := t.groups[g]; i < t.groups[g+1]; i++ {
			count, size := float64(t.counts[i]), m.size(t.row(i))
			m.mass[g] += count * size
			squares += count * size * size
		}
		volume += m.mass[g]
	}
	m.meanSize = volume / typical.weight
	m.lump = squares / volume
	return volume
}

// size returns what an arrival adds to the volume: its mean cost. One that offers
// nothing to resources which others pay for can change no price, and adds nothing.
func (m *Model) size(offers []Offer) float64 {
	for _, o := range offers {
		if o.Value > 0 || m.usual[o.Resource] == 0 {
			return min(meanCost(offers), m.maxSize)
		}
	}
	return 0
}

// meanCost is that of an option, with all its offers.
func meanCost(offers []Offer) (cost float64) {
	options := 0
	for _, o := range offers {
		cost += float64(o.Cost)
		if !o.Joined {
			options++
		}
	}
	return cost / float64(max(1, options))
}

// A geometricMean is a typical amount that one jackpot hardly moves. It leaves out amounts of 0.
type geometricMean struct{ logs, weight float64 }

func (g *geometricMean) add(amount, weight float64) {
	if amount > 0 {
		g.logs += weight * math.Log(amount)
		g.weight += weight
	}
}

func (g *geometricMean) value() float64 {
	if g.weight == 0 {
		return 0
	}
	return math.Exp(g.logs / g.weight)
}

func usualDensities(t *Table, resources int) []float32 {
	means := make([]geometricMean, resources)
	for i, count := range t.counts {
		for _, o := range t.row(int32(i)) {
			means[o.Resource].add(float64(o.density()), float64(count))
		}
	}
	usual := make([]float32, resources)
	for r := range means {
		usual[r] = float32(means[r].value())
	}
	return usual
}

func (m *Model) layStages() {
	paced := 0
	for _, r := range m.resources {
		if r.Paced {
			paced++
		}
		m.timed = m.timed || r.timed()
		m.hasTiers = m.hasTiers || r.Tier != m.resources[0].Tier
	}
	stages := int32(min(max(stageBudget/max(1, paced), 2), maxStages))
	m.firstStage = make([]int32, len(m.resources)+1)
	for i, r := range m.resources {
		m.firstStage[i+1] = m.firstStage[i] + 1
		if r.Paced && r.From < 1 && r.To > 0 {
			m.firstStage[i+1] = m.firstStage[i] + stages
		}
	}
}

// stages returns how many prices all resources have.
func (m *Model) stages() int { return int(m.firstStage[len(m.resources)]) }

// timed reports whether the resource has dates within the period, or a pace.
func (r *Resource) timed() bool { return r.Paced || r.From > 0 || r.To < 1 }

// span returns the part of the flight that lies within the period.
func (r *Resource) span() (from, to float64) { return max(r.From, 0), min(r.To, 1) }

// stageAt returns which of the prices holds for resource r at a time.
func (m *Model) stageAt(r int32, at float64) int32 {
	first := m.firstStage[r]
	stages := m.firstStage[r+1] - first
	if stages == 1 {
		return first
	}
	from, to := m.resources[r].span()
	if at <= from {
		return first
	}
	if at >= to {
		return first + stages - 1
	}
	return first + min(int32((at-from)/(to-from)*float64(stages)), stages-1)
}

// past returns the volume that the forecast expects before a time.
func (m *Model) past(at float64) float64 {
	b := BlockOf(at)
	return m.before[b] + (m.before[b+1]-m.before[b])*(1-shareAfter(b, at))
}

// ahead returns the volume that the forecast expects after a time.
func (m *Model) ahead(at float64) float64 { return max(0, m.before[Blocks]-m.past(at)) }

// shareAfter returns how much of block b comes after a time.
func shareAfter(b int, at float64) float64 { return min(max(float64(b+1)-at*Blocks, 0), 1) }

// timeWhen returns the time by which a share of the volume after from has come.
func (m *Model) timeWhen(from, share float64) float64 {
	if m.total == 0 {
		return from + share*(1-from)
	}
	volume := m.past(from) + share*m.ahead(from)
	b := sort.Search(Blocks-1, func(b int) bool { return m.before[b+1] > volume })
	return math.Min(1, (float64(b)+(volume-m.before[b])/(m.before[b+1]-m.before[b]))/Blocks)
}

// progress returns the share of the plan's volume that is due before a time.
func (m *Model) progress(at float64) float64 {
	if m.total == 0 {
		return max(0, at-m.start) / (1 - m.start)
	}
	return max(0, 1-m.ahead(at)/m.total)
}
