package engine

import (
	"math"

	"earmark/engine/internal/cells"
)

// follower is the paper's online phase: a forecast arrival follows the
// matching, and a surprise takes the reserved unit of lowest rank.
//
// Reserved means neither used nor held for the forecast, so capacity that is
// released or added joins the reserve by itself.
type follower struct {
	matching *matching
	cells    *cells.Store
	ledger   *ledger
	seed     uint64
	turns    turns
	leftAt   int // units left on each edge of the matching
	reserves int // first of each resource's cells, laid out as below
}

const (
	reserveHeld  = iota // units that wait for forecast arrivals
	reserveRank         // the rank of the last reserved unit taken
	reserveTaken        // how many reserved units were taken
	reserveStride
)

// newFollower follows the matching against the loads of l, which the caller charges.
func newFollower(m *Market, planned *matching, l *ledger) *follower {
	f := &follower{matching: planned, cells: &m.cells, ledger: l, seed: mix(^m.plan.seed)}
	f.reserves = m.cells.Reserve(reserveStride * len(planned.byResource))
	f.leftAt = m.cells.Reserve(len(planned.units))
	for r, units := range planned.byResource {
		m.cells.Set(f.at(int32(r))+reserveHeld, units)
	}
	for e, units := range planned.units {
		m.cells.Set(f.leftAt+e, units)
	}
	return f
}

func (f *follower) at(r int32) int { return f.reserves + reserveStride*int(r) }

func (f *follower) held(r int32) float64 { return float64(f.cells.Get(f.at(r) + reserveHeld)) }

func (f *follower) adjusted(int32, int64) {}

func (f *follower) released(s Share) { f.turns.count(s) }

func (f *follower) decide(a *Arrival, d *Decision) {
	d.Resource, d.Reason = f.choose(a, d.Surprise)
	if d.Resource < 0 {
		d.Reason = f.ledger.whyRefused(a, false)
	}
}

// choose returns the arrival's resource, or -1.
func (f *follower) choose(a *Arrival, surprise bool) (int32, Reason) {
	if !surprise {
		if r := f.takePlanned(a.Type); r >= 0 {
			return f.inTurn(a.Eligible, r, Planned)
		}
	}
	// The paper refuses a forecast arrival that the matching leaves out. So does
	// this, unless capacity has changed: a maximum matching reserves no unit
	// that such an arrival could use.
	return f.inTurn(a.Eligible, f.takeReserved(a.Eligible), Reserved)
}

// inTurn passes an arrival on to an equal resource whose turn it is, if that
// has a reserved unit. So nothing that is held for the forecast is lost.
func (f *follower) inTurn(eligible []int32, chosen int32, reason Reason) (int32, Reason) {
	if chosen < 0 || !f.turns.had(chosen) {
		return chosen, reason
	}
	for _, r := range eligible {
		if f.due(r, chosen) && f.reserved(r) > 0 {
			chosen, reason = r, Reserved
		}
	}
	return chosen, reason
}

// edgeInTurn returns the type's planned edge whose turn it is, among the equals of the chosen one.
func (f *follower) edgeInTurn(t int32, chosen int) int {
	m := f.matching
	for e := int(m.first[t]); e < int(m.first[t+1]); e++ {
		if f.cells.Get(f.leftAt+e) > 0 && f.due(m.resource[e], m.resource[chosen]) {
			chosen = e
		}
	}
	return chosen
}

// due is turns.due for resources that the forecast wants alike.
func (f *follower) due(r, chosen int32) bool {
	pressure := f.matching.pressure
	alike := max(pressure[r], pressure[chosen]) <= nearlyEqual*min(pressure[r], pressure[chosen])
	return alike && f.turns.due(f.ledger, r, chosen)
}

// takePlanned spends one of the type's planned units, on the resource with the
// most room for the demand that presses on it. The paper leaves the order free,
// and in this one a type that comes short of its count leaves unused the units
// that others want most. If all are paused or full, the unit is given up all
// the same, as its arrival will not come again.
func (f *follower) takePlanned(t int32) int32 {
	best, bestEase := -1, -1.0
	for e := int(f.matching.first[t]); e < int(f.matching.first[t+1]); e++ {
		// The type's own use bounds the room, which spares most looks at the ledger.
		left, target := f.cells.Get(f.leftAt+e), &f.matching.targets[e]
		if left <= 0 || float64(target.otherUnits+left)/target.pressure <= bestEase {
			continue
		}
		if ease := float64(f.ledger.room(f.matching.resource[e])) / target.pressure; ease > bestEase {
			best, bestEase = e, ease
		}
	}
	if best < 0 {
		return -1
	}
	if f.turns.had(f.matching.resource[best]) {
		best = f.edgeInTurn(t, best)
	}
	r := f.matching.resource[best]
	f.cells.Add(f.leftAt+best, -1)
	f.cells.Add(f.at(r)+reserveHeld, -1)
	if bestEase == 0 {
		return -1
	}
	return r
}

// reserved returns how many units of resource r a surprise may take.
func (f *follower) reserved(r int32) int64 {
	return f.ledger.room(r) - f.cells.Get(f.at(r)+reserveHeld)
}

// takeReserved is RANKING without listing the units. Give every unit an
// exponentially distributed rank, which orders them uniformly: the lowest of a
// resource's n remaining units then lies above the last one taken by an
// exponential draw divided by n.
func (f *follower) takeReserved(eligible []int32) int32 {
	best, bestRank := int32(-1), math.Inf(1)
	for _, r := range eligible {
		units := f.reserved(r)
		if units <= 0 {
			continue
		}
		at := f.at(r)
		last := f.cells.Float(at + reserveRank)
		if last >= bestRank {
			continue
		}
		draw := mix(mix(f.seed+uint64(r)) + uint64(f.cells.Get(at+reserveTaken)))
		if rank := last - math.Log(float64(draw>>11+1)/(1<<53))/float64(units); rank < bestRank {
			best, bestRank = r, rank
		}
	}
	if best >= 0 {
		f.cells.SetFloat(f.at(best)+reserveRank, bestRank)
		f.cells.Add(f.at(best)+reserveTaken, 1)
	}
	return best
}
