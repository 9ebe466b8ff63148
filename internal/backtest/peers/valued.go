package peers

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"earmark/engine"
)

// Highest is the peer that most systems start as, and the one that advice is measured against.
const Highest = "highest"

// A Setting is what the peers for terms know before the first arrival.
type Setting struct {
	Catalog    *engine.Catalog
	Forecast   *engine.Forecast // as the flights leave it
	Start, End time.Time        // of the period; optional unless a resource is paced over it
	Earlier    []engine.Amount  // what earlier periods have used of each total, or nil
}

// budget returns how much of its limit a resource should use in the period. A total
// whose flight goes on is spread evenly over the time that is left.
func (s *Setting) budget(r int32, limit, earlier engine.Amount) float64 {
	if !s.Catalog.HasTotal(r) || s.Start.IsZero() {
		return limit.Float64()
	}
	terms := s.Catalog.Terms(r)
	start, end := s.Catalog.Flight(r)
	from, to := max(start, s.Start.UnixNano()), s.End.UnixNano()
	if end <= to || from >= to || start == 0 && !terms.Even {
		return limit.Float64()
	}
	return min(limit.Float64(), terms.Total.Minus(earlier).Float64()*float64(to-from)/float64(end-from))
}

// passed returns how much of the period lies before a time, from 0 to 1.
func (s Setting) passed(time int64) float64 {
	share := (float64(time) - float64(s.Start.UnixNano())) / float64(s.End.Sub(s.Start))
	return min(max(share, 0), 1)
}

type valuedEntry struct {
	name, rule string
	tuned      bool // it has several forms
	// prepare returns each form of the peer that is worth trying.
	prepare func(context.Context, Setting) []func(*Peer) rule
}

var valuedTable = []valuedEntry{
	{Highest, "takes the open offer with the highest value", false, stateless(highestValue)},
	{"msvv", "takes the highest value, discounted by how much of its fullest resource is used", false, stateless(discountedValue)},
	{"dual", "charges for capacity at prices that start at 0, rise with use and fall with time; it is shown with the best of five step sizes", true, prepareColdDescent},
	{"bidprice", "charges for capacity at fixed prices, from the best assignment of the forecast; it is shown with the better of two ways to settle ties", true, prepareBidPrices},
	{"resolve", "is bidprice with new prices after each tenth of the period, from the capacity and the forecast that are left", true, prepareResolving},
	{"warmdual", "is dual, started from the prices of bidprice", true, prepareWarmDescent},
}

// ValuedNames lists the peers that weigh values and costs. They need a catalog with terms.
func ValuedNames() []string {
	names := make([]string, len(valuedTable))
	for i, peer := range valuedTable {
		names[i] = peer.name
	}
	return names
}

// ValuedRule says what one of ValuedNames does, in words that follow its name.
func ValuedRule(name string) string { return valuedTable[slices.Index(ValuedNames(), name)].rule }

// Tuned reports whether a name is that of a peer for terms with a constant to tune.
func Tuned(name string) bool {
	return slices.ContainsFunc(valuedTable, func(peer valuedEntry) bool { return peer.name == name && peer.tuned })
}

// PrepareValued does the offline work of one of ValuedNames. A peer with a
// constant to tune has several forms, of which the caller keeps the best. None
// makes a random choice.
func PrepareValued(ctx context.Context, name string, s Setting) ([]*Prepared, error) {
	i := slices.Index(ValuedNames(), name)
	if i < 0 {
		return nil, fmt.Errorf("unknown peer %q: the peers for terms are %s", name, strings.Join(ValuedNames(), ", "))
	}
	if _, err := engine.NewGate(s.Catalog, s.Start, s.End); err != nil {
		return nil, err
	}
	var forms []*Prepared
	for _, start := range valuedTable[i].prepare(ctx, s) {
		forms = append(forms, &Prepared{setting: s, start: start})
	}
	return forms, nil
}

// A scorer says what an option is worth to a peer. Below 0 the peer declines it.
type scorer func(p *Peer, value float64, charges []engine.Share) float64

func highestValue(_ *Peer, value float64, _ []engine.Share) float64 { return value }

// discountedValue is the AdWords rule of Mehta, Saberi, Vazirani and Vazirani. Of
// several resources, the fullest sets the discount.
func discountedValue(p *Peer, value float64, charges []engine.Share) float64 {
	kept := 1.0
	for _, charge := range charges {
		if charge.Nanos > 0 { // otherwise it uses nothing, however full the resource is
			kept = min(kept, -math.Expm1(p.usedFraction(charge.Resource)-1))
		}
	}
	return value * kept
}

// highestScore returns the place of the open option with the highest score, in the
// first tier in which any is not declined, or else -1. A tie goes to the option whose
// resources are least used.
func (p *Peer) highestScore(a engine.Arrival, score scorer) int {
	best := -1
	var most, bestUse float64
	var bestTier int64
	for _, place := range p.places {
		p.charges = p.catalog.AppendCharges(p.charges[:0], &a, place)
		s, tier := score(p, inUnits(p.catalog.Offer(a, place).Value), p.charges), p.catalog.Tier(&a, place)
		if s < 0 || best >= 0 && (tier > bestTier || tier == bestTier && s < most) {
			continue
		}
		if use := p.fullest(p.charges); best < 0 || tier < bestTier || s > most || use < bestUse {
			best, most = place, s
			bestTier, bestUse = tier, use
		}
	}
	return best
}

// fullest returns the largest used fraction among the resources that are charged.
func (p *Peer) fullest(charges []engine.Share) (fraction float64) {
	for _, charge := range charges {
		fraction = max(fraction, p.usedFraction(charge.Resource))
	}
	return fraction
}

func inUnits(nanos int64) float64 { return float64(nanos) / engine.Unit }

// byValue is a rule with no state of its own.
type byValue struct {
	peer  *Peer
	score scorer
}

func stateless(score scorer) func(context.Context, Setting) []func(*Peer) rule {
	return func(context.Context, Setting) []func(*Peer) rule {
		return []func(*Peer) rule{func(p *Peer) rule { return byValue{p, score} }}
	}
}

func (b byValue) pick(a engine.Arrival) int { return b.peer.highestScore(a, b.score) }
func (byValue) moved(int32, int64)          {}
