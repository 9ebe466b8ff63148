package yield

import (
	"math"
	"slices"

	"earmark/engine/internal/dual"
)

const (
	// A row without a time of its own is tried at one or more of so many times.
	moments = 64

	// Rows for less than finestRow arrivals are thinned, since chance hides such
	// detail. That makes the many refreshes near the end cheap. But fewestRows are kept.
	finestRow  = 0.15
	fewestRows = 1000
	// A ladder's last rungs are priced by rare arrivals, so there the rows stay finer.
	finestLadderRow = 0.05
	// Heavier rows are thinned too, to keep the options within the larger of these two.
	programOffers            = 60_000
	programOffersPerResource = 100

	// tiny keeps a divisor from being 0.
	tiny = 1e-30
)

// A sweep goes through the arrivals that an outlook expects, and writes them down
// as the rows of a program.
type sweep struct {
	model   *Model
	outlook outlook
	blur    float64
	prices  []float64 // of each stage, before this refresh

	weights [untimed + 1]weight
	moments [moments]moment
	thinner thinner
	next    int32 // the table's rows before this one have been added
	group   int   // that of the last of them

	program dual.Program
	draws   []draw
	// times has that of each of the program's rows, if the model is laddered.
	times []float64
	// wanted is each stage's demand if its resource refused nothing for its price.
	wanted []float64

	// Scratch space.
	offers  []Offer
	bids    []bid
	charges []dual.Charge // of all the bids
	charged []int32       // the resource of each charge
	choices []dual.Choice
	work    int
}

// weight says what each arrival of a group stands for, at its own time and at any time.
type weight struct {
	own, anyTime float64
	// undrift multiplies the values of those at any time, to take out the drift of their own.
	undrift float64
}

// A moment is a time still to come, and what the drift multiplies values by then.
type moment struct{ at, drift float64 }

// A lot is arrivals of one kind and time.
type lot struct {
	offers   []Offer
	arrivals float64
	// These two multiply the offers' values.
	value, drift float64
	at           float64
	// moved means that this is not their own time, so some offers may be out of flight.
	moved bool
}

// begin empties the sweep. The caller then fills in how each resource stands.
func (s *sweep) begin(m *Model, o outlook, brief brief, prices []float64) {
	s.model = m
	s.outlook = o
	s.blur = brief.blur
	s.prices = prices
	s.next, s.group = 0, 0
	s.times = s.times[:0]
	s.wanted = zeros(s.wanted, m.stages())
	s.draws = zeros(s.draws, len(m.resources))
	for r := range int32(len(s.draws)) {
		s.draws[r].first = m.stageAt(r, o.now)
		s.draws[r].end = m.firstStage[r+1]
	}
	for i := range s.moments {
		at := m.timeWhen(o.now, (float64(i)+0.5)/moments)
		s.moments[i] = moment{at, math.Exp(m.driftAt(at))}
	}
	s.weigh()

	offersInRow := float64(len(m.table.offers)) / float64(1+len(m.table.counts))
	mostOptions := max(programOffers, programOffersPerResource*len(m.resources))
	mostOffers := max(mostOptions, int(min(float64(mostOptions)*m.breadth, maxOffers)))
	s.program.Reset(mostOptions/4, mostOptions)
	finest := finestRow
	if m.laddered {
		finest = finestLadderRow
	}
	s.thinner.least = max(min(finest, o.arrivals/fewestRows), o.arrivals*offersInRow/float64(mostOffers))
	if brief.everyRow {
		s.thinner.least = 0
	}
	// Each refresh keeps other rows, so that their errors do not add up.
	s.thinner.pool = s.thinner.least * uniform(math.Float64bits(o.now))
}

// weigh shares the outlook's volume among the table's groups.
func (s *sweep) weigh() {
	m, o := s.model, &s.outlook
	untimedShare := (1 - o.now) / (1 - m.start)
	earlier, later := 0.0, untimedShare*m.mass[untimed]
	for b := range Blocks {
		earlier += (1 - shareAfter(b, o.now)) * m.mass[b]
		later += shareAfter(b, o.now) * m.mass[b]
	}
	perEarlier := perVolume(o.volume*o.byEarlier, earlier)
	perLater := perVolume(o.volume*max(0, 1-o.byEarlier-o.bySample), later)
	for b := range Blocks {
		s.weights[b] = weight{perLater * shareAfter(b, o.now), perEarlier * (1 - shareAfter(b, o.now)), math.Exp(-m.driftOf(b))}
	}
	s.weights[untimed] = weight{anyTime: perLater * untimedShare, undrift: 1}
}

