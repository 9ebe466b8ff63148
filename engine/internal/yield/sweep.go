package yield

import (
	"math"
	"slices"
)

// A sweep offers every expected arrival to its resources at their present
// prices, and adds up the demand that each one draws. Prices are uncertain, so
// an arrival is split softly among the offers that come near its best.

const (
	// An offer that is this many temperatures below the best gets nothing.
	reach = 8
	// A row without a time of its own is tried at one or more of so many times.
	moments = 64
	// tiny keeps a divisor from being 0.
	tiny = 1e-30
)

// sweep is scratch space. It depends only on the cells that its ticket stands for.
type sweep struct {
	model    *Model
	ticket   int64
	scenario int
	next     int32 // the table's rows before this one have been added

	outlook     outlook
	temperature float64
	weights     [untimed + 1]weight
	moments     [moments]float64

	draws  []draw
	stages []stage
	bids   []bid
	work   int
}

// weight says what each arrival of a group stands for, at its own time and at any time.
type weight struct{ own, anyTime float64 }

// draw is what one resource draws over all its stages.
type draw struct {
	room           float64
	value, squares float64 // sums of values, and of squared costs
}

// stage is what a resource draws while one price holds.
type stage struct {
	price  float64
	demand float64
	slope  float64 // the demand lost for each unit of price
	// wanted is the demand if nothing were refused for its price.
	wanted float64
}

type bid struct {
	resource, stage      int32
	cost, value, surplus float64
	appeal               float64
}

// begin sets the sums to 0. The caller then sets rooms and prices.
func (s *sweep) begin(o outlook, temperature float64) {
	m := s.model
	if s.draws == nil {
		s.draws = make([]draw, len(m.resources))
		s.stages = make([]stage, m.firstStage[len(m.resources)])
	}
	clear(s.draws)
	clear(s.stages)
	s.next = 0
	s.outlook = o
	s.temperature = temperature
	for i := 0; i < moments && m.timed; i++ {
		s.moments[i] = m.timeWhen(o.now, (float64(i)+0.5)/moments)
	}
	untimedShare := (1 - o.now) / (1 - m.start)
	earlier, later := 0.0, untimedShare*m.mass[untimed]
	for b := range blocks {
		earlier += (1 - shareAfter(b, o.now)) * m.mass[b]
		later += shareAfter(b, o.now) * m.mass[b]
	}
	perEarlier := o.volume * o.byEarlier / max(earlier, tiny)
	perLater := o.volume * max(0, 1-o.byEarlier-o.bySample) / max(later, tiny)
	for b := range blocks {
		s.weights[b] = weight{perLater * shareAfter(b, o.now), perEarlier * (1 - shareAfter(b, o.now))}
	}
	s.weights[untimed] = weight{anyTime: perLater * untimedShare}
}

// addTable adds the table's rows up to but not including row end.
func (s *sweep) addTable(end int32) {
	t := s.model.table
	for g, w := range s.weights {
		at := max(s.outlook.now, (float64(g)+0.5)/blocks)
		for ; s.next < min(end, t.groups[g+1]); s.next++ {
			count := float64(t.counts[s.next])
			if !s.model.timed {
				s.add(t.row(s.next), count*(w.own+w.anyTime), s.outlook.value, 0, false)
				continue
			}
			s.add(t.row(s.next), count*w.own, s.outlook.value, at, false)
			s.addAnyTime(t.row(s.next), count*w.anyTime, s.outlook.value, uint64(s.next))
		}
	}
}

// addAnyTime adds arrivals that may come at any time from now on. The more they
// are, the more moments they are spread over.
func (s *sweep) addAnyTime(offers []Offer, arrivals, value float64, serial uint64) {
	if !s.model.timed || arrivals == 0 {
		s.add(offers, arrivals, value, 0, false)
		return
	}
	const finest = 8 * moments
	times := int(min(1+finest*arrivals/(s.outlook.arrivals+tiny), moments))
	first := int(serial * golden >> 58)
	for i := range times {
		s.add(offers, arrivals/float64(times), value, s.moments[(first+i*moments/times)%moments], true)
	}
}

// add offers arrivals to one tier after another, each getting what the last let pass.
func (s *sweep) add(offers []Offer, arrivals, value, at float64, checkFlights bool) {
	m := s.model
	for len(offers) > 0 && arrivals > 0 {
		size := len(offers)
		if m.hasTiers {
			size = 1
			for size < len(offers) && m.resources[offers[size].Resource].Tier == m.resources[offers[0].Resource].Tier {
				size++
			}
		}
		s.work += rowWork + size
		best, top := s.collect(offers[:size], value, at, checkFlights)
		if len(s.bids) > 0 {
			arrivals *= 1 - s.split(arrivals, best, s.temperature*top+tiny)
		}
		offers = offers[size:]
	}
}

// collect makes a bid of each offer that fits, and returns the best surplus and the top value.
func (s *sweep) collect(offers []Offer, scale, at float64, checkFlights bool) (best, top float64) {
	m := s.model
	s.bids = slices.Grow(s.bids[:0], len(offers))
	bids := s.bids[:len(offers)]
	draws, stages := s.draws, s.stages
	margin := reach * s.temperature
	// Which offer is best, and which are near it, cannot be predicted. So both are
	// settled without a branch, which the compiler does only for integers.
	bestBits, topBits := math.Float64bits(math.Inf(-1)), uint64(0)
	kept := 0
	for _, o := range offers {
		r := o.Resource
		cost := float64(o.Cost)
		if cost > draws[r].room {
			continue
		}
		stage := r
		if m.timed {
			if checkFlights && (at < m.resources[r].From || at >= m.resources[r].To) {
				continue
			}
			stage = m.stageAt(r, at)
		}
		value := scale * float64(o.Value)
		surplus := value - cost*stages[stage].price
		surplusBits, valueBits := math.Float64bits(surplus), math.Float64bits(value)
		if surplus > math.Float64frombits(bestBits) {
			bestBits, topBits = surplusBits, valueBits
		}
		b := &bids[kept]
		b.resource, b.stage = r, stage
		b.cost, b.value = cost, value
		b.surplus = surplus
		if surplus >= math.Float64frombits(bestBits)-margin*math.Float64frombits(topBits) {
			kept++
		}
	}
	s.bids = bids[:kept]
	return math.Float64frombits(bestBits), math.Float64frombits(topBits)
}

// split shares arrivals among the bids, and returns the share that they accept.
func (s *sweep) split(arrivals, best, heat float64) (accepted float64) {
	cold := 1 / heat
	var sum float64
	for i := range s.bids {
		b := &s.bids[i]
		b.appeal = fade((best - b.surplus) * cold)
		sum += b.appeal
	}
	accepted = 1 / (1 + fade(math.Abs(best)*cold))
	if best < 0 {
		accepted = 1 - accepted
	}
	for i := range s.bids {
		b := &s.bids[i]
		if b.appeal == 0 {
			continue
		}
		share := b.appeal / sum
		taken := arrivals * share * accepted
		stage := &s.stages[b.stage]
		stage.wanted += arrivals * share * b.cost
		stage.demand += taken * b.cost
		stage.slope += taken * b.cost * b.cost * cold * (1 - share*accepted)
		draw := &s.draws[b.resource]
		draw.value += taken * b.value
		draw.squares += taken * b.cost * b.cost
	}
	return accepted
}

// fade is like e^−x, but cheaper, and exactly 0 from reach on.
func fade(x float64) float64 {
	y := 1 - x/reach
	if y <= 0 {
		return 0
	}
	y *= y
	y *= y
	return y * y
}
