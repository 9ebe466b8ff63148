package engine

import (
	"math/rand/v2"
	"slices"

	"earmark/engine/internal/rounding"
	"earmark/engine/internal/wide"
	"earmark/engine/internal/wire"
)

// Waterfill follows the skeleton's fractional matching and pours surprises by water level.
const Waterfill Policy = "waterfill"

// waterfillPlan is the skeleton's fractional matching in billionths. Over all
// n arrivals of its type, an edge carries n·each + extra of them.
type waterfillPlan struct {
	edgeList
	each       []int64
	extra      []int64 // below n
	byResource []Amount
}

func buildWaterfill(p *Plan, progress func(done, total int64)) (policyPlan, error) {
	s := p.solveSkeleton(progress)
	// Dependent rounding to billionths keeps every whole total exact: a served
	// type adds up to its count, and a full resource to its capacity.
	nanos := make([]int64, len(s.Edges))
	for e := range s.Edges {
		edge := &s.Edges[e]
		nanos[e], edge.Numerator = wide.Mul(edge.Numerator, Unit).DivMod(edge.Denominator)
	}
	up := rounding.Round(s.Edges, p.forecast.Len(), p.catalog.Len(), rand.New(rand.NewPCG(golden, golden)))
	w := &waterfillPlan{}
	for e, edge := range s.Edges {
		if up[e] {
			nanos[e]++
		}
		each, extra := wide.Mul(s.Whole[e], Unit).Add(wide.Mul(nanos[e], 1)).DivMod(p.counts[edge.Type])
		w.add(edge.Type, edge.Resource)
		w.each, w.extra = append(w.each, each), append(w.extra, extra)
	}
	w.close(int32(p.forecast.Len()))
	w.total(p)
	return w, nil
}

func (w *waterfillPlan) total(p *Plan) {
	w.byResource = make([]Amount, p.catalog.Len())
	for t, count := range p.counts {
		for e := w.first[t]; e < w.first[t+1]; e++ {
			units, nanos := wide.Mul(w.each[e], count).DivMod(Unit)
			sum := &w.byResource[w.resource[e]]
			*sum = sum.Plus(Amount{units, nanos}).Add(w.extra[e])
		}
	}
}

func (w *waterfillPlan) planned(r int32) float64 { return w.byResource[r].Float64() }

func (w *waterfillPlan) write(out *wire.Writer) {
	w.edgeList.write(out)
	out.Ints(w.each)
	out.Ints(w.extra)
}

func readWaterfill(p *Plan, r *wire.Reader) policyPlan {
	w := &waterfillPlan{edgeList: readEdgeList(p, r)}
	w.each = r.Ints(len(w.resource), Unit)
	w.extra = r.Ints(len(w.resource), MaxCapacity)
	w.total(p)
	return w
}

func (w *waterfillPlan) start(m *Market) decider {
	d := &waterfill{plan: w, market: m, heldAt: m.cells.Reserve(2 * len(w.byResource))}
	for r, amount := range w.byResource {
		storeAmount(&m.cells, d.heldAt+2*r, amount)
	}
	return d
}

// waterfill gives a forecast arrival its planned shares, and pours whatever
// that leaves of any arrival over capacity not held for the forecast.
type waterfill struct {
	plan   *waterfillPlan
	market *Market
	heldAt int

	shares []Share // one for each eligible resource of the arrival at hand
	basins []basin
}

func (w *waterfill) holding(r int32) Amount { return loadAmount(&w.market.cells, w.heldAt+2*int(r)) }

func (w *waterfill) held(r int32) float64 { return w.holding(r).Float64() }

func (w *waterfill) adjusted(int32, int64) {}

func (w *waterfill) decide(a *Arrival, d *Decision) {
	w.begin(a)
	var planned int64
	if !d.Surprise {
		planned = w.takePlanned(a.Type)
	}
	w.finish(a, d, planned, Planned)
}

// begin gives each eligible resource an empty share.
func (w *waterfill) begin(a *Arrival) {
	w.shares = w.shares[:0]
	for _, r := range a.Eligible {
		w.shares = append(w.shares, Share{Resource: r})
	}
}

// finish pours what is left of an arrival whose shares hold so many billionths for a reason.
func (w *waterfill) finish(a *Arrival, d *Decision, given int64, reason Reason) {
	if given < Unit && w.pourRest(Unit-given) {
		reason = WaterLevel
	}
	shares := slices.DeleteFunc(w.shares, func(s Share) bool { return s.Nanos == 0 })
	if len(shares) == 0 {
		d.Reason = w.market.ledger.whyRefused(a, true)
		return
	}
	d.Shares, d.Reason = shares, reason
}

// takePlanned fills in the arrival's planned shares and returns their sum. The
// edges deal out their extra billionths to the type's arrivals in one round
// robin, so that every arrival's shares have the same sum.
func (w *waterfill) takePlanned(t int32) (sum int64) {
	m, plan := w.market, w.plan
	count, turn := m.plan.counts[t], m.seen(t)-1
	i := 0
	for e := plan.first[t]; e < plan.first[t+1]; e++ {
		r, nanos := plan.resource[e], plan.each[e]
		turn -= plan.extra[e]
		if turn < 0 {
			turn += count
			nanos++
		}
		storeAmount(&m.cells, w.heldAt+2*int(r), w.holding(r).Add(-nanos))
		for w.shares[i].Resource != r {
			i++
		}
		w.shares[i].Nanos = min(nanos, m.ledger.roomNanos(r))
		sum += w.shares[i].Nanos
	}
	return sum
}

// pourRest adds up to wanted to the shares by water level, and reports whether it added any.
func (w *waterfill) pourRest(wanted int64) bool {
	w.basins = w.basins[:0]
	for i, share := range w.shares {
		r := share.Resource
		if spare := w.market.ledger.left(r).Minus(w.holding(r).Add(share.Nanos)); spare != (Amount{}) {
			capacity := w.market.ledger.capacity(r).Float64()
			w.basins = append(w.basins, basin{share: i, width: capacity, depth: spare.Float64() / capacity, room: spare.upToUnit()})
		}
	}
	pour(w.basins, wanted)
	for _, b := range w.basins {
		w.shares[b.share].Nanos += b.poured
	}
	return len(w.basins) > 0
}
