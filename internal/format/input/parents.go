package input

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"earmark/engine"
)

// respellParents reads the parent 12.0 as 12, if only that is a resource. A data frame
// writes whole numbers so once their column has a blank, as one of parents always has.
func respellParents(resources []engine.Resource, terms []engine.Terms) {
	var known map[string]bool
	for i, t := range terms {
		whole, found := strings.CutSuffix(t.Parent, ".0")
		if !found {
			continue
		}
		if known == nil {
			known = map[string]bool{}
			for _, resource := range resources {
				known[resource.ID] = true
			}
		}
		if !known[t.Parent] && known[whole] {
			terms[i].Parent = whole
		}
	}
}

// parentRows says of each row whether another in its market names it as its parent, respelled or not.
func (l *resourceList) parentRows() []bool {
	isParent := make([]bool, len(l.ids))
	for _, market := range l.markets {
		named := map[string]bool{}
		for _, row := range market.rows {
			parent := l.terms.terms[row].Parent
			if _, known := market.lineOf[parent]; !known {
				parent = strings.TrimSuffix(parent, ".0")
			}
			named[parent] = true
		}
		for _, row := range market.rows {
			isParent[row] = named[l.ids[row]]
		}
	}
	return isParent
}

// explainParent adds advice to the error for a resource's parent.
func explainParent(bad *engine.ResourceError, parent string, resources []engine.Resource) error {
	if !errors.Is(bad, engine.ErrUnknownParent) {
		return bad
	}
	if catalog, err := engine.NewCatalog(resources); err == nil {
		if hint := Lookalike(parent, catalog); hint != "" {
			return fmt.Errorf("%w%s", bad, hint)
		}
	}
	return fmt.Errorf("%w: give it a row in the same market, or give --column parent= if that column means something else", bad)
}

// warnOfUncountedParents names each with a blank counts above a child whose limits are in money, as its own most likely are.
func (t *termsReader) warnOfUncountedParents(r Reader, path string, catalog *engine.Catalog, rows []int) {
	var ids []string
	named := map[int32]bool{}
	for child := range int32(catalog.Len()) {
		parent := catalog.Parent(child)
		if parent < 0 || named[parent] || !catalog.Terms(child).CountsValue {
			continue
		}
		if _, isBlank := slices.BinarySearch(t.uncounted, rows[parent]); isBlank {
			named[parent] = true
			ids = append(ids, catalog.Resource(parent).ID)
		}
	}
	if len(ids) > 0 {
		r.Warnf(path, "these parents count costs, though a child counts value: %s; write value or cost under counts", List(ids))
	}
}
