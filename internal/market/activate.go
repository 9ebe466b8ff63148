package market

import "earmark/engine"

// Activate makes a plan the active one, and returns the changes that explain it.
// The old run is nil where there was no plan. The fresh one is a new run of this
// plan, and gets the accounts. Those of resources that it leaves out go to retired.
func (s *State) Activate(plan Plan, a Activation, old, fresh *engine.Market, retired Retired) []Change {
	midPeriod := a.Period == s.Period
	next := handOver(old, retired, fresh.Plan().Catalog(), midPeriod, takesDecimals(fresh.Plan()), s.WaitingFor(a.Period))
	next.applyTo(fresh)

	changes := append(next.changes, s.carryTotals(retired, fresh.Plan().Catalog(), a)...)
	if midPeriod {
		changes = append([]Change{{Kind: ChangePlan, Plan: plan.ID}}, changes...)
	} else {
		s.forgetWaiting(a.Period)
		*s = State{Period: a.Period, EarlyReleases: s.EarlyReleases, FollowUps: s.FollowUps, HasTotals: s.HasTotals, ForgotEarlier: s.ForgotEarlier,
			Settings: s.Settings, Scheduled: s.Scheduled, Waiting: s.Waiting}
	}
	if !a.PeriodStart.IsZero() {
		s.PeriodStart = a.PeriodStart.UTC()
	}
	if !a.PeriodEnd.IsZero() {
		s.PeriodEnd = a.PeriodEnd.UTC()
	}
	s.Plan = plan
	s.Plan.Activated = a.Now.UTC()
	if a.Settings.Stated() {
		s.Settings = a.Settings
		changes = append(changes, s.SettingsChange())
	}
	return changes
}

// Room is what a new plan has to work with.
type Room struct {
	// MidPeriod means that the period has a plan already.
	MidPeriod bool
	// Left is each resource's capacity left, or nil if all is left.
	Left []engine.Amount
	// Clock is the time that the period has reached, as engine.Market.Clock gives it.
	Clock int64
	// Displaced names the scheduled periods whose plans the new one would remove.
	Displaced []string
	// Overruled names the resources whose file undoes a capacity that an operator set.
	Overruled []string
	Totals    TotalsRoom
}

// Room previews the activation of a plan for a catalog. It changes only retired.
func (s *State) Room(catalog *engine.Catalog, a Activation, old *engine.Market, retired Retired) Room {
	midPeriod := a.Period == s.Period
	if old != nil {
		retired.TakeOver(old)
	}
	totals := totalsRoom(retired, catalog, midPeriod)
	// A scheduled plan counts on all capacity, since a pause may end before it starts.
	if a.Schedule {
		next := handOver(nil, Retired{}, catalog, false, catalog.HasTerms(), s.WaitingFor(a.Period))
		return Room{Displaced: s.DisplacedBy(a), Overruled: next.overruled, Totals: totals}
	}
	next := handOver(old, retired, catalog, midPeriod, catalog.HasTerms(), s.WaitingFor(a.Period))
	room := next.room(catalog)
	room.MidPeriod = midPeriod
	room.Totals = totals
	room.Displaced = s.DisplacedBy(a)
	return room
}

// WarmUp returns the first prices of a plan that replaces another in a running
// period, for engine.Market.Apply. It changes only retired.
func WarmUp(plan *engine.Plan, old *engine.Market, retired Retired) []byte {
	return plan.WarmUp(func(fresh *engine.Market) {
		const midPeriod = true
		next := handOver(old, retired, plan.Catalog(), midPeriod, takesDecimals(plan), nil)
		next.applyTo(fresh)
	})
}
