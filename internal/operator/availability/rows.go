package availability

import (
	"math"
	"math/big"
	"slices"

	"earmark/engine"
)

// A pooledMarket is one period's rows and the existing resources, as flights leave them.
type pooledMarket struct {
	pools          *pools
	flights        *engine.Catalog // of the pools
	kinds          []kind
	rows           []row
	period, flight Span // the flight is the new resource's
	// coarse means that the flights were too many to apply each to the moment.
	coarse bool
}

// row is forecast arrivals of one kind and size.
type row struct {
	kind          int32
	count         float64
	size          int64   // what each would cost the new resource, in billionths
	worth         int64   // what a resource's value multiplies, in billionths
	weight        float64 // the flow that each supplies
	at            float64 // as a share of the period, or engine.NoTime
	outsideFlight bool    // it has no time, and stands for those that would match at another
}

func units(nanos int64) float64 { return float64(nanos) / engine.Unit }

// room is a resource's capacity as an amount of flow, and the part of that which its rows could fill.
type room struct{ whole, useful float64 }

// weigh sets the rows' weights, and returns each resource's room.
//
// A flow needs each cost to be a row's weight times a resource's rate. That holds for sizes, and for a price of
// each resource. For other costs the rate is the mean over the resource's rows, and weigh reports false.
func (m *pooledMarket) weigh() (rooms []room, exact bool) {
	bySize := !slices.ContainsFunc(m.kinds, kind.hasSeveralCosts)
	for i, r := range m.rows {
		m.rows[i].weight = 1
		if k := m.kinds[r.kind]; bySize && len(k.eligible) > 0 {
			m.rows[i].weight = units(k.cost(r, 0))
		}
	}
	books := m.books()
	c := m.pools.catalog
	rooms = make([]room, c.Len())
	exact = true
	for r := range int32(c.Len()) {
		terms := c.Terms(r)
		a := books[m.pools.of[r]].in(terms)
		exact = exact && !a.varies()
		switch {
		case a.charged > 0:
			limit, known := m.limit(r)
			whole := a.usable(limit) * (a.supply / a.charged)
			rooms[r] = room{whole: whole, useful: min(a.supply, whole)}
			exact = exact && known
		case terms.CountsValue: // what earns nothing fills no budget
			rooms[r] = room{whole: a.supply, useful: a.supply}
		}
	}
	if c.HasParents() {
		exact = m.weighParents(rooms, books) && exact
	}
	return rooms, exact
}

// A book has the same rows' accounts in both the things that a limit may count.
type book struct{ cost, value account }

func (b *book) add(cost, value account) {
	b.cost.add(cost)
	b.value.add(value)
}

// in returns the account by which a resource with these terms is charged.
func (b *book) in(terms engine.Terms) account {
	if terms.CountsValue {
		return b.value
	}
	return b.cost
}

// books returns that of each pool. Rows that charge all their pools alike are added up by kind first.
func (m *pooledMarket) books() []book {
	byPool := make([]book, m.pools.len())
	byKind := make([]book, len(m.kinds))
	for _, r := range m.rows {
		k := m.kinds[r.kind]
		if k.offers == nil {
			byKind[r.kind].add(r.account(r.size), r.account(r.worth))
			continue
		}
		for place, pool := range k.eligible {
			byPool[pool].add(r.account(k.cost(r, place)), r.account(k.offers[place].Value))
		}
	}
	for k, b := range byKind {
		for _, pool := range m.kinds[k].eligible {
			byPool[pool].add(b.cost, b.value.times(units(m.pools.terms[pool].Value)))
		}
	}
	return byPool
}

// overlaps returns how many of the rows' arrivals each resource may serve.
func (m *pooledMarket) overlaps(rows []row) (byResource []float64) {
	byKind := make([]float64, len(m.kinds))
	for _, r := range rows {
		byKind[r.kind] += r.count
	}
	byPool := make([]float64, m.pools.len())
	for k, count := range byKind {
		for _, pool := range m.kinds[k].named() {
			byPool[pool] += count
		}
	}
	for _, pool := range m.pools.of {
		byResource = append(byResource, byPool[pool])
	}
	return byResource
}

// account adds up the rows that one resource may serve.
type account struct {
	supply, charged float64
	step            int64 // the greatest common divisor of their costs
	// The least and the most that a row is charged for each unit of its weight, if there is any supply.
	lowRate, highRate float64
}

// account returns that of this row alone, at a cost in billionths.
func (r row) account(cost int64) account {
	a := account{supply: r.count * r.weight, charged: r.count * units(cost), step: cost}
	if a.supply > 0 {
		a.lowRate = units(cost) / r.weight
		a.highRate = a.lowRate
	}
	return a
}

// varies reports whether no one rate turns the rows' weights into their costs.
func (a *account) varies() bool { return a.highRate-a.lowRate > 1e-12*a.highRate }

// times returns the account at so many times each cost.
func (a *account) times(factor float64) account {
	scaled := account{supply: a.supply, charged: a.charged * factor, lowRate: a.lowRate * factor, highRate: a.highRate * factor}
	if scaled.charged > 0 {
		scaled.step = max(1, int64(math.Round(float64(a.step)*factor)))
	}
	return scaled
}

func (a *account) add(other account) {
	switch {
	case a.supply == 0:
		a.lowRate, a.highRate = other.lowRate, other.highRate
	case other.supply > 0:
		a.lowRate, a.highRate = min(a.lowRate, other.lowRate), max(a.highRate, other.highRate)
	}
	a.supply += other.supply
	a.charged += other.charged
	for rest := other.step; rest != 0; {
		a.step, rest = rest, a.step%rest
	}
}

// usable leaves out the end of a capacity that no whole arrivals can fill, such as the half of 2.5.
func (a *account) usable(capacity engine.Amount) float64 {
	nanos := big.NewInt(capacity.Units)
	nanos.Mul(nanos, big.NewInt(engine.Unit))
	nanos.Add(nanos, big.NewInt(capacity.Nanos))
	rest := nanos.Mod(nanos, big.NewInt(a.step))
	return capacity.Add(-rest.Int64()).Float64()
}
