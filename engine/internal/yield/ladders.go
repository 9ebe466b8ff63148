package yield

import (
	"math"

	"earmark/engine/internal/ladder"
)

// The cells of a stored ladder. Its prices are 16-bit shares of the highest, four to a cell.
const (
	unitAndHeight = iota
	highestPrice
	firstRungs
	ladderSize = firstRungs + len(ladder.Marks)*ladder.Rungs/rungsInCell

	rungsInCell = 4
	rungBits    = 64 / rungsInCell
	fullRung    = 1<<rungBits - 1
)

// A ladder's top rung also stands for so many more, which releases may bring. A
// room that has grown further is priced by its curve until the next refresh.
const spareRungs = 2

func (b *Board) ladderAt(r int32) int {
	return b.pricesAt + scenarios*b.model.stages() + ladderSize*int(r)
}

// setLadder stores a ladder. One of height 0 means that the resource has none.
func (b *Board) setLadder(r int32, l *ladder.Ladder) {
	at := b.ladderAt(r)
	b.setPair(at+unitAndHeight, l.Unit, float64(l.Height))
	if l.Height == 0 {
		return
	}
	highest := float64(l.Prices[0][0]) + tiny
	b.setPair(at+highestPrice, highest, 0)
	var packed [ladderSize - firstRungs]int64
	for mark := range l.Prices {
		for rung, price := range l.Prices[mark][:l.Height] {
			i := mark*ladder.Rungs + rung
			packed[i/rungsInCell] |= int64(fullRung*min(1, float64(price)/highest)) << (i % rungsInCell * rungBits)
		}
	}
	for i, cell := range packed {
		if cell != b.cells.Get(at+firstRungs+i) {
			b.cells.Set(at+firstRungs+i, cell)
		}
	}
}

// A storedLadder is a ladder as it lies in the cells.
type storedLadder [ladderSize]int64

// share returns a price as a share of the highest. Between two rungs it follows a straight line.
func (l *storedLadder) share(mark int, rung float64) float64 {
	read := func(rung float64) float64 {
		i := mark*ladder.Rungs + int(rung)
		return float64(l[firstRungs+i/rungsInCell]>>(i%rungsInCell*rungBits)&fullRung) / fullRung
	}
	lower := math.Floor(rung)
	return between(read(lower), read(math.Ceil(rung)), rung-lower)
}

func between(from, to, share float64) float64 { return from + share*(to-from) }

// weighChance moves the answers of the resources that have ladders towards those.
func (b *Board) weighChance(asks []Ask) {
	// Arrivals tell how far the ladders' time has run, so no wild timestamp can.
	step := b.spent() * ladder.Steps
	mark := 0
	for mark < len(ladder.Marks)-2 && step > float64(ladder.Marks[mark+1]) {
		mark++
	}
	along := min(1, (step-float64(ladder.Marks[mark]))/float64(ladder.Marks[mark+1]-ladder.Marks[mark]))
	trust := b.ladderTrust()
	for i := range asks {
		a := &asks[i]
		l := (*storedLadder)(b.cells.View(b.ladderAt(a.Resource), ladderSize))
		unit, height := widen(l[unitAndHeight])
		if unit == 0 || a.Room > (height+spareRungs)*unit {
			continue
		}
		// A cost pays the price of its middle, and a rung's price is that of the rung's middle.
		rung := min(max((a.Room-a.Cost/2)/unit-0.5, 0), height-1)
		highest, _ := widen(l[highestPrice])
		price := highest * between(l.share(mark, rung), l.share(mark+1, rung), along)
		a.Price = between(a.Price, price, trust)
		if _, worth := widen(b.storedQuote(a.Resource)[deviationAndWorth]); price < negligibleShare*worth {
			price = 0
		}
		a.Reserve = between(a.Reserve, price, trust)
	}
}

// ladderTrust is the weight of a ladder beside the curve. A ladder takes its rows for the
// true chances, while the curve allows for their errors. So it is the share that chance has
// in the variance of demand: all if the rows are exact, and half if they are one period's arrivals.
func (b *Board) ladderTrust() float64 {
	grain := between(b.model.table.grain, 1, b.float(outlookCell+bySampleField))
	return 1 / (1 + grain)
}