// perVolume returns what each of some rows' arrivals stands for. Rows without any volume stand for nothing.
func perVolume(wanted, has float64) float64 {
	if has == 0 {
		return 0
	}
	return wanted / has
}

// zeros returns n zero values, in the memory of v if they fit.
func zeros[T any](v []T, n int) []T {
	v = slices.Grow(v[:0], n)[:n]
	clear(v)
	return v
}

// addSample adds the sample's arrivals before a place, and returns the work.
func (s *sweep) addSample(sample *sample, end int64) int {
	each := perVolume(s.outlook.volume*s.outlook.bySample, sample.volume(end))
	first, last := s.model.driftAt(s.model.start), s.model.driftAt(s.outlook.now)
	s.work = 0
	for place, _ := sample.bounds(); place < end; place = sample.next(place) {
		s.work++
		arrivals := s.thinner.keep(each)
		if arrivals == 0 {
			continue
		}
		s.offers = sample.read(s.offers[:0], place)
		if s.model.hasTiers {
			sortByTier(s.model.resources, s.offers)
		}
		drift := first + (last-first)*sample.cameBefore(place)/sample.cameBefore(end)
		s.addAnyTime(lot{offers: s.offers, arrivals: arrivals, value: 1, drift: math.Exp(-drift)}, scramble(uint64(place)))
	}
	return s.work
}

// finished reports whether all the table's rows have been added.
func (s *sweep) finished() bool { return int(s.next) == len(s.model.table.counts) }

// addTable adds the table's next rows until the work reaches a budget, and returns the work.
func (s *sweep) addTable(budget int) int {
	t := s.model.table
	value := math.Exp(s.outlook.premium)
	for s.work = 0; !s.finished() && s.work < budget; s.next++ {
		s.work++
		for s.next >= t.groups[s.group+1] {
			s.group++
		}
		w := s.weights[s.group]
		arrivals := s.thinner.keep(float64(t.counts[s.next]) * (w.own + w.anyTime))
		if arrivals == 0 {
			continue
		}
		own := w.own / (w.own + w.anyTime)
		offers, at := t.row(s.next), max(s.outlook.now, middleOf(s.group))
		s.add(lot{offers: offers, arrivals: own * arrivals, value: value, drift: 1, at: at})
		s.addAnyTime(lot{offers: offers, arrivals: (1 - own) * arrivals, value: value, drift: w.undrift}, uint64(s.next))
	}
	return s.work
}

// addAnyTime adds arrivals that may come at any time from now on. Where time
// matters, the more they are, the more moments they are spread over.
func (s *sweep) addAnyTime(all lot, serial uint64) {
	const finest = 8 * moments
	times := 1
	if s.model.timed || s.model.laddered || s.model.portrait.drift != 0 {
		times = int(min(1+finest*all.arrivals/(s.outlook.arrivals+tiny), moments))
	}
	first := int(serial * golden >> 58)
	for i := range times {
		then := s.moments[(first+i*moments/times)%moments]
		some := all
		some.arrivals /= float64(times)
		some.drift *= then.drift
		some.at, some.moved = then.at, true
		s.add(some)
	}
}

// add offers a lot to one tier after another. Each tier gets a row of its own, for
// the arrivals that the earlier ones let pass at the last refresh's prices.
func (s *sweep) add(l lot) {
	for rest := l.offers; len(rest) > 0 && l.arrivals > 0; rest = rest[len(l.offers):] {
		l.offers = s.model.firstTier(rest)
		s.work += sweepWork * (rowWork + len(l.offers))
		if best := s.collect(&l); len(s.bids) > 0 {
			l.arrivals *= 1 - s.offer(&l, best)
		}
	}
}

// firstTier returns the offers of the first tier among some that are sorted by tier.
func (m *Model) firstTier(offers []Offer) []Offer {
	if !m.hasTiers {
		return offers
	}
	size := 1
	for size < len(offers) && (offers[size].Joined || m.resources[offers[size].Resource].Tier == m.resources[offers[0].Resource].Tier) {
		size++
	}
	return offers[:size]
}
