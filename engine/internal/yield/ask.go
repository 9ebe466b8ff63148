package yield

const (
	// A paced resource that leads its line by all that it may asks this share of
	// its worth more, and one that trails it as much asks that much less.
	leadShare = 0.03
	// An offer is never refused if it pays this share of the resource's worth.
	// Waiting could at best bring its like.
	worthShare = 0.97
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

// AskAll answers the asks. Each answer is a long chain of divisions and a root.
// In short loops the processor overlaps several chains, and in one long loop it cannot.
func (b *Board) AskAll(asks []Ask) {
	outstanding := b.outstanding()
	for i := range asks {
		a := &asks[i]
		stored := b.storedQuote(a.Resource)
		var c curve
		c.demand, c.slope = widen(stored[demandAndSlope])
		c.deviation, c.worth = widen(stored[deviationAndWorth])
		// The price rises as the room is used up, so a large cost pays that of its middle.
		a.Price = c.price((a.Room - a.Cost/2) / outstanding)
	}
	for i := range asks {
		a := &asks[i]
		a.complete(b.storedQuote(a.Resource), outstanding)
	}
}

// complete goes on from the price on the resource's curve.
func (a *Ask) complete(stored *storedQuote, outstanding float64) {
	_, worth := widen(stored[deviationAndWorth])
	premium, expected := widen(stored[premiumAndExpected])
	slumpPrice, oversold := widen(stored[slumpAndOversold])
	a.Price += premium
	if a.Lead != 0 {
		a.Price += leadShare * worth * min(max(a.Lead, -2), 1)
	}
	if oversold == 0 && a.Room-a.Cost >= expected*outstanding {
		a.Reserve = 0 // all that is expected fits beside this cost
		return
	}
	reserve := min(a.Price, worthShare*worth)
	reserve -= slumpShare * max(0, reserve-slumpPrice)
	a.Reserve = max(0, reserve)
}
