package planning

import (
	"context"
	"fmt"
	"slices"

	"earmark/engine"
	"earmark/internal/cli"
	"earmark/internal/format/input"
	"earmark/internal/market"
	"earmark/state"
)

// A total stands for weeks of spending, and one wrong file could free it. This file looks for such slips.

// checkLifted refuses a plan that takes the total off a resource which it keeps.
func (j *Job) checkLifted(ctx context.Context, view *state.Market, s *market.State, a market.Activation, lifted []string) error {
	if len(lifted) == 0 || j.flags.LiftTotals {
		return nil
	}
	// An operator has allowed whatever a scheduled plan has lifted already.
	if basis := s.Basis(a.Period, a.PeriodStart); basis.Period != s.Period {
		scheduled, err := view.PlanOf(ctx, basis.Period)
		if err != nil {
			return err
		}
		lifted = slices.DeleteFunc(lifted, func(id string) bool {
			before := entryOf(scheduled.Catalog(), id)
			return before.listed && !before.terms.HasTotal
		})
	}
	if len(lifted) == 0 {
		return nil
	}
	return cli.BadInput(&input.Error{Path: j.flags.Resources, Err: fmt.Errorf(
		"it gives no total to resources that have one, so they could spend past it: %s; give their totals, or add --lift-totals", input.List(lifted))})
}

// warnOfFreedBudgets names the resources that a plan lets spend more than the active one does, or counts otherwise.
func (j *Job) warnOfFreedBudgets(before, after *engine.Catalog) {
	var raised, moved, recounted, late []string
	for r := range int32(after.Len()) {
		id := after.Resource(r).ID
		old, is := entryOf(before, id), after.Terms(r)
		switch was := old.terms; {
		case !old.listed:
			continue
		case was.HasTotal && is.HasTotal && is.Total.Compare(was.Total) > 0:
			raised = append(raised, id)
		case !was.HasTotal && is.HasTotal:
			late = append(late, id)
		}
		if old.terms.Parent != "" && is.Parent != old.terms.Parent {
			moved = append(moved, id)
		}
		if old.terms.CountsValue != is.CountsValue {
			recounted = append(recounted, id)
		}
	}
	warn := func(ids []string, format string) {
		if len(ids) > 0 {
			j.files.Warnf(j.flags.Resources, format, input.List(ids))
		}
	}
	warn(raised, "it raises the total of %s")
	warn(moved, "these are no longer charged to the parent that they had, which keeps what they have used: %s")
	warn(recounted, "these change between counting cost and value, and what they have used so far is not converted: %s")
	warn(late, "these gain a total, which counts their use in this plan's period and later, and none from before they first had one: %s")
}

// noteReturning points out the totals that come back partly used, as a name that is used again would.
func (j *Job) noteReturning(ids []string) {
	if len(ids) > 0 {
		j.files.Warnf(j.flags.Resources, "these had left the plan, and return with what they had used of their totals: %s; "+
			"a resource that should start from zero needs a new id", input.List(ids))
	}
}

// capacityText writes a capacity for a person.
func capacityText(capacity engine.Amount) string {
	if capacity.IsUnlimited() {
		return "unlimited"
	}
	return string(capacity.AppendDecimal(nil))
}

func totalText(t engine.Terms) string {
	if !t.HasTotal {
		return "none"
	}
	return capacityText(t.Total)
}

// boundless reports whether neither a capacity nor a total limits resource r.
func boundless(catalog *engine.Catalog, r int32) bool {
	return catalog.Limit(r, engine.Amount{}).IsUnlimited()
}

// totalLeft returns what the plan found left of resource r's total, if that is known.
func (r *Result) totalLeft(resource int32) (engine.Amount, bool) {
	terms := r.Plan.Catalog().Terms(resource)
	if !terms.HasTotal || r.Totals.Earlier == nil {
		return engine.Amount{}, false
	}
	return terms.Total.Minus(r.Totals.Earlier[resource].Plus(r.Totals.Used[resource])), true
}
