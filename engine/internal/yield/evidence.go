package yield

import "math"

const (
	// A departure in value is half believed once so many arrivals of one part show it.
	oddArrivals = 4.0

	// About this many arrivals in each part are examined, however many come.
	examinedPerPart = 2000.0
)

// The cells of each part's tally.
const (
	partVolume   = iota // float
	partExamined        // arrivals whose premium was added up
	partPremiums        // float: the sum of how far those were above the forecast's
	partSize
)

// count counts an arrival towards the comparisons with the forecast.
func (b *Board) count(offers []Offer, size, at float64) {
	m := b.model
	// Where the clock is of no use, the volume so far places this one.
	place := at
	if at < 0 || at >= 1 {
		place = m.timeWhen(m.start, min(1, b.tally(volumeCell)/(m.total+tiny)))
	}
	part := b.partsAt + partSize*partOf(m.progress(place))
	b.addFloat(part+partVolume, size)
	seen := b.arrivals()
	if m.total == 0 || !chance(uint64(seen), parts*examinedPerPart/max(m.total/m.meanSize, float64(seen))) {
		return
	}
	p := &m.portrait
	premium, known := p.premium(offers)
	if known {
		b.cells.Add(part+partExamined, 1)
		b.addFloat(part+partPremiums, premium-p.premiums[BlockOf(place)])
		premium -= b.float(outlookCell+premiumField) + m.driftAt(place)
	}
	for _, class := range p.classify(offers, premium) {
		b.cells.Add(b.classesAt+class, 1)
	}
}

// came returns the histograms of the arrivals examined so far.
func (b *Board) came() (h histograms) {
	for class := range h {
		h[class] = float64(b.cells.Get(b.classesAt + class))
	}
	return h
}

func partOf(progress float64) int { return min(int(progress*parts), parts-1) }

// volumeTrend returns the logarithm of how many times the forecast's volume
// to expect from now on, and its variance. Time before the first arrival is no
// evidence: the market may have opened late.
func (b *Board) volumeTrend(now float64) (mean, variance float64) {
	m := b.model
	from, to := m.progress(b.tally(firstTimeCell)), m.progress(now)
	var came, due [parts]float64
	allCame, allDue := m.lump, m.lump
	for i := partOf(from); i <= partOf(to); i++ {
		came[i] = b.cells.Float(b.partsAt + partSize*i + partVolume)
		due[i] = m.total * (min(to, float64(i+1)/parts) - max(from, float64(i)/parts))
		allCame += came[i]
		allDue += due[i]
	}
	ratio := allCame / allDue
	var readings [parts]reading
	for i := range readings {
		if expected := ratio * due[i]; expected >= m.lump {
			readings[i] = reading{math.Log(ratio) + excess(came[i]/expected), m.lump/expected + m.lump*m.table.grain/due[i]}
		}
	}
	return trend(readings[:partOf(to)+1], 1-to, volumeHabits)
}

// excess says how far a part is above the period so far, given how many times
// the mean it had. Near 1 it is the logarithm, which would make too much of a
// quiet part. A plain difference would make too much of a burst.
func excess(times float64) float64 {
	if times > 1 {
		return 2 * (math.Sqrt(times) - 1)
	}
	return times - 1
}

// valueTrend returns the logarithm of how many times the forecast's values to expect from now on.
func (b *Board) valueTrend(now float64) float64 {
	m := b.model
	var readings [parts]reading
	for i := range readings {
		part := b.partsAt + partSize*i
		if n := float64(b.cells.Get(part + partExamined)); n > 0 {
			departure := b.cells.Float(part+partPremiums) / n
			noise := m.portrait.spread * m.portrait.spread * (1/n + m.table.grain*parts*m.meanSize/m.total)
			// A few arrivals far from the forecast may just be odd ones.
			readings[i] = reading{departure, noise + oddArrivals*departure*departure/n}
		}
	}
	progress := m.progress(now)
	mean, _ := trend(readings[:partOf(progress)+1], 1-progress, valueHabits)
	return mean
}
