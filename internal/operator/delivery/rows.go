package delivery

import (
	"slices"
	"time"

	"earmark/engine"
	"earmark/internal/market"
)

// A Row is what was delivered under one value of each key, net of what came back.
type Row struct {
	// Keys follows Report.By. A refusal has no resource, and a decision without a time no day.
	Keys              []string
	Assigned, Refused int64
	Cost, Value       engine.Amount
}

// A sum keeps what came and what went apart, so their order does not matter.
type sum struct {
	arrivals    int64
	cost, value engine.Amount
}

func (s *sum) add(arrivals, cost, value int64) {
	s.arrivals += arrivals
	s.cost = s.cost.Add(cost)
	s.value = s.value.Add(value)
}

type tally struct {
	refused          int64
	given, takenBack sum
}

// A key has a value for each of Keys, which is empty unless the report goes by that.
type key [keyCount]string

type rows struct {
	by      []int
	uses    [keyCount]bool
	tallies map[key]*tally
	lines   []line // scratch space
}

func newRows(by []string) *rows {
	r := &rows{tallies: map[key]*tally{}}
	for _, name := range by {
		place := slices.Index(Keys, name)
		r.by = append(r.by, place)
		r.uses[place] = true
	}
	return r
}

func (r *rows) find(m *marketLedger, arrival market.Origin, resource string) *tally {
	k := key{byMarket: m.name, byResource: resource, byPeriod: arrival.Period, byReason: arrival.Reason.String()}
	if arrival.Time != 0 && (r.uses[byDay] || r.uses[byHour]) {
		k[byDay], k[byHour] = m.dayAndHour(arrival.Time)
	}
	for place, used := range r.uses {
		if !used {
			k[place] = ""
		}
	}
	if r.tallies[k] == nil {
		r.tallies[k] = new(tally)
	}
	return r.tallies[k]
}

func (r *rows) refuse(m *marketLedger, arrival market.Origin) { r.find(m, arrival, "").refused++ }

func (r *rows) assign(m *marketLedger, arrival market.Origin, d *market.Decision) {
	for _, line := range r.split(d, d.Charges(), d.Value) {
		r.find(m, arrival, line.resource).given.add(line.arrivals, line.cost, line.value)
	}
}

func (r *rows) takeBack(m *marketLedger, arrival market.Origin, d *market.Decision) {
	charges, value := d.GaveBack()
	for _, line := range r.split(d, charges, value) {
		if !d.Ends() {
			line.arrivals = 0
		}
		r.find(m, arrival, line.resource).takenBack.add(line.arrivals, line.cost, line.value)
	}
}

// list leaves out the rows of which nothing is left.
func (r *rows) list() (list []Row) {
	for k, t := range r.tallies {
		row := Row{Assigned: max(0, t.given.arrivals-t.takenBack.arrivals), Refused: t.refused}
		if row.Assigned > 0 { // otherwise only the rounding of a bundle's shares could be left
			row.Cost = t.given.cost.Minus(t.takenBack.cost)
			row.Value = t.given.value.Minus(t.takenBack.value)
		}
		for _, place := range r.by {
			row.Keys = append(row.Keys, k[place])
		}
		if row.Assigned > 0 || row.Refused > 0 {
			list = append(list, row)
		}
	}
	slices.SortFunc(list, func(a, b Row) int { return slices.Compare(a.Keys, b.Keys) })
	return list
}

// A calendar names days and hours. It remembers the last hour, which most neighbours share.
type calendar struct {
	zone      *time.Location
	start     time.Time
	day, hour string
}

func (c *calendar) dayAndHour(at int64) (day, hour string) {
	t := time.Unix(0, at).In(c.zone)
	// Truncate would not do: some zones are half an hour off UTC.
	start := t.Add(-time.Duration(t.Minute())*time.Minute - time.Duration(t.Second())*time.Second - time.Duration(t.Nanosecond()))
	if !start.Equal(c.start) {
		c.start = start
		c.day = start.Format(time.DateOnly)
		c.hour = start.Format(time.RFC3339)
	}
	return c.day, c.hour
}
