package audit

import (
	"fmt"
	"slices"
)

// examplesKept bounds how many cases of each fault a report spells out.
const examplesKept = 10

// A Report is what an audit found.
type Report struct {
	Sound     bool     `json:"sound"`
	Periods   []string `json:"periods"`   // those whose capacities were checked
	Decisions int64    `json:"decisions"` // distinct, in those periods

	// Faults.
	Missing    Fault `json:"missing"`
	Conflicts  Fault `json:"conflicts"`
	Exceeded   Fault `json:"exceeded"`
	Ineligible Fault `json:"ineligible"`
	Paused     Fault `json:"paused"`
	Holds      Fault `json:"holds"`
	// Capped is nil unless a resource has caps.
	Capped *Fault `json:"capped,omitempty"`
	// Faults that need terms, and are nil without.
	Mischarged  *Fault `json:"mischarged,omitempty"`
	AheadOfPace *Fault `json:"ahead_of_pace,omitempty"`

	// Not faults, but they limit what the score means.
	Repeats            int64 `json:"repeats"`                 // faithful copies of a decision
	Unreadable         int64 `json:"unreadable"`              // records that are not decisions
	OutsideRange       int64 `json:"outside_range"`           // decisions of the scored period whose arrivals were not read
	OtherPeriods       int64 `json:"other_periods"`           // arrivals read that another period decided
	UnansweredReleases int64 `json:"unanswered_releases"`     // a worker may have met them before their arrival
	LateConfirms       int64 `json:"late_confirms,omitempty"` // timed within their hold, but met after its expiry
	NewPlans           int64 `json:"new_plans"`               // in the scored period
	DeadLetters        int64 `json:"dead_letters,omitempty"`  // arrivals whose terms a worker would not decide
	// The scored period's arrivals that no policy saw.
	RefusedLate   int64 `json:"refused_late,omitempty"`
	ReleasedEarly int64 `json:"released_early,omitempty"`
}

// A Fault counts one kind of broken promise.
type Fault struct {
	Count    int64    `json:"count"`
	Examples []string `json:"examples,omitempty"`
}

func (f *Fault) add(format string, args ...any) {
	f.Count++
	if f.Count <= examplesKept {
		f.Examples = append(f.Examples, fmt.Sprintf(format, args...))
	}
}

// A Finding is a fault with its description.
type Finding struct {
	Fault
	Title string
}

// Findings lists the faults that occurred.
func (r *Report) Findings() []Finding {
	all := []Finding{
		{r.Missing, "Arrivals without a decision"},
		{r.Conflicts, "Conflicting decisions"},
		{r.Exceeded, "Resources with capacity exceeded"},
		{r.Ineligible, "Assignments to a resource that was not eligible"},
		{r.Paused, "Assignments to a paused resource"},
		{r.Holds, "Holds that did not end once, and when they should"},
	}
	if r.Capped != nil {
		all = append(all, Finding{*r.Capped, "Assignments past a cap"})
	}
	if r.Mischarged != nil {
		all = append(all,
			Finding{*r.Mischarged, "Assignments with a wrong cost, charge or value"},
			Finding{*r.AheadOfPace, "Assignments ahead of even pacing"})
	}
	return slices.DeleteFunc(all, func(f Finding) bool { return f.Count == 0 })
}
