package availability

import (
	"math/big"
	"slices"

	"earmark/engine"
)

// A pooledMarket is one period's rows and the existing resources, as flights leave them.
type pooledMarket struct {
	pools          *pools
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
	accounts := m.accounts()
	rooms = make([]room, len(m.pools.of))
	exact = true
	for resource, pool := range m.pools.of {
		a := accounts[pool]
		exact = exact && (bySize || !a.varies)
		if a.charged > 0 {
			usable := a.usable(m.pools.catalog.Capacity(int32(resource)))
			whole := usable * (a.supply / a.charged)
			rooms[resource] = room{whole: whole, useful: min(a.supply, whole)}
		}
	}
	return rooms, exact
}

// accounts returns that of each pool. Rows that charge all their pools alike are added up by kind first.
func (m *pooledMarket) accounts() []account {
	byPool := make([]account, m.pools.len())
	byKind := make([]account, len(m.kinds))
	for _, r := range m.rows {
		k := m.kinds[r.kind]
		if k.offers == nil {
			byKind[r.kind].add(r.account(r.size))
			continue
		}
		for place, pool := range k.eligible {
			byPool[pool].add(r.account(k.cost(r, place)))
		}
	}
	for k, a := range byKind {
		for _, pool := range m.kinds[k].eligible {
			byPool[pool].add(a)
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
		for _, pool := range m.kinds[k].eligible {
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
	varies          bool  // their costs differ
}

// account returns that of this row alone, at a cost in billionths.
func (r row) account(cost int64) account {
	return account{supply: r.count * r.weight, charged: r.count * units(cost), step: cost}
}

func (a *account) add(other account) {
	differ := a.supply > 0 && other.supply > 0 && a.step != other.step
	a.varies = a.varies || other.varies || differ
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
