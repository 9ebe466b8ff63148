package inspect

import (
	"encoding/json"
	"fmt"
	"slices"

	"earmark/internal/cli"
	"earmark/state"
)

// Unlimited stands for a capacity that is none, in text.
const Unlimited = "unlimited"

// Limits is what binds a resource beside its capacity for the period.
type Limits struct {
	// Unlimited means that it has no such capacity. Capacity is then engine.Unlimited.
	Unlimited bool   `json:"unlimited,omitempty"`
	Parent    string `json:"parent,omitempty"`
	IsParent  bool   `json:"is_parent,omitempty"`
	// Counts is "value" if its amounts are in what it earns.
	Counts string `json:"counts,omitempty"`

	// Total and TotalLeft are set if the plan gives it a total.
	Total     json.Number `json:"total,omitempty"`
	TotalLeft json.Number `json:"total_left,omitempty"`
	// TotalUsed is its use from period TotalSince on, if it has or had a total.
	TotalUsed  json.Number `json:"total_used,omitempty"`
	TotalSince string      `json:"total_since,omitempty"`
	// Budget is how much of the total the period is meant to use.
	Budget *float64 `json:"budget,omitempty"`
}

func limitsOf(u *state.Usage) Limits {
	l := Limits{Unlimited: u.ExactCapacity.IsUnlimited(), Parent: u.Terms.Parent, IsParent: u.IsParent}
	if u.Terms.CountsValue {
		l.Counts = "value"
	}
	used := u.Total.Earlier.Plus(u.Used)
	if u.Total.Exists() {
		l.TotalUsed = decimal(used)
		l.TotalSince = u.Total.Since
	}
	if u.Terms.HasTotal {
		l.Total = decimal(u.Terms.Total)
		l.TotalLeft = decimal(u.Terms.Total.Minus(used))
		l.Budget = &u.Budget
	}
	return l
}

// Boundless reports whether neither a capacity nor a total limits the resource.
func (r Resource) Boundless() bool { return r.Unlimited && r.Total == "" }

// Dormant reports whether the market keeps nothing of the resource but the use of a total that it once had.
// A rolling horizon leaves thousands of those, so tables only count them.
func (r Resource) Dormant() bool { return r.Retired && r.TotalUsed != "" && r.Used == "0" && !r.Paused }

// Links says in a few words each how the resource is charged.
func (l Limits) Links() (words []string) {
	if l.IsParent {
		words = append(words, "parent")
	}
	if l.Parent != "" {
		words = append(words, "under "+cli.Text(l.Parent))
	}
	if l.Counts != "" {
		words = append(words, "counts "+l.Counts)
	}
	return words
}

func (r Resource) capacityCell() string {
	if r.Unlimited {
		return Unlimited
	}
	return cli.Grouped(r.Capacity)
}

func (r Resource) leftCell(write func(json.Number) string) string {
	if r.Boundless() {
		return Unlimited
	}
	return write(r.Left)
}

// totalsColumns returns the heading and the cells that a table gains if any resource has a total.
func totalsColumns(resources []Resource) (heading string, cells func(Resource) string) {
	if !slices.ContainsFunc(resources, func(r Resource) bool { return r.TotalUsed != "" }) {
		return "", func(Resource) string { return "" }
	}
	orDash := func(n json.Number) string {
		if n == "" {
			return "-"
		}
		return cli.Grouped(n)
	}
	return "\tTOTAL\tTOTAL USED", func(r Resource) string { return fmt.Sprintf("\t%s\t%s", orDash(r.Total), orDash(r.TotalUsed)) }
}

// withoutDormant returns the rows for a table, and a line to follow it.
func withoutDormant(resources []Resource) (shown []Resource, footer string) {
	shown = slices.DeleteFunc(slices.Clone(resources), Resource.Dormant)
	if dormant := len(resources) - len(shown); dormant > 0 {
		footer = fmt.Sprintf("Totals that have left the plan, whose use is kept and which --json lists: %s.\n", cli.Number(float64(dormant)))
	}
	return shown, footer
}
