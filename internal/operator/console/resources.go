package console

import (
	"cmp"
	"slices"

	"earmark/internal/format/svg"
	"earmark/internal/operator/inspect"
)

// resourceRow is one resource in a market's table.
type resourceRow struct {
	*inspect.Resource
	// The bar shows the use of the capacity, or that of the total if there is one.
	earlier, used, whole float64
}

func newResourceRow(r *inspect.Resource) *resourceRow {
	row := &resourceRow{Resource: r, used: floatOf(r.Used), whole: floatOf(r.Capacity)}
	if r.Total != "" {
		row.earlier = floatOf(r.TotalUsed) - row.used
		row.whole = floatOf(r.Total)
	}
	return row
}

// Listed counts the resources that the table has.
func (d *detail) Listed() int { return len(d.rows) }

func (d *detail) addRows() {
	for i := range d.Resources {
		if d.Resources[i].Dormant() {
			d.Dormant++
			continue
		}
		row := newResourceRow(&d.Resources[i])
		d.rows = append(d.rows, row)
		d.Totals = d.Totals || row.Total != ""
		if row.behind() {
			d.Behind++
		}
		if row.full() {
			d.Full++
		}
	}
	slices.SortFunc(d.rows, worstFirst)
}

func (r *resourceRow) behind() bool { return r.Outlook != nil && r.BehindPace }

func (r *resourceRow) full() bool { return !r.Retired && floatOf(r.Left) == 0 }

func (r *resourceRow) price() float64 {
	if r.Outlook == nil {
		return 0
	}
	return r.Price
}

// percent is a use in the period as a place on the bar. A capacity of nothing is full.
func (r *resourceRow) percent(amount float64) float64 {
	if r.whole == 0 {
		return 100
	}
	return svg.Round(100 * min(1, (r.earlier+amount)/r.whole))
}

// UsedPercent, AheadPercent and LinePercent are places on the resource's bar.
func (r *resourceRow) UsedPercent() float64 { return r.percent(r.used) }

// AheadPercent reaches to the use to expect or, under a policy that foresees none, over what is held.
func (r *resourceRow) AheadPercent() float64 {
	if r.Outlook == nil {
		return r.percent(r.used + r.Held)
	}
	return r.percent(r.Expected)
}

func (r *resourceRow) LinePercent() float64 { return r.percent(*r.Line) }

func (r *resourceRow) Badges() []badge {
	var badges []badge
	if r.behind() {
		badges = append(badges, badge{"behind pace", "warn"})
	}
	if r.Paused {
		badges = append(badges, badge{"paused", "warn"})
	}
	if r.full() {
		badges = append(badges, badge{"full", "quiet"})
	}
	if r.Retired {
		badges = append(badges, badge{"not in the plan", "quiet"})
	}
	return badges
}

// A concern places a resource in the table: by its group, its tier and its score, the smallest first.
type concern struct {
	group int
	tier  int64
	score float64
}

func (r *resourceRow) concern() concern {
	switch {
	case r.Retired:
		return concern{group: 4}
	case r.behind():
		return concern{group: 0, score: r.UsedPercent() - r.LinePercent()}
	case r.Paused:
		return concern{group: 1}
	case r.Boundless():
		return concern{group: 3}
	case r.Outlook != nil: // a filler is meant to end short, so earlier tiers come before it
		return concern{group: 2, tier: r.Priority, score: r.AheadPercent()}
	}
	return concern{group: 2, score: -r.UsedPercent()} // the fullest turn arrivals away
}

func worstFirst(a, b *resourceRow) int {
	x, y := a.concern(), b.concern()
	return cmp.Or(cmp.Compare(x.group, y.group), cmp.Compare(x.tier, y.tier), cmp.Compare(x.score, y.score), cmp.Compare(a.ID, b.ID))
}

// otherOrders are those that a page may ask for in place of the worst first.
var otherOrders = map[string]func(a, b *resourceRow) int{
	"name":  func(a, b *resourceRow) int { return cmp.Compare(a.ID, b.ID) },
	"used":  func(a, b *resourceRow) int { return cmp.Compare(b.UsedPercent(), a.UsedPercent()) },
	"price": func(a, b *resourceRow) int { return cmp.Compare(b.price(), a.price()) },
}
