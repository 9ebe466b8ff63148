package backtest

import (
	"slices"

	"earmark/engine"
	"earmark/internal/backtest/lp"
	"earmark/internal/market"
)

// capsOf leaves an error to market.CapsOf, which every run has asked.
func capsOf(terms engine.Terms) []market.Cap {
	if terms.Caps == "" {
		return nil
	}
	caps, _ := market.ParseCaps(terms.Caps)
	return caps
}

// hasSpan reports whether one of a resource's caps counts by time.
func hasSpan(terms engine.Terms) bool {
	return slices.ContainsFunc(capsOf(terms), func(c market.Cap) bool { return c.Span > 0 })
}

// capLimits are the bound's limits for caps. An assignment stays in a key's count for
// the cap's span, or else for its period.
type capLimits struct {
	*source
	byResource [][]market.Cap
	crowds     map[capKey]*crowd // only of the keys that could pass their cap
	counted    []engine.Share    // scratch space
}

type capKey struct {
	resource, cap int32
	digest        market.Digest
}

func (h *hindsight) newCapLimits(legs []leg) *capLimits {
	c := &capLimits{source: h.source, byResource: make([][]market.Cap, h.catalog.Len()), crowds: map[capKey]*crowd{}}
	for r := range c.byResource {
		c.byResource[r] = capsOf(h.catalog.Terms(int32(r)))
	}
	arrivals := map[market.Digest]int{}
	for _, leg := range legs {
		for i := range leg.eachArrival() {
			for _, value := range h.capValues[i] {
				arrivals[value.Digest]++
			}
		}
	}
	stays := map[capKey][]stay{}
	var keys []capKey // in the order of their first coming, so that the program is the same in every run
	var charges []engine.Share
	for n, leg := range legs {
		for i := range leg.eachArrival() {
			if h.isLost(i) {
				continue
			}
			charges = h.mostCharged(charges[:0], new(h.arrival(i)))
			c.eachStay(i, n, charges, func(key capKey, s stay) {
				if arrivals[key.digest] <= c.byResource[key.resource][key.cap].Most {
					return
				}
				if stays[key] = append(stays[key], s); len(stays[key]) == 1 {
					keys = append(keys, key)
				}
			})
		}
	}
	for _, key := range keys {
		if most := c.byResource[key.resource][key.cap].Most; len(stays[key]) > most {
			c.crowds[key] = new(newCrowd(h.program, float64(most), stays[key]))
		}
	}
	return c
}

// eachStay calls use for each count that arrival i would add, if charged to some different resources.
// It reports whether the arrival has every attribute that their caps need.
func (c *capLimits) eachStay(i int32, leg int, charges []engine.Share, use func(capKey, stay)) (open bool) {
	open = true
	for _, charge := range charges {
		for n, limit := range c.byResource[charge.Resource] {
			s := stay{int64(leg), int64(leg) + 1, 1}
			if limit.Span > 0 {
				at := c.trace.MessageTime(i)
				s = stay{at, min(at, forever-int64(limit.Span)) + int64(limit.Span), 1}
			}
			for _, value := range c.capValues[i] {
				switch {
				case c.caps.Attributes[value.Attribute] != limit.Per:
				case value.Lacking:
					open = false
				default:
					use(capKey{charge.Resource, int32(n), value.Digest}, s)
				}
			}
		}
	}
	return open
}

// count appends an option's charges to the caps, and reports whether they leave it open at all.
func (c *capLimits) count(charges []lp.Charge, i int32, leg int, fate *Fate) (_ []lp.Charge, open bool) {
	// A bundle is one assignment, however many of its parts share a parent.
	c.counted = combine(append(c.counted[:0], fate.Standing...), addCharges)
	open = c.eachStay(i, leg, c.counted, func(key capKey, s stay) {
		if crowd := c.crowds[key]; crowd != nil && !fate.uncounted {
			charges = crowd.lend(charges, s)
		}
	})
	return charges, open
}
