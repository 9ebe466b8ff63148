package input

import (
	"fmt"
	"maps"
	"slices"

	"earmark/engine"
	"earmark/internal/format/draft"
	"earmark/internal/format/message"
	"earmark/internal/rules/resolve"
	"earmark/internal/rules/review"
)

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
	if d.Timed() {
		r.warnOfIdleRules(path, overlay.Draft())
	}
	return overlay, nil
}

// Draft streams a forecast file, all of whose resources must be in the
// catalog. With terms, it holds the rules against the rows.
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
		rules, err := review.New(m.Catalog)
		if err != nil {
			return err
		}
		builders[i] = &forecastBuilder{Market: m, dropUnknown: r.DropUnknown, several: len(markets) > 1, rules: rules, dropped: map[string]bool{}}
		for resource := range int32(m.Catalog.Len()) {
			r.keepWhole(m.Catalog.Resource(resource).ID)
		}
	}
	routes := newRouter(markets)
	err := r.forecastRows(path, routes, func(served []int, row ForecastRow) error {
		for _, m := range served {
			if routes.isForOthers(builders[m].Catalog, row.Arrival, r.listed) {
				continue
			}
			if err := builders[m].addRow(row); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	for _, b := range builders {
		if err := b.warn(r, path); err != nil {
			return err
		}
	}
	return nil
}

// PastTime returns when a row's arrivals came in its history, in Unix nanoseconds, or 0 if that is not known.
func (row ForecastRow) PastTime() int64 {
	if row.History.Start.IsZero() {
		return 0
	}
	length := row.History.End.Sub(row.History.Start)
	return row.History.Start.UnixNano() + int64(max(row.At, 0)*float64(length))
}

// A forecastBuilder gathers one market's forecast.
type forecastBuilder struct {
	*Market
	dropUnknown bool
	several     bool // so that messages must say which market they mean

	resolver    resolve.Resolver
	total       float64
	rules       *review.Review
	dropped     map[string]bool
	namedParent string // the first that a row lists
}

func (b *forecastBuilder) addRow(row ForecastRow) error {
	b.rules.Add(row.Arrival, row.PastTime(), row.Count)
	b.Draft.History = row.History
	b.Draft.Listed.Returns = row.Returns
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
	b.Draft.AddListed(row.Arrival, arrival, row.At, row.Count)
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
	if b.Catalog.HasParents() && b.namedParent == "" {
		b.findParent(row)
	}
	if err := b.count(count); err != nil {
		return arrival, err
	}
	if b.total > engine.MaxCapacity {
		err = checkType(b.Draft.Listed, arrival.Eligible, count)
	}
	return arrival, err
}

func (b *forecastBuilder) findParent(row *message.Arrival) {
	for id := range row.Named() {
		if r, known := b.Catalog.Index(id); known && b.Catalog.IsParent(r) {
			b.namedParent = string(id)
			return
		}
	}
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
	if b.namedParent != "" {
		r.Warnf(path, "%s%.80q is a parent, so an offer that names it is never open: name its children, which charge it", b.label(), b.namedParent)
	}
	if !b.rules.HasRules() || b.total == 0 {
		return nil
	}
	if err := r.Review(path, b.label(), b.rules); err != nil {
		return err
	}
	if !b.Draft.Timed() { // else Lay does
		r.warnOfIdleRules(path, b.Draft)
	}
	return nil
}

// checkType finds the row at which the count of a type passes its limit.
func checkType(forecast *engine.Forecast, eligible []int32, count float64) error {
	if forecast.Count(forecast.Add(slices.Clone(eligible), 0))+count > engine.MaxCapacity {
		return draft.ErrTypeTooLarge
	}
	return nil
}
