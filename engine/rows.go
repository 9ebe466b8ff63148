package engine

import (
	"math"
	"slices"

	"earmark/engine/internal/yield"
)

// NoTime is the At of a row whose time within the period is not known.
const NoTime = -1

// TimeBlocks is how many equal parts of the period a valued policy tells apart.
const TimeBlocks = yield.Blocks

// A Row is arrivals that a forecast expects, with their offers and their time.
type Row struct {
	Eligible []int32
	// Offers and Bundles are as in Arrival.
	Offers  []Offer
	Bundles []Bundle
	// At is the share of the period that has passed when they come, or NoTime.
	At    float64
	Count float64
}

// AddRow is Add for arrivals with offers or a time. It sorts the row's slices in
// place and keeps copies. Give a forecast either rows or plain types, not both.
func (f *Forecast) AddRow(row Row) {
	if row.Offers == nil {
		row.Eligible = normalize(row.Eligible)
	} else {
		row.Eligible, row.Offers = sortOffers(row.Eligible, row.Offers)
	}
	t := f.Add(row.Eligible, row.Count)
	if f.err != nil {
		return
	}
	f.rows = append(f.rows, storedRow{kind: t, offers: slices.Clone(row.Offers), bundles: CloneBundles(row.Bundles), at: row.At, count: row.Count})
}

// HasBundles reports whether any row has a bundle.
func (f *Forecast) HasBundles() bool {
	return slices.ContainsFunc(f.rows, func(row storedRow) bool { return len(row.bundles) > 0 })
}

type storedRow struct {
	kind      int32
	offers    []Offer
	bundles   []Bundle
	at, count float64
}

// Rows returns the number of rows. Each type of a plain forecast counts as one.
func (f *Forecast) Rows() int {
	if f.rows == nil {
		return f.Len()
	}
	return len(f.rows)
}

// Row returns row i. Do not modify its slices.
func (f *Forecast) Row(i int) Row {
	if f.rows == nil {
		return Row{Eligible: f.Eligible(int32(i)), At: NoTime, Count: f.Count(int32(i))}
	}
	row := &f.rows[i]
	return Row{Eligible: f.Eligible(row.kind), Offers: row.offers, Bundles: row.bundles, At: row.at, Count: row.count}
}

// InFlight returns the forecast as the catalog's flights leave it, when its rows
// are laid over a period given in Unix nanoseconds. A row without a time keeps
// every resource whose flight meets the period. No row keeps a parent.
func (f *Forecast) InFlight(c *Catalog, start, end int64) *Forecast {
	if !c.HasParents() && (!c.hasFlights || start == 0) || f.err != nil {
		return f
	}
	open := &Forecast{Returns: f.Returns}
	var kept Row
	for i := range f.Rows() {
		row := f.Row(i)
		kept = Row{Eligible: kept.Eligible[:0], At: row.At, Count: row.Count}
		for place, r := range row.Eligible {
			if !c.meets(r, row.At, start, end) {
				continue
			}
			kept.Eligible = append(kept.Eligible, r)
			if row.Offers != nil {
				kept.Offers = append(kept.Offers, row.Offers[place])
			}
		}
		for _, bundle := range row.Bundles {
			if !slices.ContainsFunc(bundle.Parts, func(part Part) bool { return !c.meets(part.Resource, row.At, start, end) }) {
				kept.Bundles = append(kept.Bundles, bundle)
			}
		}
		open.AddRow(kept)
	}
	return open
}

func (c *Catalog) meets(r int32, at float64, start, end int64) bool {
	switch {
	case c.IsParent(r):
		return false
	case start == 0:
		return true
	case at == NoTime:
		from, to := c.Flight(r)
		return (from == 0 || from < end) && (to == 0 || to > max(start, from))
	}
	// A share is less exact than a time, and must not slip across a flight's edge.
	const microsecond = 1000
	return c.inFlight(r, start+int64(math.Round(at*float64(end-start)/microsecond))*microsecond)
}
