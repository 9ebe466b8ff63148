// Package review holds a catalog's rules against traffic before anyone relies on them. A rule that ends in an
// error admits nothing and says nothing, so plans and backtests look here first.
package review

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"earmark/engine"
	"earmark/internal/format/message"
	"earmark/internal/rules/resolve"
	"earmark/internal/rules/targeting"
)

// named is how many findings of one kind are spelt out, and how many resources in each.
const named = 5

// A Review gathers what some traffic does to the rules. It is not safe for concurrent use.
type Review struct {
	catalog *engine.Catalog
	index   *targeting.Index // nil if there are no rules
	caps    *capReview       // nil if there are no caps

	orders  textOrders
	tally   targeting.Tally
	scratch targeting.Scratch
	places  []int32
}

// New returns a Review that has seen no traffic. Its error is resolve.ErrRules.
func New(catalog *engine.Catalog) (r *Review, err error) {
	r = &Review{catalog: catalog, tally: targeting.Tally{Thorough: true}}
	r.scratch.Tally = &r.tally
	for resource := range int32(catalog.Len()) {
		if catalog.Terms(resource).Targeting != "" {
			r.index, err = resolve.Index(catalog)
			break
		}
	}
	if err == nil && r.index != nil {
		r.orders = newTextOrders(r.index, catalog.Len())
	}
	if err == nil {
		r.caps, err = newCapReview(catalog)
	}
	return r, err
}

// HasRules reports whether there is anything to review.
func (r *Review) HasRules() bool { return r.index != nil || r.caps != nil }

// Add puts so many arrivals to the rules that a worker would put them to. The time is in Unix nanoseconds, or 0.
func (r *Review) Add(m *message.Arrival, at int64, count float64) {
	if r.caps != nil {
		r.caps.add(m, at, count)
	}
	if r.index == nil || count == 0 {
		return
	}
	r.tally.Weight = count
	if m.Unlisted {
		r.places = r.index.Match(r.places[:0], m.Attributes, at, &r.scratch)
		r.orders.addToAll(m.Attributes)
		return
	}
	r.places = r.catalog.AppendIndexes(r.places[:0], m.Eligible)
	if len(m.Bundles) > 0 || r.catalog.HasParents() {
		r.addLinked(m)
	}
	for _, resource := range r.places {
		if resource >= 0 && r.catalog.Terms(resource).Targeting != "" {
			r.index.Admits(int(resource), m.Attributes, at, &r.scratch)
			r.orders.addTo(resource, m.Attributes)
		}
	}
}

// addLinked adds the bundles' parts and all the parents to the places, and leaves each once.
func (r *Review) addLinked(m *message.Arrival) {
	for _, bundle := range m.Bundles {
		for _, part := range bundle.Parts {
			if resource, known := r.catalog.Index(part.Resource); known {
				r.places = append(r.places, resource)
			}
		}
	}
	// A parent that is named is no candidate, so no rule is asked for it.
	r.places = slices.DeleteFunc(r.places, func(resource int32) bool { return resource < 0 || r.catalog.IsParent(resource) })
	for i := 0; i < len(r.places); i++ {
		if parent := r.catalog.Parent(r.places[i]); parent >= 0 {
			r.places = append(r.places, parent)
		}
	}
	slices.Sort(r.places)
	r.places = slices.Compact(r.places)
}

// A finding is one trouble, with all the resources that have it.
type finding struct {
	targeting.Trouble // of the first
	ids               []string
}

// Findings returns a warning for each thing that went wrong. The error is for the rules that cannot work on such
// traffic: those whose literals never meet their attribute's type, those that always fail, and those that
// put numbers or dates in a wrong order.
func (r *Review) Findings() (warnings []string, err error) {
	var refused []finding
	byCause := map[targeting.Cause][]finding{}
	for _, f := range r.group() {
		switch {
		case f.Always && (f.Cause == targeting.WrongType || f.Cause == targeting.Failed):
			refused = append(refused, f)
		case f.Cause != targeting.Missing || f.Count >= f.Of/2: // an attribute may well be optional
			byCause[f.Cause] = append(byCause[f.Cause], f)
		}
	}
	for _, cause := range []targeting.Cause{targeting.Misspelt, targeting.WrongType, targeting.Failed, targeting.Missing} {
		warnings = append(warnings, tell(byCause[cause])...)
	}
	warnings = append(warnings, r.tellOrders(false)...)
	if r.caps != nil {
		warnings = append(warnings, r.caps.warnings()...)
	}
	if refusals := append(tell(refused), r.tellOrders(true)...); len(refusals) > 0 {
		err = errors.New(strings.Join(refusals, "; also, "))
	}
	return warnings, err
}

