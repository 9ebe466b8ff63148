package market

import (
	"errors"
	"fmt"
	"time"

	"earmark/engine"
)

var (
	// ErrUnknownResource refuses a change to a resource outside the period's plan.
	ErrUnknownResource = errors.New("unknown resource")
	// ErrUnknownPeriod refuses a change to a period that is neither active nor scheduled.
	ErrUnknownPeriod = errors.New("unknown period")
	// ErrWholeCapacity refuses decimals where the active plan counts whole arrivals.
	ErrWholeCapacity = errors.New("a capacity must be a whole number")
)

// The kinds of Change.
const (
	ChangePause    = "pause"
	ChangeResume   = "resume"
	ChangeCapacity = "capacity"
	ChangePlan     = "plan"
	ChangeSettings = "settings"
	ChangeTotals   = "totals"
)

// Change is something an operator did to a running period. It holds for the
// period's decisions after AfterSeq. Workers publish changes with decisions, so
// that the assignments topic alone explains a period.
//
// A pause outlasts plans and periods. A capacity lasts for the rest of the
// period, and below what is used it means no more.
type Change struct {
	Period   string
	AfterSeq int64
	Time     time.Time
	Kind     string
	Resource string
	Capacity engine.Amount
	Plan     string
	// UnusedSeqs is set on the plan that a recovery went on with. So many seq
	// numbers up to AfterSeq belong to decisions that were never published.
	UnusedSeqs int64
	// A change of settings has them all, and the period's bounds. Each plan makes one.
	Settings               Settings
	PeriodStart, PeriodEnd time.Time
	// Totals is a part of a Statement, as JSON.
	Totals string
}

// IsPauseOrResume reports whether the change outlasts its period.
func (c Change) IsPauseOrResume() bool { return c.Kind == ChangePause || c.Kind == ChangeResume }

func capacityChange(resource string, capacity engine.Amount) Change {
	return Change{Kind: ChangeCapacity, Resource: resource, Capacity: capacity}
}

// takesDecimals reports whether a plan's capacities may have decimals.
func takesDecimals(plan *engine.Plan) bool {
	return plan.Policy().Valued() && plan.Catalog().HasTerms()
}

// Check refuses a change that a plan of the named market cannot take.
func (c Change) Check(name string, plan *engine.Plan) error {
	_, known := plan.Catalog().Index([]byte(c.Resource))
	switch {
	case c.Capacity.Units < 0 || c.Capacity.Units > engine.MaxCapacity:
		return fmt.Errorf("capacity is %d; it must be from 0 to %d", c.Capacity.Units, int64(engine.MaxCapacity))
	case c.Capacity.Nanos != 0 && !takesDecimals(plan):
		return fmt.Errorf("%w in market %q: decimals need a plan with terms and policy %s", ErrWholeCapacity, name, engine.Yield)
	case !known:
		return fmt.Errorf("%w %q in market %q", ErrUnknownResource, c.Resource, name)
	}
	return nil
}

// Apply makes a change, and reports whether it names a resource of the active plan.
func (m *Market) Apply(c Change) bool {
	r, known := m.Catalog.Index([]byte(c.Resource))
	switch {
	case !known:
	case c.Kind == ChangeCapacity:
		m.Decider.SetCapacity(r, c.Capacity)
	case c.IsPauseOrResume():
		m.Decider.SetPaused(r, c.Kind == ChangePause)
	}
	return known
}

// Stamp places changes after the period's last decision, and after the market's
// last change. Their times never run back, whatever the operators' clocks say,
// so that a recovery can order changes by time.
func (s *State) Stamp(changes []Change, now, lastChange time.Time) {
	now = now.UTC().Truncate(time.Millisecond)
	if !now.After(lastChange) {
		now = lastChange.Add(time.Millisecond)
	}
	for i := range changes {
		changes[i].Period = s.Period
		changes[i].AfterSeq = s.Seq
		changes[i].Time = now
	}
}
