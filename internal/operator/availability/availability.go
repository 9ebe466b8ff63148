// Package availability answers how much of a forecast can still be sold under a targeting rule.
//
// The new resource gets what the others can spare. They are served first from the arrivals that the rule does not
// admit, by a maximum flow. What their flow grows by when the matching arrivals are added is what they need of
// those, and the rest is available.
//
// The flow runs from kinds of arrival (kinds.go) to pools of resources (pools.go), so its size does not follow rows
// times resources. Paces, parents and totals each have a file. Bundles need a linear program (bundles.go).
package availability

import (
	"fmt"

	"earmark/engine"
	"earmark/internal/cli"
	"earmark/internal/format/draft"
	"earmark/internal/format/input"
	"earmark/internal/format/message"
	"earmark/internal/rules/resolve"
	"earmark/internal/rules/review"
	"earmark/internal/rules/targeting"
)

var errTooMany = fmt.Errorf("the counts add up to more than the limit of %d", int64(engine.MaxCapacity))

// Question describes the resource that might be added.
type Question struct {
	Resources, Forecast string // paths
	Targeting           string
	Flight              Span // either side may be zero
	Period              Span // worked out from the forecast if it is zero
}

// Ask reads the files, and answers the question.
func Ask(files input.Reader, q Question) (*Answer, error) {
	if err := targeting.Check(q.Targeting); err != nil {
		return nil, cli.BadInput(fmt.Errorf("--targeting: %w", err))
	}
	catalog, err := files.Resources(q.Resources)
	if err != nil {
		return nil, err
	}
	// The flow needs the forecast's rows apart, which a market without terms would add up.
	d, err := newDemand(catalog.WithTermsMode(engine.TermsUsed), q.Targeting)
	if err != nil {
		return nil, cli.BadInput(err)
	}
	if err := files.ForecastRows(q.Forecast, d.add); err != nil {
		return nil, err
	}
	for _, doubt := range d.review.Doubts() {
		files.Warnf("", "%s", doubt)
	}
	if err := files.Review(q.Forecast, "", d.review); err != nil {
		return nil, err
	}
	m, err := d.within(files, q)
	if err != nil {
		return nil, cli.BadInput(err)
	}
	answer, err := m.solve()
	// The flow knows no users, so it lets a capped resource take more than it could.
	if ids := cappedResources(catalog); err == nil && len(ids) > 0 {
		files.Notef(q.Resources, "the caps of %s are not counted, so more may be available", input.List(ids))
		answer.Exact = false
	}
	return answer, err
}

func cappedResources(c *engine.Catalog) (ids []string) {
	for r := range int32(c.Len()) {
		if c.Terms(r).Caps != "" {
			ids = append(ids, c.Resource(r).ID)
		}
	}
	return ids
}

// demand collects a forecast's rows.
type demand struct {
	catalog *engine.Catalog
	rule    *targeting.Index

	draft  *draft.Draft
	wanted []wanted // by the rows' source
	total  float64
	review *review.Review // of the new resource's rule

	resolver resolve.Resolver
	scratch  targeting.Scratch
}

// wanted is what a row is to the new resource.
type wanted struct {
	admitted      bool
	size, worth   int64 // as in a row
	outsideFlight bool  // as in a row
}

func newDemand(catalog *engine.Catalog, rule string) (*demand, error) {
	own, err := engine.NewCatalogWithTerms([]engine.Resource{{ID: "the new resource"}}, []engine.Terms{{Targeting: rule}})
	if err != nil {
		return nil, err
	}
	own = own.WithZone(catalog.Zone())
	d := &demand{catalog: catalog, draft: draft.New(catalog)}
	d.rule, err = resolve.Index(own)
	if err != nil {
		return nil, err
	}
	if d.rule.Timed() {
		d.draft.KeepArrivals()
	}
	d.review, err = review.New(own)
	return d, err
}

func (d *demand) add(row input.ForecastRow) error {
	d.total += row.Count
	if d.total > engine.MaxCapacity {
		return errTooMany
	}
	d.draft.History = row.History
	// No past arrival can have listed a resource that does not exist yet, so the rule alone decides.
	d.review.Add(&message.Arrival{Unlisted: true, Attributes: row.Arrival.Attributes}, row.PastTime(), row.Count)
	admitted := d.rule.Admits(0, row.Arrival.Attributes, 0, &d.scratch)
	size := row.Arrival.Size.Or(engine.Unit)
	d.wanted = append(d.wanted, wanted{admitted: admitted, size: size, worth: row.Arrival.Value.Or(size)})
	if row.Arrival.Unlisted {
		return d.draft.AddUnlisted(row.Arrival, row.At, row.Count)
	}
	d.resolver.Reset()
	arrival, err := d.resolver.Resolve(d.catalog, row.Arrival)
	if err != nil {
		return err
	}
	if unknown := d.resolver.Unknown(); len(unknown) > 0 {
		return input.UnknownResource(unknown[0], d.catalog)
	}
	d.draft.AddListed(row.Arrival, arrival, row.At, row.Count)
	return nil
}

// within returns the market of the question's period.
func (d *demand) within(files input.Reader, q Question) (*pooledMarket, error) {
	period := q.Period
	if dates := datesOf(d.catalog, q.Flight); period.Start.IsZero() && len(dates) > 0 {
		period = guessPeriod(Span(d.draft.History), q.Flight, dates)
		files.Notef("", "the forecast is laid over %s; --period-start and --period-end choose another period", period)
	}
	if q.Flight.leaves(period) {
		files.Warnf("", "--start and --end reach beyond the period %s, and only the part within it is counted", period)
	}
	if ids := unsettledTotals(d.catalog, period); len(ids) > 0 {
		files.Notef(q.Resources, "the totals of %s also cover other periods: one with both dates counts by this period's share of its flight, and any other in full", input.List(ids))
	}
	overlay, err := files.Lay(q.Forecast, d.draft, draft.Span(period))
	if err != nil {
		return nil, err
	}
	sorter, err := newSorter(overlay.Draft(), newPools(d.catalog, overlay.Draft().Listed, period), period, q.Flight)
	if err != nil {
		return nil, err
	}
	rows := overlay.Rows()
	sorter.joinPhases(rows)
	inFlight := period.share(q.Flight)
	spread := false
	var total float64
	for _, r := range rows {
		total += r.Count
		w := d.wanted[r.Source]
		if d.rule.Timed() {
			m := overlay.Arrival(r)
			w.admitted = d.rule.Admits(0, m.Attributes, m.Time, &d.scratch)
		}
		if r.At == engine.NoTime && inFlight < 1 && w.admitted {
			outside := r
			outside.Count *= 1 - inFlight
			sorter.add(outside, wanted{size: w.size, worth: w.worth, outsideFlight: true})
			r.Count *= inFlight
			spread = true
		}
		sorter.add(r, w)
	}
	if total > engine.MaxCapacity {
		return nil, errTooMany
	}
	if spread {
		files.Warnf(q.Forecast, "rows without a time are taken to come evenly over the period")
	}
	return sorter.market(), nil
}

// numbered returns resources with these capacities, for catalogs whose ids nobody sees.
func numbered(capacities []int64) []engine.Resource {
	resources := make([]engine.Resource, len(capacities))
	for r, capacity := range capacities {
		resources[r] = engine.Resource{ID: fmt.Sprint(r), Capacity: capacity}
	}
	return resources
}
