package resolve

import (
	"errors"
	"fmt"
	"slices"
	"time"
	_ "time/tzdata" // small images have no zone files

	"earmark/engine"
	"earmark/internal/format/message"
	"earmark/internal/market"
	"earmark/internal/rules/targeting"
	"earmark/internal/weakcache"
)

// ErrRules means that a catalog's targeting or caps cannot be compiled. No arrival is to
// blame: the plan was made by a later release, or by a program that checks no rules.
var ErrRules = errors.New("the plan's targeting rules cannot be used")

// rules is what resolving needs of a catalog's terms. It must not point to
// the catalog, which could then never be collected.
type rules struct {
	index    *targeting.Index
	targeted []bool       // whether each resource has a rule; nil if none has
	value    []int64      // of each resource
	caps     *market.Caps // nil if there are none
	err      error
}

// compiled lets all partitions share one index, which goes when the plan does.
var compiled weakcache.Cache[engine.Catalog, *rules]

// Index returns the compiled rules of a catalog, which are numbered as its resources are.
func Index(catalog *engine.Catalog) (*targeting.Index, error) {
	r := compiledRules(catalog)
	return r.index, r.err
}

// TimedResource returns the first resource whose rule reads the arrival's time, if any does.
func TimedResource(catalog *engine.Catalog) (id string, found bool) {
	r := rulesOf(catalog)
	if r.index == nil || !r.index.Timed() {
		return "", false
	}
	for resource := range catalog.Len() {
		if r.index.ReadsTime(resource) {
			return catalog.Resource(int32(resource)).ID, true
		}
	}
	return "", false
}

// noRules spares a catalog without terms the look-up. A batch may change catalogs at every message.
var noRules rules

func rulesOf(catalog *engine.Catalog) *rules {
	if !catalog.HasTerms() {
		return &noRules
	}
	return compiledRules(catalog)
}

func compiledRules(catalog *engine.Catalog) *rules { return compiled.Get(catalog, newRules) }

func newRules(catalog *engine.Catalog) *rules {
	r := new(rules)
	texts := make([]string, catalog.Len())
	r.targeted = make([]bool, catalog.Len())
	r.value = make([]int64, catalog.Len())
	for resource := range texts {
		terms := catalog.Terms(int32(resource))
		texts[resource] = terms.Targeting
		r.targeted[resource] = terms.Targeting != ""
		r.value[resource] = terms.Value
	}
	if !slices.Contains(r.targeted, true) {
		r.targeted = nil
	}
	r.index, r.err = Compile(catalog, texts)
	var err error
	r.caps, err = market.CapsOf(catalog)
	if err != nil {
		r.err = fmt.Errorf("%w: %w", ErrRules, err)
	}
	return r
}

// Compile gives any rules the meaning that they would have in a catalog. Its error is ErrRules.
func Compile(catalog *engine.Catalog, texts []string) (*targeting.Index, error) {
	zone, err := time.LoadLocation(catalog.Zone())
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrRules, err)
	}
	index, err := targeting.NewIndex(texts, targeting.Dialect{Zone: zone, Plain: catalog.HasPlainRules()})
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrRules, err)
	}
	if index.Timed() && zone == time.Local {
		return nil, fmt.Errorf("%w: they read the time, and the zone Local is another on each machine: give --time-zone a name such as Europe/Berlin", ErrRules)
	}
	return index, nil
}

// admit reports whether a resource is a candidate: it is no parent, and any rule that it or its parents have holds for the arrival.
func (r *rules) admit(catalog *engine.Catalog, resource int32, m *message.Arrival, scratch *targeting.Scratch) bool {
	if catalog.IsParent(resource) {
		return false
	}
	for ; r.targeted != nil && resource >= 0; resource = catalog.Parent(resource) {
		if r.targeted[resource] && !r.index.Admits(int(resource), m.Attributes, m.Time, scratch) {
			return false
		}
	}
	return true
}
