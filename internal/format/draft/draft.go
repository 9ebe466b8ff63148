// Package draft holds a forecast between its file and the engine, in memory that
// follows the size of the file.
//
// The engine wants each row with all its resources. A row that lists none may be
// open to thousands, so a Draft keeps only the number of its audience. Over then
// lays the draft over a period (overlay.go), which repeats or cuts a forecast made
// for another length (repeat.go), and applies the rules that read the time (timed.go).
// Last, the rows are expanded for the engine
// (expand.go). If that would pass a budget, rows that the policy cannot tell apart
// are merged first (merge.go), and a valued policy gets a sample of them (thin.go).
package draft

import (
	"fmt"
	"slices"
	"time"

	"earmark/engine"
	"earmark/internal/format/message"
	"earmark/internal/rules/resolve"
)

// Span is the times in [Start, End). The zero Span is unknown.
type Span struct{ Start, End time.Time }

func (s Span) length() time.Duration { return s.End.Sub(s.Start) }

// ErrTypeTooLarge means that the engine could not hold the count of a type.
var ErrTypeTooLarge = fmt.Errorf("this type's counts add up to more than the limit of %d", int64(engine.MaxCapacity))

// A Draft is one market's forecast. It is not safe for concurrent use.
type Draft struct {
	// History is one period of the traffic that the forecast was made from, if it says.
	History Span
	// Listed has the rows that list their resources, and the Returns of all.
	Listed *engine.Forecast
	// Audiences has those of the other rows, and is nil if there are none.
	Audiences *resolve.Audiences

	catalog  *engine.Catalog
	rows     []Row
	arrivals []float64 // by audience

	timed bool
	kept  []message.Arrival // by the rows' source, if the draft is timed
}

// A Row is forecast arrivals of one kind and time.
type Row struct {
	// Source numbers, from 0, the added row that this one comes from.
	Source int32
	// Listed is the row of Draft.Listed that has its resources and offers, unless it is Unlisted.
	Listed      int32
	Unlisted    bool
	Audience    int32
	Size, Value message.Term
	// At is the share of the period that has passed when they come, or engine.NoTime.
	At    float64
	Count float64
	// Time is what rules took for their time, in Unix nanoseconds. It is set only in the overlay of a timed draft.
	Time int64
}

// New returns an empty draft.
func New(catalog *engine.Catalog) *Draft {
	_, timed := resolve.TimedResource(catalog)
	return &Draft{Listed: new(engine.Forecast), catalog: catalog, timed: timed}
}

// Catalog returns the resources that the draft is for.
func (d *Draft) Catalog() *engine.Catalog { return d.catalog }

// AddListed adds a row whose resources are resolved already.
func (d *Draft) AddListed(m *message.Arrival, a engine.Arrival, at, count float64) {
	// Without terms a row is no more than its type, and a million of them need not be kept apart.
	if !d.catalog.HasTerms() {
		d.Listed.Add(a.Eligible, count)
		return
	}
	d.Listed.AddRow(engine.Row{Eligible: a.Eligible, Offers: a.Offers, Bundles: a.Bundles, At: at, Count: count})
	d.keep(m)
	d.add(Row{Listed: int32(d.Listed.Rows() - 1), At: at, Count: count})
}

// AddUnlisted adds a row that goes to every resource whose rule admits it.
func (d *Draft) AddUnlisted(m *message.Arrival, at, count float64) (err error) {
	if d.Audiences == nil {
		d.Audiences, err = resolve.NewAudiences(d.catalog)
		if err != nil {
			return err
		}
	}
	audience, err := d.Audiences.Find(m)
	if err != nil {
		return err
	}
	if int(audience) == len(d.arrivals) {
		d.arrivals = append(d.arrivals, 0)
	}
	d.arrivals[audience] += count
	if d.arrivals[audience] > engine.MaxCapacity {
		return ErrTypeTooLarge
	}
	d.keep(m)
	d.add(Row{Unlisted: true, Audience: audience, Size: m.Size, Value: m.Value, At: at, Count: count})
	return nil
}

func (d *Draft) add(row Row) {
	row.Source = int32(len(d.rows))
	d.rows = append(d.rows, row)
}

// Reached says of each resource whether some forecast arrival is open to it or to a child of it, flights aside.
func (d *Draft) Reached() []bool {
	reached := make([]bool, d.catalog.Len())
	mark := func(resources []int32) {
		for _, r := range resources {
			reached[r] = true
		}
	}
	for audience, arrivals := range d.arrivals {
		if arrivals == 0 {
			continue
		}
		for resources := range d.Audiences.ByRule(int32(audience)) {
			// The resources of one rule are marked together.
			if !reached[resources[0]] {
				mark(resources)
			}
		}
	}
	for i := range d.Listed.Rows() {
		if row := d.Listed.Row(i); row.Count > 0 {
			mark(row.Eligible)
			for _, bundle := range row.Bundles {
				for _, part := range bundle.Parts {
					reached[part.Resource] = true
				}
			}
		}
	}
	for r := range int32(len(reached)) {
		for above := d.catalog.Parent(r); reached[r] && above >= 0; above = d.catalog.Parent(above) {
			reached[above] = true
		}
	}
	return reached
}

// width returns how many resources a row is open to, flights aside.
func (d *Draft) width(row Row) int {
	if row.Unlisted {
		return d.Audiences.Width(row.Audience)
	}
	listed := d.Listed.Row(int(row.Listed))
	width := len(listed.Eligible)
	for _, bundle := range listed.Bundles {
		width += len(bundle.Parts)
	}
	return width
}

func (d *Draft) hasTimes() bool {
	return slices.ContainsFunc(d.rows, func(row Row) bool { return row.At != engine.NoTime })
}
