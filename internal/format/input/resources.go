package input

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"earmark/engine"
	"earmark/internal/format/message"
)

var resourceFields = schema{kind: "resources", required: []string{"id"}, optional: []string{"capacity", "total", "market", "status"},
	number: "capacity", extra: termColumns}

// A resourceList is the rows of a resources file read so far.
type resourceList struct {
	ids        []string
	lines      []int
	markets    map[string]*marketRows
	unmarked   int // rows that name no market
	capacities capacityReader
	totals     totalReader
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
	if list.unmarked == len(list.ids) {
		catalog, err := list.catalog(r, path, message.DefaultMarket)
		return []Market{{Name: r.Market, Catalog: catalog}}, err
	}
	if list.unmarked > 0 {
		r.Warnf(path, "rows with a blank market belong to the market %q: %d of %d", message.DefaultMarket, list.unmarked, len(list.ids))
	}
	r.warnOfTwins(path, "markets", names)
	if len(names) > 1 && r.listed != nil {
		for _, id := range list.ids {
			r.listed[id] = true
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
		markets[i].Catalog, err = list.catalog(r, path, name)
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
	list := &resourceList{markets: map[string]*marketRows{}, terms: newTermsReader(file)}
	list.capacities.numbers = numberColumn{name: "capacity", whole: !r.HasTerms(), oftenWhole: true, delimiter: file.delimiter}
	list.totals.numbers = list.capacities.numbers
	list.totals.numbers.name = "total"
	err = file.each(func(row *record) error {
		if err := file.watch.seeRow(file.line(), row.Others, false); err != nil {
			return file.here(err)
		}
		r.keepWhole(string(row.ID.Text))
		return file.here(list.add(file, row))
	})
	if err == nil {
		err = list.capacities.numbers.settle(path)
	}
	if err == nil {
		err = list.totals.numbers.settle(path)
	}
	switch {
	case errors.Is(err, errNotWhole) && r.Terms == engine.TermsUnstated && list.totals.hasDecimals:
		return nil, &Error{Path: path, Err: file.watch.evidence("a total", "decimals")}
	case errors.Is(err, errNotWhole) && r.Terms == engine.TermsUnstated:
		return nil, &Error{Path: path, Err: file.watch.evidence("a capacity", "decimals")}
	case errors.Is(err, errNotWhole):
		return nil, fmt.Errorf("%w: decimals need terms, which are off", err)
	case err != nil:
		return nil, err
	case len(list.ids) == 0:
		return nil, &Error{Path: path, Err: errors.New("it lists no resources")}
	}
	return list, list.finish(file)
}

// finish follows the last row.
func (l *resourceList) finish(file *recordFile) error {
	r, path := file.reader, file.path
	if file.isTable() {
		if err := l.checkSumRows(r, path); err != nil {
			return err
		}
	}
	if err := l.finishTotals(file); err != nil {
		return err
	}
	blankMeans := r.BlankCapacity
	if file.defaults.filled == 0 && !file.layout.has("capacity") && !l.totals.isFilled() {
		blankMeans = "1"
	}
	if err := l.capacities.finish(r, path, l.ids, blankMeans); err != nil {
		return err
	}
	return l.terms.finish(r, path, l)
}

// noteBlankValues passes over parents, which are never assigned and so have no use for a value.
func (l *resourceList) noteBlankValues(r Reader, path string) {
	unvalued := l.terms.unvalued
	if len(unvalued) == 0 || len(unvalued) == len(l.ids) {
		return
	}
	var values blanks
	for row, isParent := range l.parentRows() {
		_, isBlank := slices.BinarySearch(unvalued, row)
		values.see(!isBlank || isParent, l.lines[row])
	}
	values.note(r, path, "value", "1")
}

// noteBlankPriorities passes over parents too.
func (l *resourceList) noteBlankPriorities(r Reader, path string) {
	isParent := l.parentRows()
	rows := slices.DeleteFunc(slices.Clone(l.terms.unranked), func(row int) bool { return isParent[row] })
	if len(rows) > 0 {
		r.Notef(path, "resources with a blank priority go after all others: %d, such as %.80q", len(rows), l.ids[rows[0]])
	}
}

func (l *resourceList) catalog(r Reader, path, market string) (*engine.Catalog, error) {
	rows := l.markets[market].rows
	resources := make([]engine.Resource, len(rows))
	for i, row := range rows {
		capacity := l.capacities.amounts[row]
		resources[i] = engine.Resource{ID: l.ids[row], Capacity: capacity.Units}
		terms := &l.terms.terms[row]
		terms.Fraction = capacity.Nanos
		terms.Total, terms.HasTotal = l.totals.of(row)
	}
	return l.terms.catalog(r, path, resources, rows, l.lines)
}

func (l *resourceList) add(file *recordFile, row *record) error {
	line := file.line()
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
	market.rows = append(market.rows, len(l.ids))
	l.ids = append(l.ids, id)
	l.lines = append(l.lines, line)
	if err := l.terms.add(row, line); err != nil {
		return err
	}
	file.warnOfAccents([]byte(l.terms.terms[len(l.ids)-1].Targeting))
	closed, err := readStatus(file.layout.nameOf("status"), string(row.status.Text))
	if err != nil {
		return err
	}
	if err := l.totals.add(file, row); err != nil {
		return err
	}
	file.defaults.excused = l.totals.isFilled()
	return l.capacities.add(row.number, closed, line)
}
