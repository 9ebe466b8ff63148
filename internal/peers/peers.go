// Package peers holds the well-known online matching rules that backtests
// compare Earmark's policies with. Each is in its best form: it refuses an
// arrival only when no eligible resource has room.
package peers

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"

	"earmark/engine"
)

// Names lists the peers.
func Names() []string {
	return []string{"greedy", "ranking", "balance", "mpd", "swor", "hwm", "dual"}
}

// Prepared is what a peer computes from the forecast before the first arrival.
// It is immutable, so trials may share it, concurrently too.
type Prepared struct {
	catalog *engine.Catalog
	start   func(*Peer) rule
}

// Prepare does the named peer's offline work. Only swor uses the seed, to
// sample instances.
func Prepare(name string, catalog *engine.Catalog, forecast *engine.Forecast, seed uint64) (*Prepared, error) {
	p := &Prepared{catalog: catalog}
	switch name {
	case "greedy":
		p.start = func(peer *Peer) rule { return byScore{peer, func(r int32) float64 { return float64(r) }} }
	case "ranking":
		p.start = newRanking
	case "balance":
		p.start = func(peer *Peer) rule { return byScore{peer, peer.usedFraction} }
	case "mpd":
		p.start = prepareMinDegree(catalog, forecast)
	case "swor":
		p.start = prepareSWOR(catalog, forecast, seed)
	case "hwm":
		p.start = prepareHighWaterMark(catalog, forecast)
	case "dual":
		p.start = prepareDual(catalog, forecast)
	default:
		return nil, fmt.Errorf("unknown peer %q: the peers are %s", name, strings.Join(Names(), ", "))
	}
	return p, nil
}

// New starts one trial, with nothing used.
func (p *Prepared) New(seed uint64) *Peer {
	n := p.catalog.Len()
	peer := &Peer{
		seed:     seed,
		random:   rand.New(rand.NewPCG(seed, 0x7065657273)),
		capacity: capacities(p.catalog),
		used:     make([]int64, n),
		paused:   make([]bool, n),
	}
	peer.rule = p.start(peer)
	return peer
}

// New prepares the named peer and starts one trial.
func New(name string, catalog *engine.Catalog, forecast *engine.Forecast, seed uint64) (*Peer, error) {
	prepared, err := Prepare(name, catalog, forecast, seed)
	if err != nil {
		return nil, err
	}
	return prepared.New(seed), nil
}

// A rule picks among resources. The Peer does the accounting.
type rule interface {
	// choose returns one of open, the arrival's eligible resources that have
	// room. It is never empty.
	choose(a engine.Arrival, open []int32) int32
	// moved reports that r's use has changed by one unit, up or down.
	moved(r int32, by int64)
}

// Peer is one trial of one peer. It is not safe for concurrent use.
type Peer struct {
	rule     rule
	seed     uint64
	random   *rand.Rand
	capacity []int64
	used     []int64
	paused   []bool
	arrivals int64
	open     []int32
}

// Decide answers one arrival. Its Type must index the forecast that the peer
// was prepared with, or be -1. Peers do not track surprises.
func (p *Peer) Decide(a engine.Arrival) engine.Decision {
	p.arrivals++
	p.open = p.open[:0]
	for _, r := range a.Eligible {
		if p.used[r] < p.capacity[r] && !p.paused[r] {
			p.open = append(p.open, r)
		}
	}
	if len(p.open) == 0 {
		return engine.Decision{Resource: -1, Reason: p.refusal(a.Eligible)}
	}
	r := p.rule.choose(a, p.open)
	p.used[r]++
	p.rule.moved(r, 1)
	return engine.Decision{Resource: r, Reason: engine.Rule}
}

func (p *Peer) refusal(eligible []int32) engine.Reason {
	switch {
	case len(eligible) == 0:
		return engine.NoEligible
	case slices.ContainsFunc(eligible, func(r int32) bool { return p.used[r] < p.capacity[r] }):
		return engine.Paused
	default:
		return engine.Full
	}
}

// Release gives back one unit of the share's resource.
func (p *Peer) Release(s engine.Share) {
	if p.used[s.Resource] > 0 {
		p.used[s.Resource]--
		p.rule.moved(s.Resource, -1)
	}
}

// Used returns how much of r is spent.
func (p *Peer) Used(r int32) engine.Amount { return engine.Amount{Units: p.used[r]} }

// SetCapacity changes r's capacity from the next arrival on.
func (p *Peer) SetCapacity(r int32, capacity int64) { p.capacity[r] = capacity }

// SetPaused stops or resumes assignments to r.
func (p *Peer) SetPaused(r int32, paused bool) { p.paused[r] = paused }

func (p *Peer) usedFraction(r int32) float64 {
	return float64(p.used[r]) / float64(p.capacity[r])
}

func capacities(catalog *engine.Catalog) []int64 {
	all := make([]int64, catalog.Len())
	for r := range int32(len(all)) {
		all[r] = catalog.Resource(r).Capacity
	}
	return all
}
