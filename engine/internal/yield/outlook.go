package yield

import "math"

const (
	// Without a clock the forecast's total is taken to be right within
	// countSpread, and at least leastRemaining of the arrivals so far is still to come.
	countSpread    = 0.03
	leastRemaining = 0.01
	// blindDoubt is the relative error of a volume that nothing has confirmed.
	blindDoubt = 0.3
	// Erratic traffic can give any doubt, but caution stops growing at this one.
	mostDoubt = 0.55
	// Without a forecast, so many arrivals must have come before one is refused for its price.
	leastEvidence = 30

	// The future differs from the past by at least this share of the forecast's variety.
	varietyShare = 0.5
	// This share of what tells the arrivals so far from their forecast will last.
	lastingShare = 0.15

	// The blur is baseBlur, plus doubtBlur times the volume's variance, plus
	// chanceBlur over the square root of the arrivals that each resource still expects.
	baseBlur   = 0.02
	chanceBlur = 0.45
	doubtBlur  = 2.0
)

// An outlook is what the board expects of the rest of the period.
type outlook struct {
	// now is the time. The clock is the same if the arrivals' times told it, and 0 if it is a guess.
	now, clock float64
	// The volume that is still to come, and about how many arrivals that is.
	volume, arrivals float64
	// Three predictors share them: the forecast's rows from now on, its earlier
	// rows, and the sample of this period's arrivals.
	byEarlier, bySample float64
	premium             float64 // the logarithm of what multiplies the forecast's values
	doubt               float64 // the relative error of the volume
	kept                float64 // the share of what is assigned that stays so
}

// The cells of a stored outlook.
const (
	nowField = iota
	clockField
	volumeField
	arrivalsField
	byEarlierField
	bySampleField
	premiumField
	doubtField
	keptField
	outlookSize
)

func (o *outlook) fields() [outlookSize]*float64 {
	return [...]*float64{&o.now, &o.clock, &o.volume, &o.arrivals, &o.byEarlier, &o.bySample, &o.premium, &o.doubt, &o.kept}
}

// look weighs the evidence so far.
func (b *Board) look() outlook {
	m := b.model
	seen := b.tally(volumeCell)
	now, reliable := b.readClock()
	o := outlook{now: now, bySample: 1, doubt: blindDoubt, kept: b.keptShare()}
	if reliable {
		o.clock = now
	}
	if m.total == 0 {
		times := 1.0
		if reliable {
			times = (1 - now) / (now - b.tally(firstTimeCell))
		}
		o.volume = times * seen
		o.arrivals = times * float64(b.arrivals())
		return o
	}
	if reliable {
		departure, variance := b.volumeTrend(now)
		o.volume = m.ahead(now) * math.Exp(departure)
		o.doubt = min(mostDoubt, math.Sqrt(variance))
	} else {
		// This is the gap while that is large, and bends away from 0 near the end.
		seen *= b.fulfilling()
		gap := m.total - seen
		o.volume = max(leastRemaining*seen, (gap+math.Hypot(gap, countSpread*m.total))/2)
		o.now = m.timeWhen(m.start, seen/(seen+o.volume))
	}
	o.arrivals = o.volume / m.meanSize
	o.premium = b.valueTrend(o.now)
	o.byEarlier, o.bySample = b.trust(o.now)
	return o
}

// fulfilling returns the share of the arrivals so far that count against the
// forecast. A few that are unlike it come on top of it, but many replace it.
func (b *Board) fulfilling() float64 {
	p := &b.model.portrait
	came, forecast := b.came(), p.between(b.model.start, 1)
	forecast.add(&p.untimed, 1)
	return 1 - came.beyond(&forecast)*leastEvidence/(leastEvidence+float64(b.arrivals()))
}

// Informed reports whether anything tells how many arrivals are still to come.
// If nothing does, prices can rank resources, but are no ground for a refusal.
func (b *Board) Informed() bool {
	if b.model.total > 0 {
		return true
	}
	return b.clocked() && b.arrivals() >= leastEvidence
}

// clocked reports whether the last refresh could rely on the clock.
func (b *Board) clocked() bool { return b.float(outlookCell+clockField) != 0 }

// trust weighs each predictor by the inverse of its error, which is its
// sampling noise plus its distance from what it has to predict.
func (b *Board) trust(now float64) (byEarlier, bySample float64) {
	m := b.model
	p := &m.portrait
	grain := m.table.grain
	earlier, later := p.between(0, now), p.between(now, 1)
	// The forecast shows how unlike the past the future is apt to be.
	change := max(distance(&earlier, &later, grain, grain), varietyShare*p.variety)
	ofEarlier := precision(earlier.arrivals()/grain, change)
	ofForecast := (later.arrivals()+p.untimed.arrivals())/grain + ofEarlier

	came := b.came()
	due := p.between(m.start, now)
	due.add(&p.untimed, 1)
	miss := distance(&came, &due, 1, grain)
	ofSample := precision(float64(b.sample.rows()), change+(1-lastingShare)*miss)
	bySample = ofSample / (ofSample + precision(ofForecast, lastingShare*miss) + 1e-9)
	return (1 - bySample) * ofEarlier / (ofForecast + 1e-9), bySample
}

// precision returns how many arrivals of the right kind are worth as much as so many at a distance.
func precision(arrivals, distance float64) float64 { return arrivals / (1 + arrivals*distance) }

// blur is the share of an arrival's value by which prices may yet turn out wrong.
func (o *outlook) blur(resources int) float64 {
	return baseBlur + doubtBlur*o.doubt*o.doubt + chanceBlur/math.Sqrt(1+o.arrivals/float64(max(1, resources)))
}
