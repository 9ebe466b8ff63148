package market

import (
	"slices"
	"time"

	"earmark/engine"
)

// State is all that the rules keep apart from the resources' accounts and the
// remembered decisions. It is small, and is stored under these names.
type State struct {
	Period string `json:"period"`
	// The bounds are zero where they are not known.
	PeriodStart time.Time `json:"period_start,omitzero"`
	PeriodEnd   time.Time `json:"period_end,omitzero"`
	// Seq is that of the period's last decision.
	Seq int64 `json:"seq"`
	// Earned is the value of the period's assignments with terms, less their releases.
	Earned engine.Amount `json:"earned,omitzero"`
	// Late counts the period's arrivals that were timed before its start.
	Late int64 `json:"late,omitempty"`
	// CapRefusals are the period's.
	CapRefusals CapRefusals `json:"cap_refusals,omitzero"`
	// EarlyReleases means that a remembered release may have come before its arrival.
	EarlyReleases bool `json:"early_releases,omitempty"`
	// Standing counts the period's remembered assignments that have not ended.
	Standing int64 `json:"standing,omitempty"`
	// ForgotStanding means that an assignment of the period stands and is not remembered.
	ForgotStanding bool `json:"forgot_standing,omitempty"`
	// Expired counts the holds that have expired in the period.
	Expired   int64     `json:"expired,omitempty"`
	FollowUps FollowUps `json:"follow_ups,omitzero"`
	// HasTotals means that the market keeps the account of some total.
	HasTotals bool `json:"has_totals,omitempty"`
	// ForgotEarlier is zero, or about when the market last forgot an assignment that may still hold some of a total.
	ForgotEarlier time.Time `json:"forgot_earlier,omitzero"`

	// Settings outlast the plan, so that a market which was dropped comes back as it was.
	Settings Settings `json:"settings,omitzero"`
	Plan     Plan     `json:"plan"`
	// Scheduled has the periods to come, which do not overlap, in order.
	Scheduled []Scheduled `json:"scheduled,omitempty"`
	// Waiting has the capacities that operators set for periods to come. They are kept
	// apart from those periods' plans, which may be replaced or deleted meanwhile.
	Waiting []Waiting `json:"waiting,omitempty"`
}

// Plan stands for a stored plan.
type Plan struct {
	ID string `json:"id"`
	// Inputs identifies what the plan was made from.
	Inputs    string    `json:"inputs"`
	Activated time.Time `json:"activated"`
	Rules
	Location
}

// Location is where the store keeps a plan. The rules only carry it along.
type Location struct {
	// Upload is random, so that two commands which store the same plan do not share it.
	Upload   string `json:"upload"`
	Chunks   int    `json:"chunks"`
	Bytes    int    `json:"bytes,omitempty"`
	Checksum uint64 `json:"checksum,string"`
}

// Scheduled is a plan that waits for its period.
type Scheduled struct {
	Period   string    `json:"period"`
	Start    time.Time `json:"start"`
	End      time.Time `json:"end"`
	Plan     Plan      `json:"plan"`
	IDWindow int64     `json:"id_window,omitempty"`
	Settings Settings  `json:"settings,omitzero"`
}

// Planned reports whether the market has an active plan.
func (s *State) Planned() bool { return s.Plan.Upload != "" }

// UsesPlan reports whether a stored plan is the active one or a scheduled one.
func (s *State) UsesPlan(plan Plan) bool {
	isIt := func(next Scheduled) bool { return next.Plan.Upload == plan.Upload }
	return s.Plan.Upload == plan.Upload || slices.ContainsFunc(s.Scheduled, isIt)
}

// PlanOf returns the active or the scheduled plan of a period.
func (s *State) PlanOf(period string) (Plan, bool) {
	own, _ := s.Find(period)
	return own.Plan, own.Plan.Upload != ""
}
