package dual

// A Bracket holds the optimum of the linear program, which has no smoothing and no margins.
type Bracket struct {
	// No assignment earns more than Upper. One that keeps every limit earns Lower.
	Lower, Upper float64
	// Uses is what that assignment charges to each limit.
	Uses []float64
}

// Bracket returns what some prices prove. It holds for any, and is narrow for
// those of a solver whose rows had a small width.
func (p *Program) Bracket(prices []float64) Bracket {
	b := Bracket{Upper: p.upperBound(prices), Uses: make([]float64, len(p.Limits))}
	fits := p.fits(prices)
	p.eachShare(prices, func(o *offer, arrivals float64) {
		fit := 1.0
		for _, c := range p.chargesOf(o) {
			fit = min(fit, fits[c.Limit])
		}
		b.Lower += fit * arrivals * float64(o.value)
		for _, c := range p.chargesOf(o) {
			b.Uses[c.Limit] += fit * arrivals * float64(c.Cost)
		}
	})
	return b
}

// upperBound is weak duality: all room at its rent, plus each arrival's best
// surplus. That needs rents of 0 or more, so the prices are first raised to give them.
func (p *Program) upperBound(prices []float64) (bound float64) {
	raised := make([]float64, len(prices))
	for k := len(prices) - 1; k >= 0; k-- {
		raised[k] = max(0, prices[k])
		if p.Limits[k].Chained {
			raised[k] = max(raised[k], raised[k+1])
		}
		bound += p.Limits[k].Room * p.rent(k, raised)
	}
	for _, r := range p.rows {
		var best float64
		for _, o := range p.offers[r.first:r.end] {
			best = max(best, float64(o.value)-paid(p.chargesOf(&o), raised))
		}
		bound += float64(r.count) * best
	}
	return bound
}

// fits returns the share of its demand that each limit has room for.
func (p *Program) fits(prices []float64) []float64 {
	demand := make([]float64, len(p.Limits))
	p.eachShare(prices, func(o *offer, arrivals float64) {
		for _, c := range p.chargesOf(o) {
			demand[c.Limit] += arrivals * float64(c.Cost)
		}
	})
	fits := make([]float64, len(p.Limits))
	var used float64
	for k := range p.Limits {
		if !p.follows(k) {
			used = 0
		}
		left := max(0, p.Limits[k].Room-used)
		fits[k] = 1
		if demand[k] > left {
			fits[k] = left / demand[k]
		}
		used += fits[k] * demand[k]
	}
	return fits
}

// eachShare visits the offers that arrivals take at these prices.
func (p *Program) eachShare(prices []float64, visit func(o *offer, arrivals float64)) {
	var scratch []Choice
	for i := range p.rows {
		r := &p.rows[i]
		scratch = roomForChoices(scratch, r)
		taken, _ := p.choose(r, prices, scratch)
		for _, choice := range taken {
			if choice.Offer != refusal {
				visit(&p.offers[choice.Offer], float64(r.count)*choice.Share)
			}
		}
	}
}
