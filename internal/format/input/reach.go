package input

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"earmark/engine"
	"earmark/internal/rules/resolve"
)

// named is how many resources or attributes a warning spells out.
const named = 5

// manyNamed is how many columns, sheets or markets it does, since the user must pick one of them.
const manyNamed = 30

// A reach is what a forecast offers a catalog's rules. A rule that reaches
// nothing is no error, as the campaign may be for traffic yet to come, but more
// often it holds a slip.
type reach struct {
	catalog    *engine.Catalog
	rows       int
	attributes map[string]bool
}

func newReach(catalog *engine.Catalog) *reach {
	return &reach{catalog: catalog, attributes: map[string]bool{}}
}

func (h *reach) add(row ForecastRow) {
	if row.Count == 0 {
		return
	}
	h.rows++
	for _, attribute := range row.Arrival.Attributes {
		if !h.attributes[string(attribute.Name)] {
			h.attributes[string(attribute.Name)] = true
		}
	}
}

func (h *reach) warn(r Reader, path string, reached []bool) error {
	index, err := resolve.Index(h.catalog)
	if err != nil || h.rows == 0 {
		return err
	}
	namedBy := map[string][]string{} // for each attribute that no row has
	var idle []string
	for resource, admitted := range reached {
		id := h.catalog.Resource(int32(resource)).ID
		if h.catalog.Terms(int32(resource)).Targeting == "" {
			continue
		}
		for _, name := range index.Names(resource) {
			if !h.attributes[name] {
				namedBy[name] = append(namedBy[name], id)
			}
		}
		if !admitted {
			idle = append(idle, id)
		}
	}
	missing := slices.Sorted(maps.Keys(namedBy))
	for _, name := range missing[:min(len(missing), named)] {
		r.Warnf(path, "no arrival has the attribute %.80q, named in the targeting of %s", name, List(namedBy[name]))
	}
	if len(missing) > named {
		r.Warnf(path, "no arrival has these attributes either, which rules name: %s", List(missing[named:]))
	}
	if len(idle) > 0 {
		r.Warnf(path, "no arrival is admitted by the targeting of %s", List(idle))
	}
	return nil
}

// List quotes the first few of some names for a note, and counts the rest.
func List(names []string) string { return listUpTo(names, named) }

// ListMany is List for names that the user must choose among.
func ListMany(names []string) string { return listUpTo(names, manyNamed) }

func listUpTo(names []string, most int) string {
	var quoted []string
	for _, name := range names[:min(len(names), most)] {
		quoted = append(quoted, fmt.Sprintf("%.80q", name))
	}
	text := strings.Join(quoted, ", ")
	if len(names) > most {
		text += fmt.Sprintf(" and %d more", len(names)-most)
	}
	return text
}
