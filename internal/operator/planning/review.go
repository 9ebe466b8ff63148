package planning

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"earmark/engine"
	"earmark/internal/format/input"
	"earmark/internal/market"
	"earmark/state"
)

// This file tells an operator what a plan changes.

// review returns what a plan changes against the active one, and warns of what looks like a slip.
func (j *Job) review(ctx context.Context, view *state.Market, s *market.State, a market.Activation, plan *engine.Plan) ([]string, error) {
	active := view.CachedPlan()
	if active == nil || s.Plan.Closed {
		return nil, nil
	}
	j.warnOfLostTerms(active)
	j.warnOfAnotherFile(active.Catalog(), plan.Catalog())
	j.warnOfFreedBudgets(active.Catalog(), plan.Catalog())
	changes := slices.Concat(periodChanges(s, a), settingChanges(s, active, a, plan), resourceChanges(active.Catalog(), plan.Catalog()))
	return changes, j.warnOfUndoing(ctx, view, s, a, plan)
}

func periodChanges(s *market.State, a market.Activation) []string {
	switch {
	case a.Period != s.Period && s.HasTotals:
		return []string{fmt.Sprintf("period %q starts from zero, after %q, and totals keep their use", a.Period, s.Period)}
	case a.Period != s.Period:
		return []string{fmt.Sprintf("period %q starts from zero, after %q", a.Period, s.Period)}
	case a.PeriodStart.IsZero() || a.PeriodStart.Equal(s.PeriodStart) && a.PeriodEnd.Equal(s.PeriodEnd):
		return nil
	}
	return []string{fmt.Sprintf("the period keeps its usage, and now runs from %s to %s", stamp(a.PeriodStart), stamp(a.PeriodEnd))}
}

func settingChanges(s *market.State, active *engine.Plan, a market.Activation, plan *engine.Plan) (changes []string) {
	compare := func(name, before, after string) {
		if before != after {
			changes = append(changes, fmt.Sprintf("%s goes from %s to %s", name, before, after))
		}
	}
	window := func(size int64) string {
		if size == 0 {
			return "its default"
		}
		return strconv.FormatInt(size, 10)
	}
	if s.Settings.Stated() { // a release stored neither
		compare("--time-zone", s.Settings.Zone(), a.Settings.Zone())
		compare("--id-window", window(s.Settings.IDWindow), window(a.Settings.IDWindow))
	}
	compare("the use of terms", market.TermsWord(active.Catalog().TermsMode()), a.Settings.Terms)
	compare("--policy", string(active.Policy()), string(plan.Policy()))
	compare("--late", s.Plan.LateWord(), a.Rules.LateWord())
	compare("--early-release", s.Plan.EarlyWord(), a.Rules.EarlyWord())
	compare("--hold", s.Plan.Hold.String(), a.Rules.Hold.String())
	return changes
}

// An entry is all that a catalog says of a resource. It is zero for one that is left out.
type entry struct {
	listed   bool
	capacity engine.Amount
	terms    engine.Terms
}

func entryOf(c *engine.Catalog, id string) entry {
	r, found := c.Index([]byte(id))
	if !found {
		return entry{}
	}
	return entry{listed: true, capacity: c.Capacity(r), terms: c.Terms(r)}
}

// differing lists the resources whose entries differ.
func differing(before, after *engine.Catalog) (ids []string) {
	for r := range int32(after.Len()) {
		if id := after.Resource(r).ID; entryOf(before, id) != entryOf(after, id) {
			ids = append(ids, id)
		}
	}
	for r := range int32(before.Len()) {
		if id := before.Resource(r).ID; !entryOf(after, id).listed {
			ids = append(ids, id)
		}
	}
	return ids
}

func resourceChanges(before, after *engine.Catalog) (changes []string) {
	var added, removed, changed []string
	for _, id := range differing(before, after) {
		switch {
		case !entryOf(before, id).listed:
			added = append(added, id)
		case !entryOf(after, id).listed:
			removed = append(removed, id)
		default:
			changed = append(changed, id)
		}
	}
	if len(added) > 0 {
		changes = append(changes, "adds "+input.List(added))
	}
	if len(removed) > 0 {
		changes = append(changes, "leaves out "+input.List(removed))
	}
	for _, id := range changed[:min(len(changed), listed)] {
		changes = append(changes, fmt.Sprintf("%.80q has %s", id, describeEntry(entryOf(before, id), entryOf(after, id))))
	}
	if len(changed) > listed {
		changes = append(changes, "also changes "+input.List(changed[listed:]))
	}
	return changes
}

// describeEntry says what is new in a resource's entry.
func describeEntry(before, after entry) string {
	var parts []string
	note := func(differs bool, format string, args ...any) {
		if differs {
			parts = append(parts, fmt.Sprintf(format, args...))
		}
	}
	value := func(t engine.Terms) []byte { return engine.Amount{}.Add(t.Value).AppendDecimal(nil) }
	was, is := before.terms, after.terms
	note(before.capacity != after.capacity, "capacity %s in place of %s", capacityText(after.capacity), capacityText(before.capacity))
	note(totalText(was) != totalText(is), "total %s in place of %s", totalText(is), totalText(was))
	note(was.Parent != is.Parent, "parent %.80q in place of %.80q", is.Parent, was.Parent)
	note(was.CountsValue != is.CountsValue, "limits that count %s", map[bool]string{false: "cost", true: "value"}[is.CountsValue])
	note(was.Caps != is.Caps, "caps %.80q in place of %.80q", is.Caps, was.Caps)
	note(was.Value != is.Value, "value %s in place of %s", value(is), value(was))
	note(was.Targeting != is.Targeting, "rule %.80q in place of %.80q", is.Targeting, was.Targeting)
	note(was.Start != is.Start || was.End != is.End, "other dates")
	note(was.Even != is.Even, "another pacing")
	note(was.Priority != is.Priority, "priority %d in place of %d", is.Priority, was.Priority)
	return cmp.Or(strings.Join(parts, ", "), "other terms")
}

// warnOfAnotherFile points out the marks of a resources file that was meant for another market, or is cut short.
func (j *Job) warnOfAnotherFile(before, after *engine.Catalog) {
	var opened []string
	kept := 0
	for r := range int32(before.Len()) {
		id := before.Resource(r).ID
		now := entryOf(after, id)
		if !now.listed {
			continue
		}
		kept++
		if after.HasTerms() && before.Terms(r).Targeting != "" && now.terms.Targeting == "" {
			opened = append(opened, id)
		}
	}
	if kept == 0 {
		j.files.Warnf(j.flags.Resources, "it has none of the active plan's resources: see that the file and --market belong together")
	}
	if len(opened) > 0 {
		j.files.Warnf(j.flags.Resources, "these lose their targeting rules, and so admit every arrival: %s", input.List(opened))
	}
}