func (r *Review) group() (findings []finding) {
	type likeness struct {
		detail       string
		always, much bool
	}
	places := map[likeness]int{}
	for _, trouble := range r.tally.Troubles() {
		key := likeness{trouble.Detail(), trouble.Always, trouble.Count >= trouble.Of/2}
		if _, known := places[key]; !known {
			places[key] = len(findings)
			findings = append(findings, finding{Trouble: trouble})
		}
		f := &findings[places[key]]
		f.ids = append(f.ids, r.catalog.Resource(int32(trouble.Rule)).ID)
	}
	return findings
}

// tell spells out the findings that touch the greatest share of arrivals, and names the resources of the rest.
func tell(findings []finding) (sentences []string) {
	slices.SortStableFunc(findings, func(a, b finding) int { return cmp.Compare(b.Count/b.Of, a.Count/a.Of) })
	var others []string
	for i, f := range findings {
		if i < named {
			sentences = append(sentences, f.String())
		} else {
			others = append(others, f.ids...)
		}
	}
	if len(others) > 0 {
		slices.Sort(others)
		sentences = append(sentences, fmt.Sprintf("there is more of the kind in the targeting of %s", list(slices.Compact(others))))
	}
	return sentences
}

func (f finding) String() string {
	var text string
	switch {
	case !f.Always:
		text = fmt.Sprintf("in %s of the arrivals that meet the targeting of %s, %s", percent(f.Count/f.Of), list(f.ids), f.Detail())
	case f.Cause == targeting.Missing:
		text = fmt.Sprintf("no arrival has the attribute %.80q, named in the targeting of %s%s", f.Attribute, list(f.ids), targeting.ClockHint(f.Attribute))
	case f.Cause == targeting.Failed:
		text = fmt.Sprintf("the targeting of %s fails on every arrival: %s", list(f.ids), f.Detail())
	default:
		text = fmt.Sprintf("the targeting of %s cannot work on these arrivals: %s", list(f.ids), f.Detail())
	}
	if advice := f.Advice(); advice != "" {
		text += ": " + advice
	}
	return text
}

// percent never rounds a part to none or to all.
func percent(share float64) string {
	switch {
	case share < 0.01:
		return "under 1%"
	case share > 0.99:
		return "over 99%"
	}
	return fmt.Sprintf("%.0f%%", 100*share)
}

func list(ids []string) string {
	var quoted []string
	for _, id := range ids[:min(len(ids), named)] {
		quoted = append(quoted, fmt.Sprintf("%.80q", id))
	}
	if len(ids) > named {
		return fmt.Sprintf("%s and %d more", strings.Join(quoted, ", "), len(ids)-named)
	}
	return strings.Join(quoted, ", ")
}

// Doubts returns a warning for each slip that shows in the rules' text alone.
func (r *Review) Doubts() (warnings []string) {
	if r.index == nil {
		return nil
	}
	var doubts []string
	ids := map[string][]string{}
	for resource := range r.catalog.Len() {
		for _, doubt := range r.index.Doubts(resource) {
			if ids[doubt] == nil {
				doubts = append(doubts, doubt)
			}
			ids[doubt] = append(ids[doubt], r.catalog.Resource(int32(resource)).ID)
		}
	}
	for _, doubt := range doubts[:min(len(doubts), 2*named)] {
		warnings = append(warnings, fmt.Sprintf("targeting of %s: %s", list(ids[doubt]), doubt))
	}
	if len(doubts) > 2*named {
		warnings = append(warnings, fmt.Sprintf("the targeting has %d more such doubts", len(doubts)-2*named))
	}
	return warnings
}
