package yield

import (
	"slices"

	"earmark/engine/internal/cells"
	"earmark/engine/internal/dual"
	"earmark/engine/internal/wire"
)

const (
	// Planning first finds the prices that a market starts with. Each refresh takes
	// its margins from the one before, and so does each tier what the last one leaves it.
	openingRefreshes = 3
	mostTiers        = 16
	// If the first leaves more than this gap, the second starts from a guess.
	farGap = 0.05
	// It then drops its caution and sharpens the blur, round by round, to come near
	// the linear program whose figures it reports.
	firstBlur        = 0.04
	sharpeningRounds = 5
	sharpening       = 0.4
	// Where demand fits exactly, one unit more is worth less than one unit fewer.
	// So prices are reported for rooms that are larger by this share.
	extraRoom = 0.005
	// A round that leaves more than roughGap goes on for up to mostPasses, as far as they visit no more than extraOffers.
	roughGap    = 0.01
	mostPasses  = 300
	extraOffers = 6_000_000
)

var planningGoal = dual.Goal{Gap: 0.001, Passes: 30}

// Plan is a model with its first prices. It is immutable.
type Plan struct {
	model *Model
	// opening is the cells of a new board's quotes and prices.
	opening []int64
	// format2 means that it was stored in that format, which lays out its boards and has no Gap.
	format2 bool

	// Value is what the forecast would earn if it came exactly. The prices prove that
	// no assignment earns more than Value ÷ (1 − Gap).
	Value, Gap float64
	// Uses is how much of each resource that takes, and Prices what one more unit would add.
	Uses, Prices []float64
}

// NewPlan plans from a time on, which is a share of the period below 1.
func NewPlan(resources []Resource, table *Table, start float64, ledger Ledger, progress func(done, total int64)) *Plan {
	m := newModel(resources, table, start)
	p := &Plan{model: m}
	store := new(cells.Store)
	b := newBoard(m, store, newLayout(m, store), ledger)
	o := b.look()
	opening := brief{blur: o.blur(len(resources)), caution: 1, ladders: true, goals: [scenarios]dual.Goal{refreshGoals[slump], planningGoal}}
	for round := range openingRefreshes + min(m.tiers(), mostTiers) {
		j := b.solve(o, opening)
		if round == 0 && j.solver.Gap() > farGap {
			j.sweep.program.Guess(j.prices[likely])
			copy(j.prices[slump], j.prices[likely])
		}
		b.publish(j)
	}
	p.opening = slices.Clone(store.View(b.quotesAt, m.pricedCells()))
	progress(1, 3)

	o = outlook{now: start, volume: m.exactlyAhead(), arrivals: o.arrivals, kept: 1}
	sharp := brief{blur: firstBlur, caution: 1, everyRow: true, goals: [scenarios]dual.Goal{likely: planningGoal}}
	for round := range sharpeningRounds {
		if round > 0 {
			sharp.blur *= sharpening
		}
		sharp.caution *= sharpening * sharpening
		j := b.solveClosely(o, sharp)
		if round == sharpeningRounds-1 {
			p.report(j)
		}
		b.publish(j)
	}
	progress(2, 3)

	b.ledger.Room = func(r int32) float64 { return (1 + extraRoom) * ledger.Room(r) }
	b.publish(b.solveClosely(o, sharp))
	p.Prices = make([]float64, len(resources))
	for r := range int32(len(resources)) {
		p.Prices[r] = min(b.price(likely, m.firstStage[r+1]-1), max(b.quote(r).worth, b.top(r)))
	}
	progress(3, 3)
	return p
}

func (m *Model) tiers() int {
	tiers := map[int64]bool{}
	for _, r := range m.resources {
		tiers[r.Tier] = true
	}
	return len(tiers)
}

// exactlyAhead returns the volume of the table's rows from the plan's start on.
func (m *Model) exactlyAhead() float64 {
	volume := m.mass[untimed]
	for b := range Blocks {
		volume += shareAfter(b, m.start) * m.mass[b]
	}
	return volume
}

