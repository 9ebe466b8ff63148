package draft

import (
	"bytes"
	"math"
	"slices"
	"time"

	"earmark/engine"
	"earmark/internal/format/message"
	"earmark/internal/rules/resolve"
)

// Which resources a rule on the time opens to a row depends on the period, and that is known
// last. So a draft with such rules keeps its arrivals, and resolves them again in each overlay.

// spreadStep is how finely a row without a time is spread. Every zone's hours begin at a quarter of an hour.
const spreadStep = 15 * time.Minute

// anyWeek stands in for a period of which nothing is known. It begins on a Monday.
var anyWeek = Span{Start: time.Date(2026, 1, 5, 0, 0, 0, 0, time.UTC), End: time.Date(2026, 1, 12, 0, 0, 0, 0, time.UTC)}

// KeepArrivals treats an empty draft as if one of the catalog's rules read the time, for a caller whose own rule does.
func (d *Draft) KeepArrivals() { d.timed = true }

// Timed reports whether rules read the time. Only an overlay then knows which resources a row is open to.
func (d *Draft) Timed() bool { return d.timed }

func (d *Draft) keep(m *message.Arrival) {
	if !d.timed {
		return
	}
	kept := message.Arrival{Unlisted: m.Unlisted, Size: m.Size, Value: m.Value, Offers: slices.Clone(m.Offers)}
	kept.Bundles = message.CloneBundles(m.Bundles)
	for _, id := range m.Eligible {
		kept.Eligible = append(kept.Eligible, bytes.Clone(id))
	}
	for _, attribute := range m.Attributes {
		kept.Attributes = append(kept.Attributes, attribute.Clone())
	}
	d.kept = append(d.kept, kept)
}

// Draft returns the draft whose audiences and listed rows the overlay's rows refer to.
func (o *Overlay) Draft() *Draft { return o.draft }

// Arrival returns the arrival that a row of a timed draft stands for, with its time in the period.
func (o *Overlay) Arrival(row Row) message.Arrival {
	m := o.draft.kept[row.Source]
	m.Time = row.Time
	return m
}

// withTimes returns an overlay whose rows have each been resolved at their time in the period.
func (o *Overlay) withTimes() (*Overlay, error) {
	d := o.draft
	placed := &Draft{History: d.History, Listed: &engine.Forecast{Returns: d.Listed.Returns}, catalog: d.catalog}
	result := &Overlay{Note: o.Note, draft: placed, period: o.period}
	span, known := o.period, !o.period.Start.IsZero()
	if !known {
		span, result.Note = d.standIn()
	}
	rows := o.repeat(d.listLength)
	total := countOf(rows)
	var resolver resolve.Resolver
	for _, row := range rows {
		shares := []float64{row.At}
		if row.At == engine.NoTime || span == anyWeek && !known {
			shares = d.spread(row, total, span)
		}
		m := d.kept[row.Source]
		for _, share := range shares {
			// A share of 1 is the period's last moment.
			m.Time = span.Start.Add(min(elapsed(share, span.length()), span.length()-time.Microsecond)).UnixNano()
			at := row.At
			if known {
				at = share
			}
			if err := placed.addAnew(&resolver, &m, at, row.Count/float64(len(shares))); err != nil {
				return nil, err
			}
			last := &placed.rows[len(placed.rows)-1]
			last.Source, last.Time = row.Source, m.Time
		}
	}
	placed.kept = d.kept
	return result, nil
}

func (d *Draft) listLength(row Row) (length int) {
	for range d.kept[row.Source].Named() {
		length++
	}
	return length
}

// standIn returns the times to give the rows of a period without bounds, and a note that says so.
func (d *Draft) standIn() (Span, string) {
	const note = "the period has no bounds, so rules that read the time are applied to it as if it were "
	if d.History.Start.IsZero() {
		return anyWeek, note + "spread evenly over a week: give --period-start and --period-end"
	}
	return d.History, note + "its history again: give --period-start and --period-end"
}

// spread returns evenly spaced shares of a span for a row without a time, as many as there is room for.
func (d *Draft) spread(row Row, total float64, span Span) []float64 {
	copies := 1.0
	if row.Count > 0 {
		room := min(maxCopies, baseOffers/float64(d.listLength(row)+1))
		copies = math.Ceil(min(room*row.Count/total, float64(span.length())/float64(spreadStep)))
	}
	shares := make([]float64, int(copies))
	for i := range shares {
		shares[i] = (float64(i) + scatter(int(row.Source))) / copies
	}
	return shares
}

func (d *Draft) addAnew(resolver *resolve.Resolver, m *message.Arrival, at, count float64) error {
	if m.Unlisted {
		return d.AddUnlisted(m, at, count)
	}
	resolver.Reset()
	arrival, err := resolver.Resolve(d.catalog, m)
	if err == nil {
		d.AddListed(m, arrival, at, count)
	}
	return err
}
