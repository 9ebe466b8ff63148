package pool

import (
	"math"

	"earmark/engine/internal/yield"
)

const (
	// The rate is that of about the last so many arrivals.
	rateArrivals = 200
	// The forecast's rate and duration each count as so many sightings. Without one, as many are needed.
	leastSightings = 8
	// One gap counts for at most so many arrivals, or a night would pass for a slow morning.
	longestGap = 20
)

// The cells of the header.
const (
	finishesCell = iota
	timedCell    // the finishes whose duration was known
	lastedCell   // float: the sum of those, in seconds
	arrivalsCell
	lastTimeCell
	recentCell // floats, both fading: the arrivals, and those that the outlook expected meanwhile
	expectedCell
	headerSize
)

// The cells of each resource. All are floats.
const (
	finishedCell = iota // the cost
	askedCell           // the arrivals of its mix
	costsCell
	valuesCell   = costsCell + mixClasses
	resourceSize = valuesCell + mixClasses
)

// Cells returns how many the pools of so many resources may write.
func Cells(resources int) int { return headerSize + resourceSize*resources }

func (p *Pools) cell(r int32, field int) int { return p.at + headerSize + resourceSize*int(r) + field }

func (p *Pools) addFloat(at int, delta float64) { p.cells.SetFloat(at, p.cells.Float(at)+delta) }

// Finished notes work that ended after so many seconds, which are 0 if unknown.
func (p *Pools) Finished(seconds float64) {
	p.cells.Add(p.at+finishesCell, 1)
	if seconds > 0 {
		p.cells.Add(p.at+timedCell, 1)
		p.addFloat(p.at+lastedCell, seconds)
	}
}

// Freed notes the cost that finished work gave back to a resource.
func (p *Pools) Freed(r int32, cost float64) { p.addFloat(p.cell(r, finishedCell), cost) }

// Observe learns from an arrival. Its time is in Unix nanoseconds or 0, and at is that as a share of the period.
func (p *Pools) Observe(offers []yield.Offer, time int64, at float64) {
	all := sizeOfOptions(offers, p.ledger.Size)
	if all == 0 {
		return
	}
	p.cells.Add(p.at+arrivalsCell, 1)
	p.tick(time, at)
	// One option, drawn by size, stands for all. Their pool's sum is the same, and an arrival writes few cells.
	_, draw := math.Modf(float64(p.cells.Get(p.at+arrivalsCell)) * math.Phi)
	draw *= all
	var drawn bool
	for _, offer := range offers {
		if !offer.Joined {
			size := p.ledger.Size(offer.Resource)
			drawn = draw >= 0 && draw < size
			draw -= size
		}
		if drawn && pays(offer) {
			p.count(offer)
		}
	}
}

func (p *Pools) count(offer yield.Offer) {
	r := offer.Resource
	m := p.seenMix(r)
	class := m.add(1, float64(offer.Cost), float64(offer.Value))
	p.cells.SetFloat(p.cell(r, askedCell), m.arrivals)
	p.cells.SetFloat(p.cell(r, costsCell+class), m.costs[class])
	p.cells.SetFloat(p.cell(r, valuesCell+class), m.values[class])
}

func (p *Pools) seenMix(r int32) (m mix) {
	m.arrivals = p.cells.Float(p.cell(r, askedCell))
	for k := range m.costs {
		m.costs[k] = p.cells.Float(p.cell(r, costsCell+k))
		m.values[k] = p.cells.Float(p.cell(r, valuesCell+k))
	}
	return m
}

// expectedRate is the outlook's. Where it has none, any constant will do to compare with.
func (p *Pools) expectedRate(at float64) float64 {
	if p.outlook.rates == nil {
		return 1
	}
	return p.outlook.rates[yield.BlockOf(at)]
}

// tick counts the gap since the last arrival. One that goes back in time counts against the gap before it.
func (p *Pools) tick(time int64, at float64) {
	last := p.cells.Get(p.at + lastTimeCell)
	if time == 0 {
		return
	}
	p.cells.Set(p.at+lastTimeCell, time)
	if last == 0 {
		return
	}
	gap := (float64(time) - float64(last)) / 1e9
	if rate := p.rate(at); rate > 0 {
		gap = min(max(gap, -longestGap/rate), longestGap/rate)
	}
	const kept = 1 - 1.0/rateArrivals
	p.cells.SetFloat(p.at+recentCell, float64(kept*p.cells.Float(p.at+recentCell))+1)
	p.cells.SetFloat(p.at+expectedCell, float64(kept*p.cells.Float(p.at+expectedCell))+float64(gap*p.expectedRate(at)))
}

// rate returns the arrivals a second, or 0 if nothing tells.
func (p *Pools) rate(at float64) float64 {
	recent, expected := p.cells.Float(p.at+recentCell), max(0, p.cells.Float(p.at+expectedCell))
	if p.outlook.rates != nil {
		return p.expectedRate(at) * (recent + leastSightings) / (expected + leastSightings)
	}
	if recent < leastSightings || expected == 0 {
		return 0
	}
	return recent / expected
}

// duration returns how many seconds work lasts, or 0 if nothing tells.
func (p *Pools) duration() float64 {
	sightings, seconds := float64(p.cells.Get(p.at+timedCell)), p.cells.Float(p.at+lastedCell)
	if p.lasts > 0 {
		sightings += leastSightings
		seconds += leastSightings * p.lasts
	}
	return seconds / max(1, sightings)
}
