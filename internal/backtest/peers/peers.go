// Package peers holds the well-known online matching rules that backtests
// compare Earmark's policies with. Each is in its best form.
//
// Those of Names count arrivals, and refuse one only when no eligible resource
// has room. Those of ValuedNames weigh values and costs, and may decline an
// arrival that is worth too little. Both lists have a peer named dual.
package peers

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"

	"earmark/engine"
)

type entry struct {
	name string
	// rule completes a sentence that begins with the name.
	rule    string
	prepare func(c *engine.Catalog, f *engine.Forecast, seed uint64) func(*Peer) rule
}

var table = []entry{
	{"greedy", "takes the first open resource in the file's order", unprepared(newGreedy)},
	{"ranking", "takes the first open resource in one random order", unprepared(newRanking)},
	{"balance", "takes the resource with the smallest share of its capacity used", unprepared(newBalance)},
	{"mpd", "(minimum predicted degree) takes the resource with the least forecast demand for each unit", unseeded(prepareMinDegree)},
	{"swor", "(sampling without replacement) draws a resource as often as the forecast's best matchings use it", prepareSWOR},
	{"hwm", "(high water mark) serves the scarcest resources first, each at a rate set from the forecast", unseeded(prepareHighWaterMark)},
	{"dual", "takes the cheapest resource, at prices that rise with use and fall with time", unseeded(prepareDual)},
}

func unprepared(start func(*Peer) rule) func(*engine.Catalog, *engine.Forecast, uint64) func(*Peer) rule {
	return func(*engine.Catalog, *engine.Forecast, uint64) func(*Peer) rule { return start }
}

func unseeded(prepare func(*engine.Catalog, *engine.Forecast) func(*Peer) rule) func(*engine.Catalog, *engine.Forecast, uint64) func(*Peer) rule {
	return func(c *engine.Catalog, f *engine.Forecast, _ uint64) func(*Peer) rule { return prepare(c, f) }
}

func newGreedy(p *Peer) rule { return byScore{p, func(r int32) float64 { return float64(r) }} }

func newBalance(p *Peer) rule { return byScore{p, p.usedFraction} }

// Names lists the peers that count arrivals.
func Names() []string {
	names := make([]string, len(table))
	for i, peer := range table {
		names[i] = peer.name
	}
	return names
}

// Rule says what one of Names does, in words that follow its name.
func Rule(name string) string { return table[slices.Index(Names(), name)].rule }

// Prepared is what a peer computes from the forecast before the first arrival.
// It is immutable, so trials may share it, concurrently too.
type Prepared struct {
	setting Setting
	start   func(*Peer) rule
}

// Prepare does the named peer's offline work. Only swor uses the seed, to
// sample instances.
func Prepare(name string, catalog *engine.Catalog, forecast *engine.Forecast, seed uint64) (*Prepared, error) {
	i := slices.Index(Names(), name)
	if i < 0 {
		return nil, fmt.Errorf("unknown peer %q: the peers are %s", name, strings.Join(Names(), ", "))
	}
	return &Prepared{setting: Setting{Catalog: catalog}, start: table[i].prepare(catalog, forecast, seed)}, nil
}

// New starts one trial, with nothing used.
func (p *Prepared) New(seed uint64) *Peer {
	gate, _ := engine.NewGate(p.setting.Catalog, p.setting.Start, p.setting.End) // only pacing can make it fail, and PrepareValued has tried that
	peer := &Peer{
		seed:    seed,
		random:  rand.New(rand.NewPCG(seed, 0x7065657273)),
		catalog: p.setting.Catalog,
		setting: &p.setting,
		gate:    gate,
	}
	peer.rule = p.start(peer)
	return peer
}

// A rule is a resourceRule or an optionRule. The Peer's gate does the accounting.
type rule interface {
	// moved reports that r's use has changed by so many billionths, up or down.
	moved(r int32, nanos int64)
}

