package peers

import (
	"context"
	"math"

	"earmark/engine"
)

var stepSizes = []float64{0.03, 0.1, 0.3, 1, 3}

// descent is dual mirror descent (Balseiro, Lu and Mirrokni) with values and
// costs. A price rises with each charge, and falls with each arrival by the
// resource's even share of capacity. That fall is applied when the price is read.
type descent struct {
	peer     *Peer
	stepSize float64
	accounts []descentAccount
}

type descentAccount struct {
	price   float64
	horizon float64 // the arrivals expected during the resource's flight
	asOf    int64   // the arrival at which the price was last read
	// The offers so far give the step its scale, so that the user's units do not matter.
	offers, value, cost float64
}

func prepareColdDescent(_ context.Context, s Setting) []func(*Peer) rule {
	return descents(s, make([]float64, s.Catalog.Len()))
}

func prepareWarmDescent(ctx context.Context, s Setting) []func(*Peer) rule {
	return descents(s, s.firstPrices(ctx))
}

func descents(s Setting, prices []float64) (forms []func(*Peer) rule) {
	horizons := s.horizons()
	for _, stepSize := range stepSizes {
		forms = append(forms, func(p *Peer) rule {
			d := &descent{peer: p, stepSize: stepSize, accounts: make([]descentAccount, len(prices))}
			for r := range d.accounts {
				d.accounts[r] = descentAccount{price: prices[r], horizon: horizons[r]}
			}
			return d
		})
	}
	return forms
}

// horizons returns how many arrivals each resource has to spread its capacity over.
func (s Setting) horizons() []float64 {
	const parts = 1000
	var before [parts + 1]float64 // the arrivals expected before each part of the period
	for i := range s.Forecast.Rows() {
		row := s.Forecast.Row(i)
		if row.At != engine.NoTime {
			before[min(int(row.At*parts)+1, parts)] += row.Count
		}
	}
	for part := range parts {
		before[part+1] += before[part]
	}
	all := horizonOf(s.Catalog, s.Forecast)
	expectedBy := func(time int64, otherwise float64) float64 {
		if time == 0 || s.Start.IsZero() {
			return otherwise
		}
		share := s.passed(time)
		return before[int(share*parts)] + share*(all-before[parts])
	}
	horizons := make([]float64, s.Catalog.Len())
	for r := range horizons {
		start, end := s.Catalog.Flight(int32(r))
		horizons[r] = max(1, expectedBy(end, all)-expectedBy(start, 0))
	}
	return horizons
}

// step returns how far one unit of cost moves a price. It is the usual value of
// a unit over the root of the number of offers that fill the resource, for each offer.
func (d *descent) step(r int32) float64 {
	account := &d.accounts[r]
	scale := account.cost / account.offers * d.peer.budget(r)
	if account.cost == 0 || scale == 0 {
		return 0
	}
	return d.stepSize * account.value / account.cost / math.Sqrt(scale)
}

func (d *descent) score(p *Peer, value float64, charges []engine.Share) float64 {
	each := value / float64(len(charges))
	for _, charge := range charges {
		value -= p.asked(charge, d.offer(charge, each), discounts[0])
	}
	return value
}

// offer notes a charge that would earn its resource a value, and returns the price.
func (d *descent) offer(charge engine.Share, value float64) float64 {
	p, r := d.peer, charge.Resource
	account := &d.accounts[r]
	if start, _ := p.catalog.Flight(r); account.offers == 0 && start != 0 {
		account.asOf = p.arrivals // a price does not fall before the flight begins
	}
	account.offers++
	account.value += value
	account.cost += inUnits(charge.Nanos)
	due := p.budget(r) * float64(p.arrivals-account.asOf) / account.horizon
	account.price = max(0, account.price-d.step(r)*due)
	account.asOf = p.arrivals
	return account.price
}

func (d *descent) pick(a engine.Arrival) int { return d.peer.highestScore(a, d.score) }

func (d *descent) moved(r int32, nanos int64) {
	account := &d.accounts[r]
	account.price = max(0, account.price+d.step(r)*float64(nanos)/engine.Unit)
}
