package input

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"earmark/engine"
)

// respellParent reads the parent 12.0 as 12, if only that is a resource. A data frame
// writes whole numbers so once their column has a blank, as one of parents always has.
func respellParent(parent string, isResource func(id string) bool) string {
	whole, found := strings.CutSuffix(parent, ".0")
	if found && !isResource(parent) && isResource(whole) {
		return whole
	}
	return parent
}

func respellParents(resources []engine.Resource, terms []engine.Terms) {
	known := sync.OnceValue(func() map[string]bool { // few files need it
		ids := map[string]bool{}
		for _, resource := range resources {
			ids[resource.ID] = true
		}
		return ids
	})
	for i := range terms {
		terms[i].Parent = respellParent(terms[i].Parent, func(id string) bool { return known()[id] })
	}
}

// parentRows says of each row whether another in its market names it as its parent, respelled or not.
func (l *resourceList) parentRows() []bool {
	isParent := make([]bool, len(l.ids))
	for _, market := range l.markets {
		isResource := func(id string) bool {
			_, known := market.lineOf[id]
			return known
		}
		named := map[string]bool{}
		for _, row := range market.rows {
			named[respellParent(l.terms.terms[row].Parent, isResource)] = true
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
