package input

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"earmark/engine"
	"earmark/internal/format/message"
)

var resourceFields = schema{kind: "resources", required: []string{"id"}, optional: []string{"capacity", "market"},
	number: "capacity", extra: termColumns}

// A resourceList is the rows of a resources file read so far.
type resourceList struct {
	resources  []engine.Resource
	lines      []int
	markets    map[string]*marketRows
	unmarked   int // rows that name no market
	capacities numberColumn
	terms      *termsReader
}

type marketRows struct {
	rows   []int
	lineOf map[string]int // by id
}

// Resources reads one market's resources, keeping their order.
func (r Reader) Resources(path string) (*engine.Catalog, error) {
	markets, err := r.Markets(path)
	if err != nil {
		return nil, err
	}
	if len(markets) > 1 {
		return nil, &Error{Path: path, Err: errSeveralMarkets(Names(markets))}
	}
	return markets[0].Catalog, nil
}

// Markets reads a file of resources, and returns the Reader's market or, if it has none, every market in order of name.
func (r Reader) Markets(path string) ([]Market, error) {
	list, err := r.readResources(path)
	if err != nil {
		return nil, err
	}
	names := slices.Sorted(maps.Keys(list.markets))
	if list.unmarked == len(list.resources) {
		catalog, err := list.catalog(r.catalogMode(), path, message.DefaultMarket)
		return []Market{{Name: r.Market, Catalog: catalog}}, err
	}
	if list.unmarked > 0 {
		r.Warnf(path, "rows with a blank market belong to the market %q: %d of %d", message.DefaultMarket, list.unmarked, len(list.resources))
	}
	r.warnOfTwins(path, "markets", names)
	if len(names) > 1 && r.listed != nil {
		for _, resource := range list.resources {
			r.listed[resource.ID] = true
		}
	}
	if r.Market != "" {
		if list.markets[r.Market] == nil {
			return nil, &Error{Path: path, Err: NoSuchMarket(r.Market, names)}
		}
		names = []string{r.Market}
	}
	markets := make([]Market, len(names))
	for i, name := range names {
		markets[i].Name = name
		markets[i].Catalog, err = list.catalog(r.catalogMode(), path, name)
		if err != nil {
			return nil, err
		}
	}
	return markets, nil
}

func (r Reader) readResources(path string) (*resourceList, error) {
	file, err := r.open(path, resourceFields)
	if err != nil {
		return nil, err
	}
	list := &resourceList{
		markets:    map[string]*marketRows{},
		capacities: numberColumn{name: "capacity", whole: !r.HasTerms(), oftenWhole: true, delimiter: file.delimiter},
		terms:      newTermsReader(file.delimiter),
	}
	err = file.each(func(row *record) error {
		if err := file.watch.seeRow(file.line(), row.Others, false); err != nil {
			return file.here(err)
		}
		r.keepWhole(string(row.ID.Text))
		return file.here(list.add(row, file.line()))
	})
	if err == nil {
		err = list.capacities.settle(path)
	}
	last := len(list.resources) - 1
	switch {
	case errors.Is(err, errNotWhole) && r.Terms == engine.TermsUnstated:
		return nil, &Error{Path: path, Err: file.watch.evidence("a capacity", "decimals")}
	case errors.Is(err, errNotWhole):
		return nil, fmt.Errorf("%w: decimals need terms, which are off", err)
	case err != nil:
		return nil, err
	case last < 0:
		return nil, &Error{Path: path, Err: errors.New("it lists no resources")}
	case file.delimiter != 0 && list.endsWithTotal():
		return nil, &Error{path, list.lines[last], fmt.Errorf("%q is the sum of the rows above, not a resource: remove the row", list.resources[last].ID)}
	case file.delimiter != 0 && isTotal(list.resources[last].ID):
		r.Warnf(path, "line %d is read as a resource named %q: remove it if it is a row of totals", list.lines[last], list.resources[last].ID)
	}
	return list, list.terms.finish(r, path, list.resources)
}

func (l *resourceList) catalog(mode engine.TermsMode, path, market string) (*engine.Catalog, error) {
	rows := l.markets[market].rows
	resources := make([]engine.Resource, len(rows))
	for i, row := range rows {
		resources[i] = l.resources[row]
	}
	catalog, err := l.terms.catalog(path, resources, rows, l.lines)
	if err != nil {
		return nil, err
	}
	return catalog.WithTermsMode(mode), nil
}

func (l *resourceList) add(row *record, line int) error {
	if err := row.ID.CheckID("id", message.MaxIDBytes); err != nil {
		return err
	}
	name, err := row.market()
	if err != nil {
		return err
	}
	if name == "" {
		name = message.DefaultMarket
		l.unmarked++
	}
	market := l.markets[name]
	if market == nil {
		market = &marketRows{lineOf: map[string]int{}}
		l.markets[name] = market
	}
	id := string(row.ID.Text)
	if first, repeated := market.lineOf[id]; repeated {
		return fmt.Errorf("duplicate resource %.80q, first seen on line %d", id, first)
	}
	market.lineOf[id] = line
	r := len(l.resources)
	market.rows = append(market.rows, r)
	l.lines = append(l.lines, line)
	l.resources = append(l.resources, engine.Resource{ID: id, Capacity: 1})
	if err := l.terms.add(row, line); err != nil {
		return err
	}
	return l.capacities.readExact(row.number, line, func(number []byte) error {
		capacity, err := message.ParseAmount(number)
		if capacity.Nanos != 0 && l.capacities.whole {
			return errNotWhole
		}
		l.resources[r].Capacity = capacity.Units
		l.terms.terms[r].Fraction = capacity.Nanos
		return err
	})
}

func (l *resourceList) capacity(r int) engine.Amount {
	return engine.Amount{Units: l.resources[r].Capacity, Nanos: l.terms.terms[r].Fraction}
}

func isTotal(id string) bool {
	id = strings.TrimSuffix(id, ":")
	return strings.EqualFold(id, "total") || strings.EqualFold(id, "totals") || strings.EqualFold(id, "grand total") || strings.EqualFold(id, "sum")
}

// endsWithTotal recognises the row of totals at the foot of a spreadsheet.
func (l *resourceList) endsWithTotal() bool {
	last := len(l.resources) - 1
	if last < 2 || !isTotal(l.resources[last].ID) {
		return false
	}
	var sum engine.Amount
	for r := range last {
		sum = sum.Plus(l.capacity(r))
	}
	return sum == l.capacity(last)
}