// A resourceRule counts arrivals, so it never meets a bundle.
type resourceRule interface {
	// choose returns one of open, the arrival's eligible resources that have
	// room. open is never empty.
	choose(a engine.Arrival, open []int32) int32
}

// An optionRule weighs values.
type optionRule interface {
	// pick returns one of the Peer's places, which are never empty, or -1 to decline.
	pick(a engine.Arrival) int
}

// Peer is one trial of one peer. It is not safe for concurrent use.
type Peer struct {
	rule     rule
	seed     uint64
	random   *rand.Rand
	catalog  *engine.Catalog
	setting  *Setting
	gate     *engine.Gate
	arrivals int64
	places   []int // of the open options of the arrival in hand
	open     []int32
	charges  []engine.Share
}

// Decide answers one arrival. Its Type must index the forecast that the peer
// was prepared with, or be -1. Peers do not track surprises.
func (p *Peer) Decide(a engine.Arrival) engine.Decision {
	p.arrivals++
	p.places = p.gate.Arrive(p.places[:0], a)
	if len(p.places) == 0 {
		return p.gate.Refuse(a)
	}
	place := p.pick(a)
	if place < 0 {
		return engine.Decision{Resource: -1, Reason: engine.BelowPrice}
	}
	decision := p.gate.Assign(a, place)
	p.charges = decision.AppendCharges(p.charges[:0])
	for _, charge := range p.charges {
		p.rule.moved(charge.Resource, charge.Nanos)
	}
	return decision
}

func (p *Peer) pick(a engine.Arrival) int {
	if valued, ok := p.rule.(optionRule); ok {
		return valued.pick(a)
	}
	p.open = p.open[:0]
	for _, place := range p.places {
		p.open = append(p.open, a.Eligible[place])
	}
	return slices.Index(a.Eligible, p.rule.(resourceRule).choose(a, p.open))
}

// DecideInto is Decide in the form that a market takes.
func (p *Peer) DecideInto(a *engine.Arrival, d *engine.Decision) { *d = p.Decide(*a) }

// Release gives back one of a decision's charges.
func (p *Peer) Release(s engine.Share) {
	if p.Used(s.Resource) != (engine.Amount{}) {
		p.gate.Release(s)
		p.rule.moved(s.Resource, -s.Nanos)
	}
}

// Used returns how much of r is spent.
func (p *Peer) Used(r int32) engine.Amount { return p.gate.Used(r) }

// SetCapacity changes r's capacity from the next arrival on.
func (p *Peer) SetCapacity(r int32, capacity engine.Amount) { p.gate.SetCapacity(r, capacity) }

// SetPaused stops or resumes assignments to r.
func (p *Peer) SetPaused(r int32, paused bool) { p.gate.SetPaused(r, paused) }

// ReleaseEarlier gives a charge of an earlier period back to a total.
func (p *Peer) ReleaseEarlier(s engine.Share) { p.gate.ReleaseEarlier(s) }

// Earlier returns what earlier periods have used of r's total.
func (p *Peer) Earlier(r int32) engine.Amount { return p.gate.Earlier(r) }

// SetEarlier sets that.
func (p *Peer) SetEarlier(r int32, used engine.Amount) { p.gate.SetEarlier(r, used) }

// budget returns how much of r the period should use.
func (p *Peer) budget(r int32) float64 {
	return p.setting.budget(r, p.gate.Limit(r), p.gate.Earlier(r))
}

func (p *Peer) used(r int32) int64 { return p.gate.Used(r).Units }

func (p *Peer) capacity(r int32) int64 { return p.gate.Limit(r).Units }

func (p *Peer) usedFraction(r int32) float64 {
	capacity := p.budget(r)
	if capacity == 0 {
		return 1
	}
	return min(1, p.Used(r).Float64()/capacity)
}

func capacities(catalog *engine.Catalog) []int64 {
	all := make([]int64, catalog.Len())
	for r := range int32(len(all)) {
		all[r] = catalog.Limit(r, engine.Amount{}).Units
	}
	return all
}
