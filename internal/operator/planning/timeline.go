package planning

import (
	"cmp"
	"math"
	"slices"
	"time"

	"earmark/engine"
	"earmark/internal/market"
)

// A timeline is a forecast laid over a period, from the time that a plan is made for.
type timeline struct {
	catalog  *engine.Catalog
	forecast *engine.Forecast
	period   span
	now      int64
	left     []engine.Amount // nil if all capacity is left
	rows     []timedRow      // in order of time, with those that have passed
	charges  charges
	untimed  []bool // by resource: a row without a time asks for it
}

type timedRow struct {
	index        int
	at, believed int64 // as in demand
}

// newTimeline needs a period with bounds.
func (j *Job) newTimeline(room market.Room) *timeline {
	period := span{j.period.start.UnixNano(), j.period.end.UnixNano()}
	t := &timeline{catalog: j.catalog, forecast: j.forecast, period: period, left: room.Left, untimed: make([]bool, j.catalog.Len())}
	t.charges.catalog = j.catalog
	// A parent or a part is asked for only while the rest of the option is in flight.
	if j.catalog.HasParents() || j.forecast.HasBundles() {
		t.forecast = j.forecast.InFlight(j.catalog, period.start, period.end)
	}
	if room.MidPeriod {
		t.now = j.reached(room).UnixNano()
	}
	for i := range t.forecast.Rows() {
		switch row := t.forecast.Row(i); {
		case row.Count == 0:
		case row.At == engine.NoTime:
			for _, charge := range t.charges.of(&row) {
				t.untimed[charge.resource] = true
			}
		default:
			t.rows = append(t.rows, timedRow{index: i, at: period.timeAt(row.At)})
		}
	}
	slices.SortFunc(t.rows, func(a, b timedRow) int { return cmp.Or(cmp.Compare(a.at, b.at), cmp.Compare(a.index, b.index)) })
	believed := t.now
	for i := range t.rows {
		t.rows[i].believed = believed
		believed = max(believed, t.rows[i].at)
	}
	return t
}

// timeAt rounds to a microsecond as the engine does, so that no row slips across a flight's edge.
func (s span) timeAt(share float64) int64 {
	passed := time.Duration(math.Round(share * float64(s.end-s.start))).Round(time.Microsecond)
	return min(s.start+int64(passed), s.end-1)
}

// blur returns how far a row's arrivals may be from its time. A forecast with one time
// for each hour stands for arrivals half an hour to either side. Times further apart
// than an eighth of the period are more likely to be windows of traffic.
func (t *timeline) blur() int64 {
	step := (t.period.end - t.period.start) / 8
	for i := 1; i < len(t.rows); i++ {
		if gap := t.rows[i].at - t.rows[i-1].at; gap > 0 {
			step = min(step, gap)
		}
	}
	return step / 2
}

// newFill starts resource r from what it has used, on its own line.
func (t *timeline) newFill(r int32) fill {
	terms := t.catalog.Terms(r)
	f := fill{line: span{cmp.Or(terms.Start, t.period.start), cmp.Or(terms.End, t.period.end)}, capacity: t.catalog.Capacity(r).Float64()}
	if t.left != nil {
		f.paced = t.catalog.Capacity(r).Minus(t.left[r]).Float64()
		f.unpaced = f.paced
	}
	return f
}

// fills runs all paced resources through the rows to come, in one pass. It has nil
// for the others, for those with a row that could come at any time, and for those
// with a total, whose line runs over other periods too.
func (t *timeline) fills() []*fill {
	fills := make([]*fill, t.catalog.Len())
	for r := range int32(len(fills)) {
		if terms := t.catalog.Terms(r); terms.Even && !terms.HasTotal && !t.untimed[r] {
			fills[r] = new(t.newFill(r))
		}
	}
	for _, timed := range t.rows {
		if timed.at < t.now {
			continue
		}
		row := t.forecast.Row(timed.index)
		for _, charge := range t.charges.of(&row) {
			if f := fills[charge.resource]; f != nil {
				f.meet(demand{at: timed.at, believed: timed.believed, cost: charge.amount, count: row.Count})
			}
		}
	}
	return fills
}

// demands returns those on resource r within a line, the ones that have passed included.
func (t *timeline) demands(r int32, line span) (demands []demand) {
	for _, timed := range t.rows {
		row := t.forecast.Row(timed.index)
		for _, charge := range t.charges.of(&row) {
			if charge.resource == r && line.holds(timed.at) {
				demands = append(demands, demand{at: timed.at, believed: timed.believed, cost: charge.amount, count: row.Count})
			}
		}
	}
	return demands
}
