package inspect

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"earmark/internal/cli"
	"earmark/internal/market"
	"earmark/state"
)

// Changed is the answer to an operator's change. Its Status has the changed
// resources, in the last period that the change went to.
type Changed struct {
	Status
	// WentTo names those periods in order. All but the last got only a cut.
	WentTo []string `json:"periods"`

	kind string
}

// NewChanged describes changes of one kind, from a report that was read after them.
func NewChanged(name string, r state.Report, changes []market.Change, periods []string) Changed {
	r.Resources = slices.DeleteFunc(r.Resources, func(u state.Usage) bool {
		return !slices.ContainsFunc(changes, func(c market.Change) bool { return c.Resource == u.ID })
	})
	last := periods[len(periods)-1]
	if at := slices.IndexFunc(r.Scheduled, func(s market.Scheduled) bool { return s.Period == last }); at >= 0 {
		r = reportBefore(r, at, changes[0])
	}
	return Changed{Status: NewStatus(name, r), WentTo: periods, kind: changes[0].Kind}
}

// reportBefore shows a scheduled period as it will start, with the capacity that was set.
func reportBefore(r state.Report, scheduled int, c market.Change) state.Report {
	next := r.Scheduled[scheduled]
	usage := state.Usage{ID: c.Resource, Capacity: c.Capacity.Units, ExactCapacity: c.Capacity, Limit: c.Capacity}
	if len(r.Resources) > 0 {
		inherit(&usage, &r.Resources[0])
	}
	summary := state.Summary{Period: next.Period, PeriodStart: next.Start, PeriodEnd: next.End, Plan: next.Plan.ID, Rules: next.Plan.Rules,
		Settings: next.Settings, IDWindow: r.IDWindow, Stopped: r.Stopped}
	return state.Report{Summary: summary, HasTerms: c.Capacity.Nanos != 0, Scheduled: r.Scheduled[scheduled+1:], Waiting: r.Waiting,
		Resources: []state.Usage{usage}}
}

// inherit gives a resource in a period to come what outlasts the active one.
func inherit(next, active *state.Usage) {
	next.Paused = active.Paused
	if !active.Terms.HasTotal {
		return
	}
	next.Terms = active.Terms
	next.Total = active.Total
	next.Total.Earlier = active.Total.Earlier.Plus(active.Used)
	if left := active.Terms.Total.Minus(next.Total.Earlier); left.Compare(next.Limit) < 0 {
		next.Limit = left
	}
	next.Budget = next.Limit.Float64()
}

// Text says where the change went and how long it lasts, above a table of the resources.
func (c Changed) Text() string {
	var text strings.Builder
	if c.kind != market.ChangeCapacity {
		fmt.Fprintf(&text, "The %s holds in period %s and in all that follow.\n", c.kind, cli.Text(c.Period))
		return text.String() + Table(c.Resources)
	}
	fmt.Fprintf(&text, "The capacity holds in period %s, until the next one starts", cli.Text(c.Period))
	if len(c.Scheduled) > 0 {
		fmt.Fprintf(&text, ": %s, at %s", cli.Text(c.Scheduled[0].Period), c.Scheduled[0].Start.Format(time.RFC3339))
	}
	text.WriteString(".\n")
	if earlier := c.WentTo[:len(c.WentTo)-1]; len(earlier) > 0 {
		fmt.Fprintf(&text, "It also limits any backlog of %s.\n", cli.Text(strings.Join(earlier, ", ")))
	}
	if len(c.Resources) > 0 && c.Resources[0].Total != "" {
		text.WriteString("The resource's total still holds. To change that, plan again.\n")
	}
	return text.String() + Table(c.Resources)
}
