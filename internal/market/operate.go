package market

import (
	"errors"
	"fmt"
	"time"

	"earmark/engine"
)

// An Operation makes operators' changes to a market with an active plan.
type Operation struct {
	*State
	Name    string
	Run     *engine.Market
	Retired Retired
	// Load returns a scheduled plan.
	Load func(Plan) (*engine.Plan, error)
	Now  time.Time
}

// Make makes a change. It returns the periods that it went to, in order. If the first
// is the active one, the caller must stamp and log the change.
//
// A capacity goes to the change's period, or else to the one that the clock is in.
func (o Operation) Make(c Change) (periods []string, err error) {
	if c.IsPauseOrResume() {
		return []string{o.Period}, o.pause(c)
	}
	target, found := o.Present(o.Now), true
	if c.Period != "" {
		target, found = o.Find(c.Period)
	}
	if !found {
		return nil, fmt.Errorf("%w: %q is neither active nor scheduled in market %q", ErrUnknownPeriod, c.Period, o.Name)
	}
	if target.Period == o.Period {
		return []string{o.Period}, o.apply(c)
	}
	plan, err := o.Load(target.Plan)
	if err != nil {
		return nil, err
	}
	if err := c.Check(o.Name, plan); err != nil {
		return nil, fmt.Errorf("period %q: %w", target.Period, err)
	}
	if c.Period == "" {
		periods = o.cutBefore(target, c)
	}
	r, _ := plan.Catalog().Index([]byte(c.Resource))
	o.await(Waiting{target.Period, c.Resource, Override{Kind: OverrideExactly, Capacity: c.Capacity, Filed: plan.Catalog().Capacity(r)}})
	return append(periods, target.Period), nil
}

func (o Operation) apply(c Change) error {
	if err := c.Check(o.Name, o.Run.Plan()); err != nil {
		return err
	}
	On(o.State, o.Run).Apply(c)
	return nil
}

// cutBefore lowers the capacity in the periods before the present one, since a backlog
// may still be spending it. It raises none: that would reopen a day that is over.
func (o Operation) cutBefore(present Scheduled, c Change) (periods []string) {
	r, known := o.Run.Plan().Catalog().Index([]byte(c.Resource))
	if known && !o.Plan.Closed && c.Capacity.Compare(o.Run.Capacity(r)) < 0 && o.apply(c) == nil {
		periods = append(periods, o.Period)
	}
	for _, next := range o.Scheduled {
		if next.Start.Before(present.Start) {
			o.await(Waiting{next.Period, c.Resource, Override{Kind: OverrideAtMost, Capacity: c.Capacity}})
			periods = append(periods, next.Period)
		}
	}
	return periods
}

// pause also takes a resource that is retired, or that only a scheduled plan has,
// since a pause outlasts the active plan.
func (o Operation) pause(c Change) error {
	unknown := o.apply(c)
	if !errors.Is(unknown, ErrUnknownResource) {
		return unknown
	}
	_, known := o.Retired[c.Resource]
	for i := 0; i < len(o.Scheduled) && !known; i++ {
		plan, err := o.Load(o.Scheduled[i].Plan)
		if err != nil {
			return err
		}
		_, known = plan.Catalog().Index([]byte(c.Resource))
	}
	if !known {
		return unknown
	}
	o.Retired.setPaused(c.Resource, c.Kind == ChangePause)
	return nil
}
