package planning

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"earmark/engine"
	"earmark/internal/cli"
)

// listed is how many blocks or resources a finding names; --json has them all.
const listed = 5

// Text tells a person what was planned and what the forecast implies.
func (r *Result) Text() string {
	var text strings.Builder
	say := func(format string, args ...any) { fmt.Fprintf(&text, format+"\n", args...) }
	plan := r.Plan
	say("%s", r.headline())
	if r.MidPeriod && r.Outcome == Activated {
		say("It is made on the capacity that the period has left.")
	}
	if r.Outcome == Scheduled && plan.Catalog().HasTotals() {
		say("Its figures go by what is left of the totals now. The period starts with what is left then.")
	}
	if r.Stopped != "" {
		say("The market is stopped (%s). Run preprocessor recover --all.", cli.Text(r.Stopped))
	}
	if len(r.Changes) > 0 {
		say("\nWhat changes against the active plan:\n  %s\n", strings.Join(r.Changes, "\n  "))
	}
	if value, valued := plan.ExpectedValue(); valued {
		r.describeWorth(&text, value)
		return text.String()
	}

	say("It can serve %s of %s forecast arrivals (%s types, %s resources).", humanize.Comma(plan.Matched()), humanize.Comma(expectedArrivals(plan)),
		humanize.Comma(int64(plan.Forecast().Len())), humanize.Comma(int64(plan.Catalog().Len())))
	if residual, converged, applies := plan.Convergence(); applies && converged {
		say("The solver converged, with residual %.1e.", residual)
	} else if applies {
		say("The solver has NOT converged (residual %.1e): capacities still hold, but less may be matched.", residual)
	}

	if blocks := overbooked(plan); len(blocks) > 0 {
		say("\nOverbooked, so some forecast arrivals will be refused:")
		for _, b := range blocks[:min(len(blocks), listed)] {
			say("  %s: %s expected for a capacity of %s", names(b.Resources), humanize.Comma(b.Demand), humanize.Comma(b.Capacity))
		}
		if len(blocks) > listed {
			say("  and %s more", humanize.Comma(int64(len(blocks)-listed)))
		}
	}
	spare, reserved := unfilled(plan)
	if plan.Policy() == engine.Adaptive { // it gives no resource to the forecast, so all would seem unfilled
		say("\nCapacity that the forecast leaves over: %s. This policy holds nothing back, so any arrival may take any of the capacity.",
			spareText(plan, reserved-float64(plan.Matched())))
		return text.String()
	}
	if len(spare) > 0 {
		say("\nNot filled by the forecast:")
		for _, i := range spare[:min(len(spare), listed)] {
			say("  %s: %s of %s planned", cli.Text(plan.Catalog().Resource(i).ID), cli.Number(plan.Planned(i)), cli.Number(plan.Planned(i)+plan.Reserved(i)))
		}
		if len(spare) > listed {
			say("  and %s more", humanize.Comma(int64(len(spare)-listed)))
		}
	}
	if plan.Policy() == engine.Agnostic {
		say("\nCapacity left unused, since this policy refuses surprises: %s.", spareText(plan, reserved))
	} else {
		say("\nCapacity reserved for surprises: %s.", spareText(plan, reserved))
	}
	return text.String()
}

// headline says what became of the plan.
func (r *Result) headline() string {
	verbs := map[Outcome]string{Activated: "is now active", Unchanged: "stays active; nothing was changed", NotStored: "was not stored (dry run)"}
	if !r.Start.IsZero() {
		start := r.Start.Format(time.RFC3339)
		verbs = map[Outcome]string{Scheduled: "is scheduled for " + start, Unchanged: "stays scheduled for " + start + "; nothing was changed"}
	}
	return fmt.Sprintf("Plan %s (%s, seed %d) %s: market %s, period %s.", r.Plan.ID(), r.Plan.Policy(), r.Plan.Seed(), verbs[r.Outcome],
		cli.Text(r.Market), cli.Text(r.Period))
}

// spareText writes a sum of spare capacity, which any resource without a limit makes unlimited.
func spareText(plan *engine.Plan, spare float64) string {
	for r := range int32(plan.Catalog().Len()) {
		if boundless(plan.Catalog(), r) {
			return capacityText(plan.Catalog().Capacity(r))
		}
	}
	return cli.Number(spare)
}

// unfilled lists the limited resources with capacity to spare, the most first, and sums it.
func unfilled(plan *engine.Plan) (resources []int32, spare float64) {
	for r := range int32(plan.Catalog().Len()) {
		if reserved := plan.Reserved(r); reserved >= 0.005 && !boundless(plan.Catalog(), r) {
			resources, spare = append(resources, r), spare+reserved
		}
	}
	slices.SortFunc(resources, func(a, b int32) int {
		return cmp.Or(cmp.Compare(plan.Reserved(b), plan.Reserved(a)), cmp.Compare(a, b))
	})
	return resources, spare
}

func names(ids []string) string {
	text := cli.Text(strings.Join(ids[:min(len(ids), listed)], ", "))
	if len(ids) > listed {
		text += fmt.Sprintf(" and %s more", humanize.Comma(int64(len(ids)-listed)))
	}
	return text
}
