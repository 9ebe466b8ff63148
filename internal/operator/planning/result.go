package planning

import (
	"encoding/json"
	"time"

	"earmark/engine"
	"earmark/internal/market"
)

// Outcome says what became of a plan.
type Outcome string

// The outcomes.
const (
	Activated Outcome = "activated"
	// Scheduled means that the plan is stored, and waits for its period.
	Scheduled Outcome = "scheduled"
	// Unchanged means that the market kept the plan it had.
	Unchanged Outcome = "unchanged"
	NotStored Outcome = "dry_run"
)

// Result is a plan and what was done with it.
type Result struct {
	Plan           *engine.Plan
	Market, Period string
	Outcome        Outcome
	MidPeriod      bool
	// Start is set while the plan is scheduled.
	Start time.Time
	// Stopped says why the market is stopped, if it is. A plan does not resume it.
	Stopped string
	// Changes say how the plan differs from the one that was active.
	Changes []string
	// Totals is what a new plan found used of its totals. It is zero for a dry run, and a plan that stays.
	Totals market.TotalsRoom
	// Warnings have been printed on standard error already.
	Warnings []string
}

// Document is a Result as --json prints it.
type Document struct {
	Plan          string             `json:"plan"`
	Policy        engine.Policy      `json:"policy"`
	Matched       int64              `json:"matched"`
	Market        string             `json:"market"`
	Period        string             `json:"period"`
	Seed          uint64             `json:"seed"`
	Outcome       Outcome            `json:"outcome"`
	ScheduledFor  time.Time          `json:"scheduled_for,omitzero"`
	Stopped       string             `json:"stopped,omitempty"`
	Changes       []string           `json:"changes,omitempty"`
	Warnings      []string           `json:"warnings,omitempty"`
	ExpectedValue *float64           `json:"expected_value,omitempty"`
	Residual      *float64           `json:"residual,omitempty"`
	Converged     *bool              `json:"converged,omitempty"`
	Overbooked    []overbookedBlock  `json:"overbooked"`
	Resources     []resourceDocument `json:"resources"`
}

type resourceDocument struct {
	ID       string      `json:"id"`
	Capacity json.Number `json:"capacity"`
	Level    string      `json:"level,omitempty"`
	Planned  float64     `json:"planned"`
	Reserved float64     `json:"reserved"`
	// Price is what one more unit of capacity would add to the expected value.
	Price *float64 `json:"price,omitempty"`

	Unlimited bool        `json:"unlimited,omitempty"`
	Total     json.Number `json:"total,omitempty"`
	TotalLeft json.Number `json:"total_left,omitempty"`
	Parent    string      `json:"parent,omitempty"`
	Counts    string      `json:"counts,omitempty"`
}

type overbookedBlock struct {
	Resources []string `json:"resources"`
	Demand    int64    `json:"demand"`
	Capacity  int64    `json:"capacity"`
}

// Document lists every resource.
func (r *Result) Document() Document {
	plan, catalog := r.Plan, r.Plan.Catalog()
	d := Document{Plan: plan.ID(), Policy: plan.Policy(), Matched: plan.Matched(), Market: r.Market, Period: r.Period,
		Seed: plan.Seed(), Outcome: r.Outcome, ScheduledFor: r.Start, Stopped: r.Stopped, Changes: r.Changes, Warnings: r.Warnings, Overbooked: overbooked(plan),
		Resources: make([]resourceDocument, catalog.Len())}
	if residual, converged, applies := plan.Convergence(); applies {
		d.Residual, d.Converged = &residual, &converged
	}
	value, valued := plan.ExpectedValue()
	if valued {
		d.ExpectedValue = &value
	}
	for i := range int32(catalog.Len()) {
		d.Resources[i] = resourceDocument{ID: catalog.Resource(i).ID, Capacity: json.Number(catalog.Capacity(i).AppendDecimal(nil)),
			Planned: plannedUse(plan, i), Reserved: plan.Reserved(i)}
		r.addLimits(&d.Resources[i], i)
		if valued {
			d.Resources[i].Price = new(plan.Price(i))
		}
		if level, ok := plan.Level(i); ok {
			d.Resources[i].Level = level.RatString()
		}
	}
	return d
}

func (r *Result) addLimits(d *resourceDocument, resource int32) {
	catalog := r.Plan.Catalog()
	terms := catalog.Terms(resource)
	d.Unlimited = catalog.Capacity(resource).IsUnlimited()
	d.Parent = terms.Parent
	if terms.CountsValue {
		d.Counts = "value"
	}
	if terms.HasTotal {
		d.Total = json.Number(terms.Total.AppendDecimal(nil))
	}
	if left, known := r.totalLeft(resource); known {
		d.TotalLeft = json.Number(left.AppendDecimal(nil))
	}
}

// overbooked lists the blocks with more demand than capacity, the worst first.
func overbooked(plan *engine.Plan) []overbookedBlock {
	blocks := []overbookedBlock{}
	if plan.Matched() == expectedArrivals(plan) { // which may spare working out the blocks
		return blocks
	}
	for _, block := range plan.Blocks() {
		if block.Demand <= block.Capacity || len(block.Resources) == 0 {
			continue
		}
		b := overbookedBlock{Demand: block.Demand, Capacity: block.Capacity}
		for _, r := range block.Resources {
			b.Resources = append(b.Resources, plan.Catalog().Resource(r).ID)
		}
		blocks = append(blocks, b)
	}
	return blocks
}

func expectedArrivals(plan *engine.Plan) (expected int64) {
	for t := range int32(plan.Forecast().Len()) {
		expected += plan.Expected(t)
	}
	return expected
}
