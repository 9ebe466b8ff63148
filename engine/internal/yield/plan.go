package yield

import (
	"math"

	"earmark/engine/internal/cells"
	"earmark/engine/internal/wire"
)

const (
	// Planning first finds the prices that a market starts with.
	openingSweeps = 60
	// It then drops its caution and cools the temperature, round by round, to
	// come near the linear program whose figures it reports.
	coolingRounds = 4
	roundSweeps   = 20
	cooling       = 0.65
	leastCaution  = 0.001
	// Where demand fits exactly, one unit more is worth less than one unit fewer.
	// So prices are reported for rooms that are larger by this share.
	extraRoom = 0.005

	// A round ends early once no price moves by this share of a safe step.
	settledShare = 0.002
)

// Plan is a model with its first prices. It is immutable.
type Plan struct {
	model *Model
	// opening is the cells of a new board's quotes and prices.
	opening []int64

	// Value is what the forecast would earn if it came exactly.
	Value float64
	// Uses is how much of each resource that takes, and Prices what one more unit would add.
	Uses, Prices []float64
}

// NewPlan plans from a time on, which is a share of the period below 1.
func NewPlan(resources []Resource, table *Table, start float64, ledger Ledger, progress func(done, total int64)) *Plan {
	m := newModel(resources, table, start)
	p := &Plan{model: m}
	b := newBoard(m, new(cells.Store), ledger)
	o := b.look()
	for scenario := range scenarios {
		b.solve(o, scenario, o.temperature(len(resources)), 1, openingSweeps)
	}
	for at := b.quotesAt; at < b.roomsAt; at++ {
		p.opening = append(p.opening, b.cells.Get(at))
	}
	progress(1, 3)

	o = outlook{now: start, volume: m.exactlyAhead(), value: 1}
	temperature := baseHeat
	for range coolingRounds {
		temperature *= cooling
		b.solve(o, expected, temperature, leastCaution, roundSweeps)
	}
	p.reportUses(b, o, temperature)
	progress(2, 3)

	b.ledger.Room = func(r int32) float64 { return (1 + extraRoom) * ledger.Room(r) }
	b.solve(o, expected, temperature, leastCaution, 4*roundSweeps)
	p.Prices = make([]float64, len(resources))
	for r := range int32(len(resources)) {
		price, _ := b.pair(b.priceAt(expected, m.firstStage[r+1]-1))
		p.Prices[r] = min(price, b.quote(r).worth)
	}
	progress(3, 3)
	return p
}

// exactlyAhead returns the volume of the table's rows from the plan's start on.
func (m *Model) exactlyAhead() float64 {
	volume := m.mass[untimed]
	for b := range blocks {
		volume += shareAfter(b, m.start) * m.mass[b]
	}
	return volume
}

// solve refreshes the prices until they settle, at most so many times.
func (b *Board) solve(o outlook, scenario int, temperature, caution float64, sweeps int) {
	for range sweeps {
		b.freeze(o)
		b.beginSweep(o, scenario, temperature)
		b.sweep.addTable(int32(len(b.model.table.counts)))
		b.finish(caution)
		if b.settled(temperature) {
			return
		}
	}
}

func (b *Board) settled(temperature float64) bool {
	m := b.model
	for r := range int32(len(m.resources)) {
		for stage := m.firstStage[r]; stage < m.firstStage[r+1]; stage++ {
			_, step := b.pair(b.priceAt(b.sweep.scenario, stage))
			if math.Abs(step) > settledShare*temperature*b.quote(r).worth {
				return false
			}
		}
	}
	return true
}

// reportUses averages over many sweeps. At a low temperature, arrivals swing
// between resources that are tied, and only the mean is right.
func (p *Plan) reportUses(b *Board, o outlook, temperature float64) {
	m := b.model
	sweeps := 2 * roundSweeps
	if b.settled(temperature) {
		sweeps = 1
	}
	sums := make([]struct{ demand, value, expected float64 }, len(m.resources))
	for range sweeps {
		b.solve(o, expected, temperature, leastCaution, 1)
		for r := range sums {
			for _, stage := range b.sweep.stages[m.firstStage[r]:m.firstStage[r+1]] {
				sums[r].demand += stage.demand
			}
			sums[r].value += b.sweep.draws[r].value
			sums[r].expected += b.quote(int32(r)).expected
		}
	}
	p.Uses = make([]float64, len(sums))
	for r, sum := range sums {
		p.Uses[r] = min(max(sum.demand, sum.expected)/float64(sweeps), b.ledger.Room(int32(r)))
		p.Value += p.Uses[r] * sum.value / (sum.demand + tiny)
	}
}

// Plain reports whether every offer of the forecast costs 1 and is worth 1, and
// no resource has a flight, a pace or a tier of its own.
func (p *Plan) Plain() bool {
	return !p.model.timed && !p.model.hasTiers && Plain(p.model.table.offers)
}

// Plain reports whether every offer costs 1 and is worth 1.
func Plain(offers []Offer) bool {
	for _, o := range offers {
		if o.Cost != 1 || o.Value != 1 {
			return false
		}
	}
	return true
}

// NewBoard starts a market at the plan's prices. It reserves cells in the store
// and takes its tail, so it must be the last to reserve.
func (p *Plan) NewBoard(store *cells.Store, ledger Ledger) *Board {
	b := newBoard(p.model, store, ledger)
	for i, cell := range p.opening {
		store.Set(b.quotesAt+i, cell)
	}
	return b
}

// Write stores the plan for ReadPlan.
func (p *Plan) Write(w *wire.Writer) {
	p.model.table.write(w)
	w.Ints(p.opening)
	w.Float(p.Value)
	w.Floats(p.Uses)
	w.Floats(p.Prices)
}

// ReadPlan reads a plan that was made for these resources and this start. It
// reports bad data through r.
func ReadPlan(r *wire.Reader, resources []Resource, start float64) *Plan {
	table := readTable(r, len(resources))
	if r.Err() != nil {
		return nil
	}
	p := &Plan{model: newModel(resources, table, start)}
	p.opening = make([]int64, quoteSize*len(resources)+scenarios*int(p.model.firstStage[len(resources)]))
	for i := range p.opening {
		p.opening[i] = r.Int()
	}
	p.Value = r.Float()
	p.Uses = r.Floats(len(resources))
	p.Prices = r.Floats(len(resources))
	return p
}
