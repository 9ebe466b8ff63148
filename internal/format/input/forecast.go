package input

import (
	"fmt"
	"maps"
	"slices"

	"earmark/engine"
	"earmark/internal/format/draft"
	"earmark/internal/format/message"
	"earmark/internal/rules/resolve"
)

var forecastFields = schema{kind: "forecast", required: []string{"eligible"}, optional: []string{"count", "market"}, number: "count",
	needTerms: append([]string{"at"}, bodyFields...)}

// Forecast returns every row of a forecast file in full, for a period like its history's.
func (r Reader) Forecast(path string, catalog *engine.Catalog) (*engine.Forecast, error) {
	d, err := r.Draft(path, catalog)
	if err != nil {
		return nil, err
	}
	overlay, err := r.Lay(path, d, draft.Span{})
	if err != nil {
		return nil, err
	}
	return overlay.Whole()
}

// Lay lays a file's draft over a period, with a note if it was made for another length.
func (r Reader) Lay(path string, d *draft.Draft, period draft.Span) (*draft.Overlay, error) {
	overlay, err := d.Over(period)
	if err != nil {
		return nil, &Error{Path: path, Err: err}
	}
	if overlay.Note != "" {
		r.Notef(path, "%s", overlay.Note)
	}
	return overlay, nil
}

// Draft streams a forecast file, all of whose resources must be in the
// catalog. With terms, it warns of the rules that no row reaches.
func (r Reader) Draft(path string, catalog *engine.Catalog) (*draft.Draft, error) {
	markets := []Market{{Name: r.Market, Catalog: catalog}}
	if err := r.Drafts(path, markets); err != nil {
		return nil, err
	}
	return markets[0].Draft, nil
}

// Drafts gives each market its Draft, in one pass over the file.
func (r Reader) Drafts(path string, markets []Market) error {
	r.wholeIDs = map[string]bool{}
	builders := make([]*forecastBuilder, len(markets))
	for i := range markets {
		m := &markets[i]
		m.Draft = draft.New(m.Catalog)
		builders[i] = &forecastBuilder{Market: m, dropUnknown: r.DropUnknown, several: len(markets) > 1, reach: newReach(m.Catalog), dropped: map[string]bool{}}
		for resource := range int32(m.Catalog.Len()) {
			r.keepWhole(m.Catalog.Resource(resource).ID)
		}
	}
	read := r.readTypes
	if r.Terms {
		read = r.readRows
	}
	if err := read(path, newRouter(markets), builders); err != nil {
		return err
	}
	for _, b := range builders {
		if err := b.warn(r, path); err != nil {
			return err
		}
	}
	return nil
}

// readTypes reads a forecast without terms.
func (r Reader) readTypes(path string, routes *router, builders []*forecastBuilder) error {
	file, err := r.open(path, forecastFields)
	if err != nil {
		return err
	}
	counts := numberColumn{name: "count", delimiter: file.delimiter}
	read := func(row *record) error {
		markets, err := routes.route(row)
		if err != nil {
			return err
		}
		if err := checkIDs(row); err != nil {
			return err
		}
		count, settled, err := counts.read(row.number)
		if err != nil {
			return err
		}
		for _, m := range markets {
			if routes.isForOthers(builders[m].Catalog, row.Eligible, r.listed) {
				continue
			}
			arrival, err := builders[m].resolve(&message.Arrival{Eligible: row.Eligible}, count)
			if err != nil {
				return err
			}
			// A doubtful count adds 0 for now, so that types keep the file's order.
			forecast := builders[m].Draft.Listed
			t := forecast.Add(arrival.Eligible, count)
			if !settled {
				counts.postpone(row.number, file.line(), func(n float64) error {
					forecast.Add(slices.Clone(forecast.Eligible(t)), n)
					return nil
				})
			}
		}
		return nil
	}
	if err := file.each(func(row *record) error { return file.here(read(row)) }); err != nil {
		return err
	}
	routes.finish(r, path)
	return counts.settle(path)
}

// readRows applies each catalog's rules and values to its rows.
func (r Reader) readRows(path string, routes *router, builders []*forecastBuilder) error {
	return r.forecastRows(path, routes, func(markets []int, row ForecastRow) error {
		for _, m := range markets {
			b := builders[m]
			if routes.isForOthers(b.Catalog, row.Arrival.Eligible, r.listed) {
				continue
			}
			if err := b.addRow(row); err != nil {
				return err
			}
		}
		return nil
	})
}

// A forecastBuilder gathers one market's forecast.
type forecastBuilder struct {
	*Market
	dropUnknown bool
	several     bool // so that messages must say which market they mean

	resolver resolve.Resolver
	total    float64
	reach    *reach
	dropped  map[string]bool
}

func (b *forecastBuilder) addRow(row ForecastRow) error {
	b.reach.add(row)
	b.Draft.History = row.History
	if row.Arrival.Unlisted && b.Catalog.HasTerms() {
		if err := b.count(row.Count); err != nil {
			return err
		}
		return b.Draft.AddUnlisted(row.Arrival, row.At, row.Count)
	}
	arrival, err := b.resolve(row.Arrival, row.Count)
	if err != nil {
		return err
	}
	b.Draft.AddListed(arrival, row.At, row.Count)
	return nil
}

func (b *forecastBuilder) resolve(row *message.Arrival, count float64) (engine.Arrival, error) {
	b.resolver.Reset()
	arrival, err := b.resolver.Resolve(b.Catalog, row)
	if err != nil {
		return arrival, err
	}
	for _, id := range b.resolver.Unknown() {
		if !b.dropUnknown {
			return arrival, fmt.Errorf("%s%w", b.label(), UnknownResource(id, b.Catalog))
		}
		b.dropped[string(id)] = true
	}
	if err := b.count(count); err != nil {
		return arrival, err
	}
	if b.total > engine.MaxCapacity {
		err = checkType(b.Draft.Listed, arrival.Eligible, count)
	}
	return arrival, err
}

// count finds the row at which the total passes its limit, which the engine could only report later.
func (b *forecastBuilder) count(arrivals float64) error {
	b.total += arrivals
	if b.total > engine.MaxTotal {
		return fmt.Errorf("the counts add up to more than the limit of %d", int64(engine.MaxTotal))
	}
	return nil
}

func (b *forecastBuilder) label() string {
	if !b.several {
		return ""
	}
	return fmt.Sprintf("market %.80q: ", b.Name)
}

func (b *forecastBuilder) warn(r Reader, path string) error {
	if len(b.dropped) > 0 {
		ids := slices.Sorted(maps.Keys(b.dropped))
		r.Warnf(path, "%sdropped, as the resources file lacks them: %s%s", b.label(), List(ids), Lookalike(ids[0], b.Catalog))
	}
	if !r.Terms {
		return nil
	}
	return b.reach.warn(r, path, b.Draft.Reached())
}

// checkType finds the row at which the count of a type passes its limit.
func checkType(forecast *engine.Forecast, eligible []int32, count float64) error {
	if forecast.Count(forecast.Add(slices.Clone(eligible), 0))+count > engine.MaxCapacity {
		return draft.ErrTypeTooLarge
	}
	return nil
}
