package prices

import "math/bits"

// Each predictor gives every type a chance of being the next arrival. The
// board trusts each by the share of past arrivals that it explains, which it
// estimates by online expectation-maximisation.
const (
	byForecast  = iota // in proportion to the forecast
	byRemainder        // to the part of the forecast that has not come yet
	byHistory          // to the arrivals so far
	byRecency          // to the last few arrivals
	evenly             // all known types alike
	novel              // a type not known before
	predictors
)

var initialTrust = [predictors]float64{0.45, 0.2, 0.2, 0.05, 0.05, 0.05}

const (
	leastTrust = 0.002 // lets a predictor come back
	// Trust is an average over about this share of the period, plus a few arrivals.
	memoryShare    = 0.1
	memoryArrivals = 20
	// Recent arrivals are counted in windows of this many, in as many cells.
	recentWindow = 64

	// Bursts say little about the rest of the period, so recency predicts no
	// demand. They do suggest that types come in turn, each up to its count.
	burstsAsRemainder = 0.15
	// Any known type may come, whatever the forecast and the past say.
	evenFloor = 0.1
)

// learn updates the trust in each predictor, and the tallies they predict from.
func (b *Board) learn(a Arrival) {
	o := b.outlook
	arrivals := b.get(arrivalsCell)
	var chance [predictors]float64
	var before int64 // arrivals of this type
	var identity uint64
	known := b.knownTypes()
	if a.Type >= 0 {
		identity = scramble(uint64(a.Type))
		before = b.cells.Get(b.seenAt+int(a.Type)) - 1
		if count := o.Counts[a.Type]; count > 0 {
			chance[byForecast] = count / o.Total
			if owed := count - float64(before); owed > 0 {
				fulfilled := b.cells.Float(b.header + fulfilledCell)
				chance[byRemainder] = owed / max(owed, o.Total-fulfilled)
				b.cells.SetFloat(b.header+fulfilledCell, fulfilled+min(1, owed))
			}
		}
	} else {
		identity = identify(a.Eligible)
		before = b.learned.count(identity, a.Eligible, arrivals)
		b.cells.Add(b.header+unforecastCell, 1)
	}
	if a.Type < 0 && before == 0 {
		chance[novel] = 1
	} else {
		chance[evenly] = 1 / known
	}
	chance[byHistory] = float64(before) / float64(max(1, arrivals))
	chance[byRecency] = b.recentShare(identity, uint64(arrivals))
	b.credit(&chance, float64(arrivals))
}

func (b *Board) knownTypes() float64 { return float64(len(b.outlook.Counts) + b.learned.types()) }

// recentShare counts an arrival and returns its type's share of the earlier
// ones in the window. A cell holds a tag of type and window above a count.
func (b *Board) recentShare(identity, arrivals uint64) float64 {
	const countMask = 0xff
	at := b.recentAt + int(identity>>32%recentWindow)
	tag := (identity + arrivals/recentWindow*golden) &^ countMask
	var count uint64
	if cell := uint64(b.cells.Get(at)); cell&^countMask == tag {
		count = cell & countMask
	}
	b.cells.Set(at, int64(tag|(count+1)))
	return float64(count) / float64(max(1, arrivals%recentWindow))
}

// credit moves trust towards the predictors that gave the arrival the most chance.
func (b *Board) credit(chance *[predictors]float64, arrivals float64) {
	trust := b.trust()
	var sum float64
	for i := range chance {
		chance[i] = float64(chance[i] * trust[i])
		sum += chance[i]
	}
	step := 1 / (memoryArrivals + min(arrivals, float64(memoryShare*max(b.outlook.Total, arrivals))))
	keep, gain := 1-step, step/sum
	for i := range chance {
		next := float64(keep*trust[i]) + float64(gain*chance[i])
		if next < leastTrust {
			next = leastTrust
		}
		b.cells.SetFloat(b.header+trustCell+i, next)
	}
}

func (b *Board) trust() (trust [predictors]float64) {
	for i := range trust {
		trust[i] = b.cells.Float(b.header + trustCell + i)
	}
	return trust
}

// blend turns a type's forecast and tally into the arrivals still expected of it.
type blend struct {
	perForecast, perOwed, perSeen, perType float64
	// doubt is the share of arrivals that the forecast does not explain.
	doubt float64
}

func (m *blend) expected(forecast, seen float64) float64 {
	rate := m.perType + float64(m.perForecast*forecast) + float64(m.perSeen*seen)
	if forecast > seen {
		rate += float64(m.perOwed * (forecast - seen))
	}
	return rate
}

func (b *Board) blend() blend {
	trust := b.trust()
	m := blend{doubt: max(0, 1-trust[byForecast]-trust[byRemainder])}
	var sum float64
	// A predictor shares its trust among the types by some tally, if that has anything in it.
	share := func(trust, tally float64) float64 {
		if tally < 1e-6 {
			return 0
		}
		sum += trust
		return trust / tally
	}
	total := b.outlook.Total
	m.perForecast = share(trust[byForecast], total)
	m.perOwed = share(trust[byRemainder]+float64(burstsAsRemainder*trust[byRecency]), total-b.cells.Float(b.header+fulfilledCell))
	m.perSeen = share(trust[byHistory], float64(b.get(arrivalsCell)))
	m.perType = share(trust[evenly]+evenFloor, b.knownTypes())
	if sum > 0 {
		scale := b.remaining(m.doubt) / sum
		for _, per := range [...]*float64{&m.perForecast, &m.perOwed, &m.perSeen, &m.perType} {
			*per *= scale
		}
	}
	return m
}

const golden = 0x9e3779b97f4a7c15

func scramble(x uint64) uint64 {
	hi, lo := bits.Mul64(x+golden, 0xbf58476d1ce4e5b9)
	hi, lo = bits.Mul64(hi^lo, golden)
	return hi ^ lo
}

// identify hashes an eligible set. Two sets with one hash share a tally, which harms only an estimate.
func identify(eligible []int32) uint64 {
	hash := uint64(len(eligible)) << 32
	for _, r := range eligible {
		hash = (bits.RotateLeft64(hash, 27) ^ uint64(r)) * golden
	}
	return scramble(hash)
}
