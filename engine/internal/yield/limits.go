package yield

import (
	"math"

	"earmark/engine/internal/dual"
)

const (
	// aheadShare is the share of its capacity by which a paced resource may lead its line.
	aheadShare = 0.05
	// It aims to end each stage this share of its capacity below that. It would lead
	// on average if it aimed at the line itself, since it gets ahead before each lull.
	paceMargin = 0.065
	// Each stage that it would end further behind takes up to about pacePull of its
	// worth, divided among the stages, off the prices before.
	pacePull = 0.1

	// The share of the volume's doubt that is each resource's own.
	mixDoubt = 0.5
	// leastKept keeps a room finite where all that is assigned comes back.
	leastKept = 1e-6
)

// conclude follows the last row. It works out what each resource's draw says about it.
func (s *sweep) conclude() {
	for r := range int32(len(s.draws)) {
		d := &s.draws[r]
		d.scale = max(s.outlook.kept, leastKept) / s.coverage(r)
		if d.demand == 0 {
			continue
		}
		d.worth = min(d.value/d.demand, d.top)
		// At the right price it will draw no more than its room.
		demand := min(d.scale*d.demand, d.room)
		byChance := math.Sqrt(demand * d.squares / d.demand)
		d.deviation = math.Hypot(byChance, mixDoubt*s.outlook.doubt*demand)
	}
}

// coverage returns the share of the expected arrivals in which resource r could
// show. Those from before its flight had no offer for it.
func (s *sweep) coverage(r int32) float64 {
	from, o := s.model.resources[r].From, &s.outlook
	if from <= 0 || o.now <= 0 {
		return 1
	}
	return max(0.1, 1-(o.byEarlier+o.bySample)*min(1, from/o.now))
}

// setLimits gives the program a limit for each stage, as if its rows were
// multiplied by volume. The margins count as much as caution says. A stage that no
// row pays for has its price set to 0, which keeps it out of the solver's way.
func (s *sweep) setLimits(volume, caution float64, prices []float64) {
	m := s.model
	s.program.Limits = zeros(s.program.Limits, m.stages())
	for r := range int32(len(s.draws)) {
		d := &s.draws[r]
		for stage := m.firstStage[r]; stage < d.end; stage++ {
			if stage < d.first || d.room == 0 || d.worth == 0 {
				s.program.Limits[stage].Scale = 1
				prices[stage] = 0
				continue
			}
			limit := s.limit(r, stage, caution)
			// Less demand in the same room is the same demand in more room.
			limit.Room /= volume * d.scale
			limit.Margin /= volume * d.scale
			s.program.Limits[stage] = limit
		}
	}
}

func (s *sweep) limit(r, stage int32, caution float64) dual.Limit {
	m, d := s.model, &s.draws[r]
	limit := dual.Limit{Room: m.limit(r, stage, d.capacity, d.room), Scale: d.worth}
	if stage == d.end-1 {
		c := curve{deviation: caution * d.deviation, worth: d.worth}
		limit.Margin, limit.Ease = c.margin()
		return limit
	}
	limit.Chained = true
	limit.Margin = paceMargin * max(d.capacity, d.room)
	limit.Ease = caution * pacePull * d.worth / float64(d.end-m.firstStage[r])
	return limit
}

// limit returns how much more resource r may use by the end of a stage.
func (m *Model) limit(r, stage int32, capacity, room float64) float64 {
	resource := &m.resources[r]
	if !resource.Paced {
		return room
	}
	from, to := resource.span()
	end := from + (to-from)*float64(stage+1-m.firstStage[r])/float64(m.firstStage[r+1]-m.firstStage[r])
	allowed := math.Ceil(capacity * ((end-resource.From)/(resource.To-resource.From) + aheadShare))
	// A resource that is past its limit keeps a sliver, so that some price is high enough.
	return min(max(allowed-(capacity-room), 1e-3*room), room)
}
