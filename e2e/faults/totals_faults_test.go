package faults

import (
	"fmt"
	"slices"
)

// dropAndPlan drops markets, with or without open holds, and plans them for the same
// period or the next. One resource of each is missing from that plan, and comes back later.
func dropAndPlan(r *run) {
	markets := r.someMarkets()
	r.drain() // an arrival for a dropped market would be a dead letter
	if r.rng.IntN(2) == 0 {
		r.awaitExpiries()
	}
	// No hold may expire between the look and the drop.
	for _, w := range r.workers {
		w.toRedis.Cut()
	}
	statuses := r.statuses()
	for _, m := range markets {
		r.preprocessor("drop", "--market", m.name)
		if statuses[m.name].Holds.Open == 0 { // open holds make it keep its ids
			m.wiped = true
			r.load.forget(m)
		}
	}
	for _, w := range r.workers {
		w.toRedis.Mend()
	}
	for _, m := range markets {
		m.period += r.rng.IntN(2)
		flags := append(r.activateFlags(m), "--drop-unknown")
		flags[slices.Index(flags, "--resources")+1] = m.writeResources(r.t, 1, fmt.Sprint("r", r.rng.IntN(resourceCount)))
		r.preprocessor("plan", flags...)
	}
	r.load.resume()
	r.awaitDecisions(150)
	for _, m := range markets {
		m.period += r.rng.IntN(2)
		r.plan(m)
	}
}

// flushAfterRetention empties Redis when retention has left the topic only the present period.
// That has follow-ups and repeats of the earlier ones' arrivals.
func flushAfterRetention(r *run) {
	r.drain()
	r.awaitExpiries()
	r.deleteDecisions()
	for _, m := range r.markets {
		m.period++
		m.retainedFrom = m.period
		r.plan(m)
	}
	r.load.resume()
	r.awaitDecisions(300)
	r.drain()
	for _, m := range r.markets {
		r.load.forget(m)
	}
	r.load.resume()
	flushAll(r)
}
