// Package pool prices capacity that comes back when its work is finished, such as agents' time.
//
// What matters then is not how much is left for the period, but the load: the rate of
// arrivals times how long they last. An Outlook has the forecast's (outlook.go), and Pools
// learns the period's own (evidence.go). Both sort what each resource is asked for into a
// few classes (mix.go). The resources among which an arrival can choose are a pool, whose
// price follows from its load and its free places (chain.go).
package pool

import (
	"math"
	"slices"

	"earmark/engine/internal/cells"
	"earmark/engine/internal/yield"
)

const (
	// LeastFinished is the share of arrivals that must finish for capacity to count as coming
	// back. It is low, since a caller who was refused seldom sends a finish.
	LeastFinished = 0.2
	// Of two resources in a pool, the one that the forecast wants more asks this share of that more.
	preference = 0.01
)

// Ledger tells how a market stands now.
type Ledger struct {
	// Size is what a resource can hold at once. It is 0 for one that is never part of a pool.
	Size func(r int32) float64
	Used func(r int32) float64
	// Arrivals counts all that were decided.
	Arrivals func() int64
}

// Pools is one market's. It writes no cell until the forecast or a finish shows that capacity comes back.
type Pools struct {
	outlook *Outlook
	lasts   float64 // seconds, by the forecast
	ledger  Ledger
	cells   *cells.Store
	at      int

	// Scratch space.
	members []int32
	mixes   []mix
	classes []class
}

// New takes as many of the store's cells as Cells says, from one on.
func New(outlook *Outlook, lasts float64, ledger Ledger, store *cells.Store, at int) *Pools {
	return &Pools{outlook: outlook, lasts: lasts, ledger: ledger, cells: store, at: at}
}

// Active reports whether any work is expected to finish, or has.
func (p *Pools) Active() bool { return p.outlook.mixes != nil || p.cells.Get(p.at+finishesCell) > 0 }

// Has reports whether a resource's capacity comes back.
func (p *Pools) Has(r int32) bool {
	if !p.Active() || p.ledger.Size(r) == 0 {
		return false
	}
	finishes, finished := float64(p.cells.Get(p.at+finishesCell)), p.cells.Float(p.cell(r, finishedCell))
	return p.outlook.mixes != nil ||
		finishes >= LeastFinished*float64(p.ledger.Arrivals()) ||
		finished > LeastFinished*(finished+p.ledger.Used(r))
}

// Reprice answers anew the asks for capacity that comes back. The offers are all of the
// arrival's, the closed ones too, since a busy agent is still one of the pool.
func (p *Pools) Reprice(offers []yield.Offer, asks []yield.Ask, at float64) {
	p.members = p.members[:0]
	for _, offer := range offers {
		if !offer.Joined && p.ledger.Size(offer.Resource) > 0 {
			p.members = append(p.members, offer.Resource)
		}
	}
	slices.Sort(p.members)
	p.members = slices.Compact(p.members)
	isPool := slices.ContainsFunc(p.members, p.Has)

	var shared, sharedCost float64 // most asks of an arrival have one cost
	for i := range asks {
		ask := &asks[i]
		_, isMember := slices.BinarySearch(p.members, ask.Resource)
		switch {
		case isMember && isPool:
			if ask.Cost != sharedCost {
				shared, sharedCost = p.price(p.members, ask.Cost, at), ask.Cost
			}
			ask.Reserve = shared
		case p.Has(ask.Resource): // a parent, or another part of a bundle
			ask.Reserve = p.price([]int32{ask.Resource}, ask.Cost, at)
		default:
			continue
		}
		ask.Price = ask.Reserve + preference*p.wanted(ask.Resource)
	}
}

// wanted is the value that the forecast's mean arrival brings to each unit of a resource.
func (p *Pools) wanted(r int32) (value float64) {
	if p.outlook.mixes == nil {
		return 0
	}
	for _, classValue := range p.outlook.mixes[r].values {
		value += classValue
	}
	return value / forecastArrivals / p.ledger.Size(r)
}

// price returns what a pool asks for each unit of a cost.
func (p *Pools) price(members []int32, cost, at float64) float64 {
	var size, free float64
	p.mixes = p.mixes[:0]
	sightings := float64(p.cells.Get(p.at + arrivalsCell))
	if p.outlook.mixes != nil {
		sightings += forecastArrivals
	}
	for _, r := range members {
		size += p.ledger.Size(r)
		free += max(0, p.ledger.Size(r)-p.ledger.Used(r))
		p.mixes = append(p.mixes, p.seenMix(r))
		if p.outlook.mixes != nil {
			p.mixes = append(p.mixes, p.outlook.mixes[r])
		}
	}
	place := p.gather(p.rate(at) * p.duration() / max(1, sightings))
	if place == 0 {
		return 0
	}
	// The price rises as places are taken, so a large cost pays that of its middle.
	middle := (free - cost/2) / place
	places := max(1, count(size/place))
	return placePrice(p.classes, places, min(max(count(middle+0.5), 1), places))
}

func count(places float64) int { return int(math.Round(min(places, math.MaxInt32))) }

// gather makes classes of the mixes, in which each arrival stands for so much load.
// It returns the size of a place, which is their mean cost, or 0 if there are none.
func (p *Pools) gather(loadOfEach float64) (place float64) {
	var all bands
	var arrivals, cost float64
	for i := range p.mixes {
		all.top = max(all.top, p.mixes[i].top())
		arrivals += p.mixes[i].arrivals
		cost += p.mixes[i].cost()
	}
	if arrivals == 0 {
		return 0
	}
	for i := range p.mixes {
		all.add(&p.mixes[i])
	}
	place = cost / arrivals
	p.classes = p.classes[:0]
	for band, bandCost := range all.costs {
		if bandCost > 0 {
			p.classes = append(p.classes, class{load: loadOfEach * bandCost / place, worth: all.values[band] / bandCost})
		}
	}
	return place
}
