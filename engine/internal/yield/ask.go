package yield

const (
	// A paced resource that leads its line by all that it may asks this share of
	// its worth more, and one that trails it as much asks that much less.
	leadShare = 0.045
	// No resource asks more than this share of the best that it waits for, since
	// waiting could at best bring its like.
	topShare = 0.97
	// What is expected fits if this share of it does. An estimate of one arrival is never exactly 1.
	fittingShare = 0.999
	// A price below this share of the resource's worth is no ground for a refusal.
	negligibleShare = 0.01
	// A quote is stretched over no more than this share of the traffic that it was made for.
	mostSpent = 0.5
)

// An Ask is what a resource asks for each unit of a cost.
type Ask struct {
	Resource   int32
	Room, Cost float64
	// Lead is how far the cost would put a paced resource ahead of its line, as a
	// share of what is allowed.
	Lead float64

	// AskAll sets these. Offers are ranked by the price, which may be negative, and
	// are acceptable from the reserve up.
	Price, Reserve float64
}

// AskAll answers the asks of one arrival, whose time is as in Observe. Each answer
// is a long chain of divisions and a root. In short loops the processor overlaps
// several chains, and in one long loop it cannot.
func (b *Board) AskAll(asks []Ask, at float64) {
	outstanding := b.outstanding()
	for i := range asks {
		a := &asks[i]
		stored := b.storedQuote(a.Resource)
		var c curve
		c.demand, c.slope = widen(stored[demandAndSlope])
		c.deviation, c.worth = widen(stored[deviationAndWorth])
		left := outstanding
		if b.model.timed {
			left = b.outstandingInFlight(a.Resource, at, outstanding)
		}
		// The price rises as the room is used up, so a large cost pays that of its middle.
		a.Price = c.price((a.Room - a.Cost/2) / left)
	}
	unpaid := b.float(unpaidCell)
	for i := range asks {
		b.complete(&asks[i], outstanding, unpaid)
	}
	if b.model.laddered {
		b.weighChance(asks)
	}
}

// complete goes on from the price on the resource's curve.
func (b *Board) complete(a *Ask, outstanding, unpaid float64) {
	stored := b.storedQuote(a.Resource)
	_, worth := widen(stored[deviationAndWorth])
	premium, expected := widen(stored[premiumAndExpected])
	slumpPrice, unfit := widen(stored[slumpAndUnfit])
	a.Price += premium
	if a.Lead != 0 {
		a.Price += leadShare * worth * min(max(a.Lead, -2), 1)
	}
	// The top is at least the worth, so most asks need not fetch it.
	if a.Price > topShare*worth {
		a.Price = min(a.Price, topShare*max(worth, b.top(a.Resource)))
	}
	a.Price -= slumpShare * max(0, a.Price-slumpPrice)
	a.Reserve = max(0, a.Price)
	// Nothing is refused if all that is expected fits beside it. Where many arrivals
	// pay nothing, they must also leave room for chance: as much as they have asked
	// for so far, or enough to make the price negligible.
	fits := a.Room-max(a.Cost, unpaid) >= fittingShare*expected*outstanding
	if unfit == 0 && (fits || a.Price < negligibleShare*worth) {
		a.Reserve = 0
	}
}

// outstanding returns the share of the arrivals that the quotes expected which has not come yet.
func (b *Board) outstanding() float64 { return 1 - min(mostSpent, b.spent()) }

// spent returns the share of them that has come, which may pass 1.
func (b *Board) spent() float64 {
	since := float64(b.arrivals() - b.cells.Get(b.quotedAt+quotedCell))
	return since / (1 + b.cells.Float(b.quotedAt+quotedForCell))
}

// outstandingInFlight is outstanding for one resource. With dates of its own its
// traffic runs out by the clock, and with a pace its use follows the clock alone.
func (b *Board) outstandingInFlight(r int32, at, outstanding float64) float64 {
	m := b.model
	resource := &m.resources[r]
	quoted := b.float(quotedTimeCell)
	if !resource.timed() || quoted == 0 || at < 0 {
		return outstanding
	}
	from, to := resource.span()
	from = max(from, quoted)
	if !resource.Paced && m.total > 0 {
		from, at, to = m.past(from), m.past(at), m.past(to)
	}
	if to <= from {
		return outstanding
	}
	return 1 - min(max((at-from)/(to-from), 0), mostSpent)
}
