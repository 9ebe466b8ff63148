package yield

import "math"

// To compare two stretches of traffic, arrivals are counted in three
// histograms: by their favourite resource, by their cost, and by their premium.
const (
	resourceClasses = 32
	costClasses     = 8
	premiumClasses  = 8
	classes         = resourceClasses + costClasses + premiumClasses

	// leastSpread keeps rounding errors out of the premiums' classes.
	leastSpread = 0.01
	// A row of the forecast counts for no more than this premium, or less than its opposite.
	wildPremium = 4
	// Histograms differ only by what exceeds this many times their sampling noise.
	noiseMargin = 1.5
	// The forecast's own variety is measured over this many parts of it.
	varietyParts = 6
)

// histograms holds all three, end to end.
type histograms [classes]float64

var histogramSizes = [...]int{resourceClasses, costClasses, premiumClasses}

// portrait describes the forecast in the terms in which arrivals are compared with it.
type portrait struct {
	// usual is each resource's value for a unit of cost, or 0 if that is unknown.
	usual []float32
	// The mean premium of each group of rows and of all, and its standard deviation.
	premiums     [untimed + 1]float64
	mean, spread float64
	drift        float64

	// before[b] counts the rows before block b.
	before  [Blocks + 1]histograms
	untimed histograms
	// variety is the typical distance between one part of the period and the rest.
	variety float64
}

// portray fills in the portrait of a model that is otherwise complete.
func (m *Model) portray() {
	t, p := m.table, &m.portrait
	p.usual = m.usual
	p.measurePremiums(m)
	var sum histograms
	for g := range untimed + 1 {
		into := &sum
		if g == untimed {
			into = &p.untimed
		}
		for i := t.groups[g]; i < t.groups[g+1]; i++ {
			if m.size(t.row(i)) == 0 {
				continue
			}
			premium, _ := p.premium(t.row(i))
			for _, class := range p.classify(t.row(i), premium-m.driftOf(g)) {
				into[class] += float64(t.counts[i])
			}
		}
		p.before[min(g+1, Blocks)] = sum
	}
	for part := range varietyParts {
		inside := p.between(m.timeWhen(0, float64(part)/varietyParts), m.timeWhen(0, float64(part+1)/varietyParts))
		outside := sum
		outside.add(&inside, -1)
		p.variety += distance(&inside, &outside, t.grain, t.grain) / varietyParts
	}
}

func (p *portrait) measurePremiums(m *Model) {
	t := m.table
	var counts [untimed + 1]float64
	var all, sum, squares float64
	for g := range counts {
		for i := t.groups[g]; i < t.groups[g+1]; i++ {
			premium, known := p.premium(t.row(i))
			if known {
				premium = min(max(premium, -wildPremium), wildPremium)
				count := float64(t.counts[i])
				counts[g] += count
				p.premiums[g] += count * premium
				squares += count * premium * premium
			}
		}
		all += counts[g]
		sum += p.premiums[g]
	}
	p.spread = leastSpread
	if all == 0 {
		return
	}
	p.mean = sum / all
	p.spread = math.Sqrt(max(squares/all-p.mean*p.mean, leastSpread*leastSpread))
	p.drift = m.measureDrift(counts[:], p.premiums[:], p.spread)
	// A block with few rows leans on the one before.
	previous := p.mean
	for g, count := range counts {
		p.premiums[g] = (p.premiums[g] + t.grain*previous) / (count + t.grain)
		previous = p.premiums[g]
	}
}

// premium returns the logarithm of how much more the offers pay than is usual
// for their resources. A shift of traffic between resources leaves it alone.
func (p *portrait) premium(offers []Offer) (premium float64, known bool) {
	var paid, usual float64
	for _, o := range offers {
		if density := p.usual[o.Resource]; density > 0 {
			paid += float64(o.Value)
			usual += float64(o.Cost) * float64(density)
		}
	}
	if paid == 0 || usual == 0 {
		return 0, false
	}
	return math.Log(paid / usual), true
}

// classify returns an arrival's class in each histogram.
func (p *portrait) classify(offers []Offer, premium float64) [3]int {
	best := favourite(offers)
	_, magnitude := math.Frexp(float64(best.Cost))
	band := min(max(2*(premium-p.mean)/p.spread+premiumClasses/2+0.5, 0), premiumClasses-1)
	return [3]int{
		int(best.Resource % resourceClasses),
		resourceClasses + magnitude&(costClasses-1),
		resourceClasses + costClasses + int(band),
	}
}

// between counts the timed rows from one time to another.
func (p *portrait) between(from, to float64) (h histograms) {
	add := func(at, sign float64) {
		b := BlockOf(at)
		h.add(&p.before[b], sign*shareAfter(b, at))
		h.add(&p.before[b+1], sign*(1-shareAfter(b, at)))
	}
	add(to, 1)
	add(from, -1)
	return h
}

func (h *histograms) add(other *histograms, times float64) {
	for class := range h {
		h[class] += times * other[class]
	}
}

func (h *histograms) arrivals() (sum float64) {
	for _, count := range h[:resourceClasses] {
		sum += count
	}
	return max(0, sum)
}

// beyond returns the share of the arrivals for which other has no room in their
// class, in the histogram where that is most.
func (h *histograms) beyond(other *histograms) (most float64) {
	from := 0
	for _, size := range histogramSizes {
		var sum float64
		for class := from; class < from+size; class++ {
			sum += max(0, h[class]-other[class])
		}
		most = max(most, sum)
		from += size
	}
	return most / max(1, h.arrivals())
}

// distance says how far two stretches of traffic differ beyond chance, in the
// histogram where they differ most. It is χ² for each degree of freedom, so a
// distance of 1/n is as bad as knowing the one from only n arrivals.
func distance(a, b *histograms, grainA, grainB float64) float64 {
	inA, inB := a.arrivals(), b.arrivals()
	if inA < grainA || inB < grainB {
		return 0
	}
	var most float64
	from := 0
	for _, size := range histogramSizes {
		var sum, used float64
		for class := from; class < from+size; class++ {
			if share := (a[class] + b[class]) / (inA + inB); share > 1e-9 {
				gap := a[class]/inA - b[class]/inB
				sum += gap * gap / share
				used++
			}
		}
		most = max(most, sum/max(1, used-1))
		from += size
	}
	return max(0, most-noiseMargin*(grainA/inA+grainB/inB))
}
