package engine

import (
	"time"

	"earmark/engine/internal/pool"
	"earmark/engine/internal/wire"
	"earmark/engine/internal/yield"
)

// This file gives Yield the capacity that comes back.

// The forecast's share of releases counts as so many units of the period's own assignments.
const forecastCharges = 20

// comesBack reports whether the forecast has enough finished work to plan for pools.
func (p *Plan) comesBack() bool { return p.forecast.Returns.Finished >= pool.LeastFinished }

// poolSize is pool.Ledger's Size for a resource with this limit. A budget that counts value stays spent.
func (c *Catalog) poolSize(r int32, limit Amount) float64 {
	if limit.IsUnlimited() || c.Terms(r).CountsValue {
		return 0
	}
	return limit.Float64()
}

func (p *Plan) newPoolOutlook(source yield.Source) *pool.Outlook {
	if !p.comesBack() {
		return new(pool.Outlook)
	}
	size := func(r int32) float64 { return p.catalog.poolSize(r, p.catalog.Limit(r, Amount{})) }
	return pool.NewOutlook(p.catalog.Len(), p.forecast.Rows(), source, size, time.Duration(p.end-p.start).Seconds(), p.startShare())
}

func (p *Plan) readPoolOutlook(r *wire.Reader) *pool.Outlook {
	if !p.comesBack() {
		return new(pool.Outlook)
	}
	return pool.ReadOutlook(r, p.catalog.Len())
}

// turnover returns how many times a new plan can use resource r's capacity. Without
// a duration or a period to tell by, that is often enough for the whole forecast.
func (p *Plan) turnover(r int32) float64 {
	const endless = 1e9
	switch lasts := p.forecast.Returns.Lasts; {
	case !p.comesBack() || p.catalog.poolSize(r, p.catalog.Limit(r, Amount{})) == 0:
		return 1
	case lasts == 0 || p.start == p.end:
		return endless
	default:
		return 1 + (1-p.startShare())*float64(p.end-p.start)/float64(lasts)
	}
}

// startPools gives the pools their cells, from one on. It also tells the board of the forecast's releases.
func (y *yielder) startPools(outlook *pool.Outlook, at int) {
	m := y.market
	ledger := pool.Ledger{
		Size: func(r int32) float64 {
			if m.Paused(r) {
				return 0
			}
			return m.plan.catalog.poolSize(r, m.Limit(r))
		},
		Used:     func(r int32) float64 { return m.Used(r).Float64() },
		Arrivals: func() int64 { return m.cells.Get(m.arrivalsAt) },
	}
	returns := m.plan.forecast.Returns
	y.pools = pool.New(outlook, returns.Lasts.Seconds(), ledger, &m.cells, at)
	if returns.Released > 0 {
		y.board.Charged(forecastCharges)
		y.board.Released(forecastCharges * returns.Released)
	}
}

func (y *yielder) hasPools() bool { return y.pools != nil && y.pools.Active() }

// observe shows the policy the arrival whose offers it has just written down.
func (y *yielder) observe(time int64) {
	at := y.market.plan.share(time)
	y.board.Observe(y.offers, at)
	if y.hasPools() {
		y.pools.Observe(y.offers, time, at)
	}
}

// askAll answers some asks of that arrival.
func (y *yielder) askAll(asks []yield.Ask, time int64) {
	at := y.market.plan.share(time)
	y.board.AskAll(asks, at)
	if y.hasPools() {
		y.pools.Reprice(y.offers, asks, at)
	}
}

func (y *yielder) finished(r Return) {
	if y.pools != nil {
		y.pools.Freed(r.Resource, units(r.Nanos))
		y.pools.Finished(r.After.Seconds())
	}
}

func (y *yielder) finishedUnserved(after time.Duration) {
	if y.pools != nil {
		y.pools.Finished(after.Seconds())
	}
}
