package yield

import (
	"math"
	"sort"
)

// Work is counted in offers visited.
const (
	rowWork    = 4
	stageWork  = 50 // most of it is replicating the price
	freezeWork = 10_000

	// Refreshes may spend arrivalWork for each arrival, and periodWork more over
	// a period, which lets a small market refresh as often as is useful.
	arrivalWork = 32.0
	periodWork  = 80e6
	// Beyond so many arrivals in a period speed matters more, and periodWork shrinks in proportion.
	busyPeriod = 200_000

	// That is each time this share of the remaining arrivals has come.
	refreshShare = 0.01
	// Early on, when most is learned, it is each time the arrivals have grown by this share.
	earlyGrowth = 0.04

	// defaultSliceWork takes a few milliseconds.
	defaultSliceWork = 1 << 18
	// In a busy period many arrivals queue behind a slice, and a few thousand
	// decided on older prices matter little. So its slices are shorter.
	busySliceWork = 1 << 15
)

// If traffic comes short, capacity that was saved for it earns nothing, whereas
// capacity sold too cheaply still earns most of its worth. So prices are kept for
// two scenarios, and a refusal must pay on average over both.
const (
	slump    = iota
	expected // last, as it writes the quotes
	scenarios
)

const (
	// The slump's volume is so many deviations below the expected one.
	slumpDepth = 1.8
	// Its prices have this weight.
	slumpShare = 0.33
	// They can be rough. So after a refresh that sweeps it, one passes over it
	// for each slumpOffers in the table, up to maxPasses.
	slumpOffers = 30_000
	maxPasses   = 3
)

// refresh runs as much of a refresh as one arrival may, which is all of it
// unless the table is large or the period busy. When it runs depends on arrival
// counts alone, so batching cannot move it.
func (b *Board) refresh() {
	var work int
	if b.get(ticketCell) == 0 {
		b.freeze(b.look())
		work = freezeWork + len(b.model.resources)
	}
	o := b.frozenOutlook()
	budget := b.sliceWork
	if float64(b.get(begunCell))+o.arrivals > busyPeriod {
		budget = min(budget, busySliceWork)
	}
	for work < budget && b.get(ticketCell) != 0 {
		work += b.slice(o, budget-work)
	}
	var pause float64
	if b.get(ticketCell) == 0 {
		pause = min(refreshShare*o.arrivals, earlyGrowth*float64(b.get(arrivalsCell)))
	}
	b.schedule(work, pause, o.arrivals)
}

// slice sweeps the next rows for the present scenario, as far as the budget
// goes, and returns the work done.
func (b *Board) slice(o outlook, budget int) int {
	t := b.model.table
	from := int32(b.get(cursorCell))
	rows := int32(len(t.counts))
	to := from + int32(sort.Search(int(rows-from), func(n int) bool {
		return int(t.first[int(from)+n]-t.first[from])+rowWork*n >= budget
	}))
	// The sums of earlier slices are kept outside the cells. They are made again
	// if another worker ran those slices, or if they were rolled back.
	s := &b.sweep
	scenario := int(b.get(scenarioCell))
	if s.ticket != b.get(ticketCell) || s.scenario != scenario || s.next > from {
		b.beginSweep(o, scenario, o.temperature(len(b.model.resources)))
	}
	s.addTable(from)
	s.work = 0
	s.addTable(to)
	if to < rows {
		b.set(cursorCell, int64(to))
		return s.work
	}
	b.finish(1)
	b.set(cursorCell, 0)
	b.set(scenarioCell, expected)
	if scenario == expected {
		b.cells.Add(b.header+refreshesCell, 1)
		passes := int64(min(len(t.offers)/slumpOffers, maxPasses))
		if b.get(refreshesCell)%(1+passes) == 0 {
			b.set(scenarioCell, slump)
		}
		b.set(ticketCell, 0)
		b.set(quotedCell, b.get(begunCell))
		b.setFloat(quotedForCell, o.arrivals)
	}
	return s.work + stageWork*len(s.stages)
}

// freeze begins a refresh, by storing what it depends on beside the prices.
func (b *Board) freeze(o outlook) {
	for i, field := range o.fields() {
		b.setFloat(outlookCell+i, *field)
	}
	for r := range int32(len(b.model.resources)) {
		if room := b.ledger.Room(r); room != b.cells.Float(b.roomsAt+int(r)) {
			b.cells.SetFloat(b.roomsAt+int(r), room)
		}
	}
	var ticket uint64
	for i := range outlookSize {
		ticket = scramble(ticket ^ uint64(b.get(outlookCell+i)))
	}
	for at := b.pricesAt; at < b.roomsAt+len(b.model.resources); at++ {
		ticket = scramble(ticket ^ uint64(b.cells.Get(at)))
	}
	b.set(ticketCell, int64(ticket|1))
	b.set(begunCell, b.get(arrivalsCell))
}

func (b *Board) frozenOutlook() (o outlook) {
	for i, field := range o.fields() {
		*field = b.float(outlookCell + i)
	}
	return o
}

func (b *Board) beginSweep(o outlook, scenario int, temperature float64) {
	s := &b.sweep
	s.scenario = scenario
	if scenario == slump {
		o.volume *= math.Exp(-slumpDepth * o.doubt)
	}
	s.begin(o, temperature)
	s.ticket = b.get(ticketCell)
	for r := range s.draws {
		// Costs are rounded, and one that just fits must not be lost by that.
		s.draws[r].room = b.cells.Float(b.roomsAt+r) * (1 + 1e-7)
	}
	for i := range s.stages {
		s.stages[i].price, _ = b.pair(b.priceAt(scenario, int32(i)))
	}
}

// finish adds the sample to a sweep of the whole table, and moves the prices.
func (b *Board) finish(caution float64) {
	s := &b.sweep
	each := s.outlook.volume * s.outlook.bySample / max(b.sample.volume(), 1e-9)
	place, end := b.sample.bounds()
	for place < end {
		b.offers, place = b.sample.read(b.offers[:0], place)
		if b.model.hasTiers {
			sortByTier(b.model.resources, b.offers)
		}
		s.addAnyTime(b.offers, each, 1, scramble(uint64(place)))
	}
	for r := range int32(len(b.model.resources)) {
		b.settle(r, caution)
	}
	s.ticket = 0
}

// schedule waits for as many arrivals as pay for the work, and at least for the pause.
func (b *Board) schedule(work int, pause, remaining float64) {
	seen := float64(b.get(arrivalsCell))
	// Some of the allowance is kept back, in case more arrivals come than expected.
	allowance := periodWork * min(1, busyPeriod/(seen+remaining))
	bonus := max(0, allowance-b.float(spentCell)) / (1 + remaining + seen/8)
	wait := math.Ceil(max(float64(work)/(arrivalWork+bonus), pause))
	b.setFloat(spentCell, min(periodWork, b.float(spentCell)+max(0, float64(work)-arrivalWork*wait)))
	b.set(dueCell, b.get(arrivalsCell)+int64(wait))
}