// solve does all the work of a refresh at once.
func (b *Board) solve(o outlook, brief brief) *job {
	b.freeze(o)
	j := b.newJob(brief)
	for !j.done() {
		j.advance()
	}
	return j
}

// solveClosely is solve with more patience. Under a small blur, a heavy row or a limit that
// counts value wants all of a resource or none, but for a narrow band of prices that is slow to find.
func (b *Board) solveClosely(o outlook, brief brief) *job {
	j := b.solve(o, brief)
	passes := min(mostPasses, extraOffers/(1+len(b.model.table.offers)))
	if j.solver.Gap() <= roughGap || passes < planningGoal.Passes {
		return j
	}
	j.solver.Start(&j.sweep.program, j.prices[likely], dual.Goal{Gap: planningGoal.Gap, Passes: passes})
	j.solver.Solve()
	copy(j.prices[likely], j.solver.Prices())
	return j
}

// report takes the plan's figures from a finished job.
func (p *Plan) report(j *job) {
	bracket := j.sweep.program.Bracket(j.prices[likely])
	p.Value = bracket.Lower
	if bracket.Upper > bracket.Lower {
		p.Gap = 1 - bracket.Lower/bracket.Upper
	}
	p.Uses = make([]float64, len(j.sweep.draws))
	for r, d := range j.sweep.draws {
		for _, use := range bracket.Uses[d.first:d.end] {
			p.Uses[r] += use
		}
		// Offers that pay nothing are not in the program, but they take what it leaves.
		filled, _ := j.sweep.fill(int32(r))
		if p.model.linked() {
			// What a resource would draw alone says little, where others must have room too.
			filled = min(filled, p.Uses[r]+d.unpaid)
		}
		p.Uses[r] = max(p.Uses[r], filled)
	}
}

// HasGap reports whether Gap is known. Format 2 did not store it.
func (p *Plan) HasGap() bool { return !p.format2 }

// SampledRows returns how many rows a new plan has kept of a forecast that was too large, or else 0.
func (p *Plan) SampledRows() int {
	if !p.model.table.sampled {
		return 0
	}
	return len(p.model.table.counts)
}

// Plain reports whether every offer of the forecast costs 1 and is worth 1, and
// no resource has a flight, a pace or a tier of its own.
func (p *Plan) Plain() bool {
	return !p.model.timed && !p.model.hasTiers && Plain(p.model.table.offers)
}

// Plain reports whether every offer costs 1 and is worth 1.
func Plain(offers []Offer) bool {
	for _, o := range offers {
		if o.Cost != 1 || o.Value != 1 || o.Joined {
			return false
		}
	}
	return true
}

// NewBoard starts a market at the plan's prices. It reserves cells in the store
// and takes its tail, so it must be the last to reserve.
func (p *Plan) NewBoard(store *cells.Store, ledger Ledger) *Board {
	lay := newLayout
	if p.format2 {
		lay = format2Layout
	}
	b := newBoard(p.model, store, lay(p.model, store), ledger)
	for i, cell := range p.opening {
		store.Set(b.quotesAt+i, cell)
	}
	return b
}

// Write stores the plan for ReadPlan, in the newest format.
func (p *Plan) Write(w *wire.Writer) {
	p.model.table.write(w, len(p.model.resources))
	w.Ints(p.opening)
	w.Float(p.Value)
	w.Floats(p.Uses)
	w.Floats(p.Prices)
	w.Float(p.Gap)
}

// ReadPlan reads a plan that was made for these resources and this start. It
// reports bad data through r.
func ReadPlan(r *wire.Reader, resources []Resource, start float64, format2 bool) *Plan {
	table := readTable(r, len(resources))
	if r.Err() != nil {
		return nil
	}
	p := &Plan{model: newModel(resources, table, start), format2: format2}
	p.opening = make([]int64, p.model.pricedCells())
	for i := range p.opening {
		p.opening[i] = r.Int()
	}
	p.Value = r.Float()
	p.Uses = r.Floats(len(resources))
	p.Prices = r.Floats(len(resources))
	if !format2 {
		p.Gap = r.Float()
	}
	return p
}
