package yield

// Between refreshes, a price that rises by the resource's worth is taken to lose at
// least this many times its demand. A few rows say little about the true slope,
// and the next refresh is never far.
const leastElasticity = 8.0

// publish ends a refresh whose job is done. It stores the prices, and each resource's quote.
func (b *Board) publish(j *job) {
	s := &j.sweep
	for r := range int32(len(s.draws)) {
		if s.draws[r].room == 0 {
			continue // its last prices will do if it is released, resumed or enlarged
		}
		for stage := s.draws[r].first; stage < s.draws[r].end; stage++ {
			for scenario, prices := range j.prices {
				b.setPrice(scenario, stage, prices[stage])
			}
		}
		b.setQuote(r, j.quote(r))
		if j.ladders && b.model.laddered {
			b.setLadder(r, &j.climb.network.Ladders[r])
		}
	}
	b.cells.Set(b.quotedAt+quotedCell, b.get(begunCell))
	b.cells.SetFloat(b.quotedAt+quotedForCell, s.outlook.arrivals)
	b.setFloat(quotedTimeCell, s.outlook.clock)
	b.set(ticketCell, 0)
	jobs.Put(j)
}

func (j *job) quote(r int32) (q quote) {
	d := &j.sweep.draws[r]
	q.expected, q.unfit = j.sweep.fill(r)
	if d.worth == 0 {
		return q
	}
	first, last := j.prices[likely][d.first], j.prices[likely][d.end-1]
	q.premium = first - last
	q.slumpPrice = j.prices[slump][d.first]
	q.top = d.top
	q.worth, q.deviation = d.worth, d.deviation
	use, slope := j.response(d)
	scale := d.scale * j.sweep.share(likely)
	q.slope = scale * slope
	q.demand = scale*use + q.slope*last
	q.anchor(last, d.room)
	return q
}

// fill returns what resource r would use if it refused nothing for its price, and
// the share of those arrivals that its limits would cut.
func (s *sweep) fill(r int32) (use, unfit float64) {
	d := &s.draws[r]
	var wanted float64
	for stage := d.first; stage < d.end; stage++ {
		wanted += d.scale * s.wanted[stage]
		use = min(use+d.scale*s.wanted[stage], s.model.limit(r, stage, d.capacity, d.room))
	}
	if wanted > use {
		unfit = 1 - use/wanted
	}
	return use, unfit
}

// response returns a resource's demand in the solution, and how fast that falls
// as the price of its last stage rises.
func (j *job) response(d *draw) (use, slope float64) {
	limits, prices := j.sweep.program.Limits, j.prices[likely]
	// A stage without any demand still gets a slope, from a tenth of its room.
	idle := 0.1 * limits[d.end-1].Room / float64(d.end-d.first)
	for stage := d.first; stage < d.end; stage++ {
		demand, own := j.solver.Demand(int(stage))
		use += demand
		slope += max(own, leastElasticity*(demand+idle)/d.worth)
		// An earlier stage's price follows only as far as the margin at its end gives way.
		if limits[stage].Chained {
			_, give := limits[stage].Spare(prices[stage] - prices[stage+1])
			slope *= give / (slope + give)
		}
	}
	return use, slope
}
