package input

import (
	"fmt"
	"maps"
	"slices"

	"earmark/engine"
	"earmark/internal/format/draft"
	"earmark/internal/format/message"
)

// A Market is one market's part of a resources file and a forecast.
type Market struct {
	// Name is empty if neither the resources file nor the Reader names one.
	Name    string
	Catalog *engine.Catalog
	Draft   *draft.Draft
}

// Names lists the markets' names.
func Names(markets []Market) []string {
	names := make([]string, len(markets))
	for i, market := range markets {
		names[i] = market.Name
	}
	return names
}

// NoSuchMarket is the error for a resources file that has only other markets.
func NoSuchMarket(name string, others []string) error {
	return fmt.Errorf("no resource is in market %.80q, only in %s: choose with --market, or give --column market= if that column means something else",
		name, ListMany(others))
}

func errSeveralMarkets(names []string) error {
	return fmt.Errorf("it has rows for several markets, such as %s: choose one with --market, or give --column market= if that column means something else",
		ListMany(names))
}

// market returns the market that a row names, if any.
func (r *record) market() (string, error) {
	if len(r.Market.Text) == 0 && r.Market.Kind != message.Other {
		return "", nil
	}
	return string(r.Market.Text), r.Market.CheckID("market", message.MaxMarketBytes)
}

// A router says which markets each row of a forecast is for. If the first row
// names no market, the file is taken to name none, and serves every market.
type router struct {
	names []string
	index map[string]int
	all   []int

	rows      int
	byMarket  bool
	forOthers bool // isForOthers has left one out
	served    []bool
	others    map[string]bool // the markets of the rows left out
}

func newRouter(markets []Market) *router {
	r := &router{names: Names(markets), index: map[string]int{}, served: make([]bool, len(markets)), others: map[string]bool{}}
	for i, name := range r.names {
		r.index[name] = i
		r.all = append(r.all, i)
	}
	// Where the default market is wanted, rows without a name are plainly its own.
	_, r.byMarket = r.index[message.DefaultMarket]
	return r
}

func (r *router) route(row *record) ([]int, error) {
	name, err := row.market()
	if err != nil {
		return nil, err
	}
	r.rows++
	r.byMarket = r.byMarket || (r.rows == 1 && name != "")
	switch {
	case !r.byMarket && name == "":
		return r.all, nil
	case !r.byMarket:
		return nil, fmt.Errorf("this row is for market %.80q, but the first names none: give every row its market", name)
	case name == "":
		name = message.DefaultMarket
	}
	if r.names[0] == "" {
		// No market was chosen, so the file must have only one.
		r.others[name] = true
		if len(r.others) > 1 {
			return nil, errSeveralMarkets(slices.Sorted(maps.Keys(r.others)))
		}
		return r.all, nil
	}
	i, wanted := r.index[name]
	if !wanted {
		r.others[name] = true
		return nil, nil
	}
	r.served[i] = true
	return r.all[i : i+1], nil
}

// isForOthers reports whether a row that names no market shows by its resources that it is not this catalog's.
// listed has the resources of all markets.
func (r *router) isForOthers(catalog *engine.Catalog, row *message.Arrival, listed map[string]bool) bool {
	if r.byMarket || len(listed) == 0 || len(row.Eligible)+len(row.Bundles) == 0 {
		return false
	}
	for id := range row.Named() {
		if _, own := catalog.Index(id); own || !listed[string(id)] {
			return false
		}
	}
	r.forOthers = true
	return true
}

// finish warns of the markets without rows, and of the rows without a market.
func (r *router) finish(reader Reader, path string) {
	others := slices.Sorted(maps.Keys(r.others))
	var unserved []string
	for i, name := range r.names {
		if !r.served[i] {
			unserved = append(unserved, name)
		}
	}
	switch {
	case r.rows == 0:
		reader.Warnf(path, "the forecast is empty, so every arrival will be a surprise: did the command that wrote it fail?")
	case !r.byMarket && len(r.names) > 1:
		reader.Warnf(path, "it has no market column, so each row counts in full for every market that has its resources")
	case r.forOthers:
		reader.Notef(path, "rows whose resources are all in other markets are left out")
	case !r.byMarket:
	case r.names[0] == "":
		reader.Notef(path, "no market was chosen, and all its rows are for %s", List(others))
	case len(unserved) > 0 && len(others) > 0:
		reader.Warnf(path, "no row is for market %s, where every arrival will be a surprise; the rows for %s are left out", List(unserved), List(others))
	case len(unserved) > 0:
		reader.Warnf(path, "no row is for market %s, where every arrival will be a surprise", List(unserved))
	case len(others) > 0 && reader.Market == "":
		reader.Warnf(path, "the rows for market %s are left out, as no resource is in it", List(others))
	case len(others) > 0:
		reader.warnOfTwins(path, "markets", append(others, r.names...))
	}
}
