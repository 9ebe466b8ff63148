package peers

import (
	"context"

	"earmark/engine"
	"earmark/internal/backtest/lp"
)

const (
	resolves = 10
	// Prices settle long before the gap closes, so a peer's program stops early.
	priceGap = 0.005
)

// A program's prices leave ties, between resources and with refusing, which it
// settles by splitting arrivals. So a resource asks up to one of these shares less,
// by how much it has left. That takes the marginal arrivals, and spreads them.
var discounts = []float64{0.01, 0.02}

// asked is what a resource takes for a charge at its price.
func (p *Peer) asked(charge engine.Share, price, discount float64) float64 {
	return price * inUnits(charge.Nanos) * (1 - discount*(1-p.usedFraction(charge.Resource)))
}

// atPrices scores options by what they leave after paying for their capacity.
func atPrices(prices []float64, discount float64) scorer {
	return func(p *Peer, value float64, charges []engine.Share) float64 {
		for _, charge := range charges {
			value -= p.asked(charge, prices[charge.Resource], discount)
		}
		return value
	}
}

// pricesFrom solves the program of the forecast's rest, once a share of the
// period has passed. Unless timed, or for a row without a time, it takes the rest
// to be like the whole.
func (s Setting) pricesFrom(ctx context.Context, passed float64, timed bool, left func(r int32) float64) []float64 {
	limits := make([][]float64, s.Catalog.Len())
	for r := range limits {
		limits[r] = []float64{left(int32(r))}
	}
	program := lp.New(s.Catalog, limits)
	if s.Catalog.HasParents() || s.Forecast.HasBundles() { // such rows take several times the work
		program.MergeEqualGroups()
	}
	for i := range s.Forecast.Rows() {
		row := s.Forecast.Row(i)
		if !timed || row.At == engine.NoTime {
			row.Count *= 1 - passed
		} else if row.At < passed {
			continue
		}
		program.Add(engine.Arrival{Eligible: row.Eligible, Offers: row.Offers, Bundles: row.Bundles}, 0, row.Count)
	}
	solution := program.Solve(ctx, priceGap)
	prices := make([]float64, len(limits))
	for r := range prices {
		prices[r] = solution.Price(int32(r), 0)
	}
	return prices
}

func (s Setting) firstPrices(ctx context.Context) []float64 {
	return s.pricesFrom(ctx, 0, false, func(r int32) float64 {
		var earlier engine.Amount
		if s.Earlier != nil {
			earlier = s.Earlier[r]
		}
		return s.budget(r, s.Catalog.Limit(r, earlier), earlier)
	})
}

// left returns what is left of r's budget. One that is spent keeps a little, so that it still has a price.
func (p *Peer) left(r int32) float64 {
	const sliver = 0.01
	room := p.gate.Limit(r).Minus(p.gate.Used(r)).Float64()
	if budget := p.budget(r); budget < p.gate.Limit(r).Float64() {
		return min(room, max(budget-p.Used(r).Float64(), sliver*budget))
	}
	return room
}

func prepareBidPrices(ctx context.Context, s Setting) (forms []func(*Peer) rule) {
	prices := s.firstPrices(ctx)
	for _, discount := range discounts {
		forms = append(forms, func(p *Peer) rule { return byValue{p, atPrices(prices, discount)} })
	}
	return forms
}

// resolving is bid prices that are solved again as the period passes.
type resolving struct {
	byValue
	setting  Setting
	expected float64 // arrivals in the period
	solve    func(passed float64, timed bool) scorer
	solved   int // in how many parts of the period, counting those skipped
}

func prepareResolving(ctx context.Context, s Setting) (forms []func(*Peer) rule) {
	expected := max(1, totalCount(s.Forecast))
	for _, discount := range discounts {
		forms = append(forms, func(p *Peer) rule {
			solve := func(passed float64, timed bool) scorer {
				return atPrices(s.pricesFrom(ctx, passed, timed, p.left), discount)
			}
			return &resolving{byValue: byValue{peer: p}, setting: s, expected: expected, solve: solve}
		})
	}
	return forms
}

func (v *resolving) pick(a engine.Arrival) int {
	passed := min(1, float64(v.peer.arrivals-1)/v.expected)
	timed := a.Time != 0 && !v.setting.Start.IsZero()
	if timed {
		passed = v.setting.passed(a.Time)
	}
	part := min(int(passed*resolves), resolves-1)
	if part >= v.solved {
		v.score = v.solve(passed, timed)
		v.solved = part + 1
	}
	return v.byValue.pick(a)
}
