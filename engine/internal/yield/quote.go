package yield

const (
	// A resource is on course if its use so far would fill it within courseShare of
	// its flight. That takes a reliable clock and courseEvidence arrivals to tell.
	courseShare    = 0.9
	courseEvidence = 100
)

// A quote is what the last refresh left for one resource.
type quote struct {
	curve
	// premium is what the present stage costs more than the last one.
	premium float64
	// expected is the use to expect in the rest of the period, and unfit the share
	// of what is on offer that this leaves out.
	expected, unfit float64
	// slumpPrice is the price if traffic comes short.
	slumpPrice float64
	// top is the highest value for a unit of cost that the resource waits for.
	top float64
}

// The cells of a quote that every ask reads. Each holds two numbers.
const (
	demandAndSlope = iota
	deviationAndWorth
	premiumAndExpected
	slumpAndUnfit
	quoteSize
)

// A storedQuote is a quote as it lies in those cells.
type storedQuote [quoteSize]int64

func (b *Board) storedQuote(r int32) *storedQuote {
	return (*storedQuote)(b.cells.View(b.quotesAt+quoteSize*int(r), quoteSize))
}

func (b *Board) quote(r int32) (q quote) {
	stored := b.storedQuote(r)
	q.demand, q.slope = widen(stored[demandAndSlope])
	q.deviation, q.worth = widen(stored[deviationAndWorth])
	q.premium, q.expected = widen(stored[premiumAndExpected])
	q.slumpPrice, q.unfit = widen(stored[slumpAndUnfit])
	q.top = b.top(r)
	return q
}

func (b *Board) top(r int32) float64 {
	top, _ := b.pair(b.topsAt + int(r))
	return top
}

func (b *Board) setQuote(r int32, q quote) {
	at := b.quotesAt + quoteSize*int(r)
	b.setPair(at+demandAndSlope, q.demand, max(q.slope, 1e-37))
	b.setPair(at+deviationAndWorth, q.deviation, q.worth)
	b.setPair(at+premiumAndExpected, q.premium, q.expected)
	b.setPair(at+slumpAndUnfit, q.slumpPrice, q.unfit)
	b.setPair(b.topsAt+int(r), q.top, 0)
}

// OnCourse reports whether resource r may leave arrivals to a later tier. Without tiers it may not.
func (b *Board) OnCourse(r int32, used, capacity float64) bool {
	m := b.model
	if !m.hasTiers || b.arrivals() < courseEvidence || !b.clocked() {
		return false
	}
	// The last time may be wild, but a late one only makes a tier keep more.
	now := max(b.float(outlookCell+nowField), b.tally(lastTimeCell))
	from, to := m.resources[r].span()
	// A flight is as far gone as its time or its forecast traffic, whichever is further.
	gone := max((now-from)/(to-from), (m.past(now)-m.past(from))/(m.past(to)-m.past(from)+tiny))
	return courseShare*used >= gone*capacity
}

// Expected returns how much more resource r can expect to use in the period.
func (b *Board) Expected(r int32) float64 { return b.quote(r).expected * b.outstanding() }

// Prefetch asks the processor for the resources' quotes. One may lie across two cache lines.
func (b *Board) Prefetch(resources []int32) {
	b.cells.Prefetch(b.quotesAt, quoteSize, resources)
	b.cells.Prefetch(b.quotesAt+quoteSize-1, quoteSize, resources)
}
