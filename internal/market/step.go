package market

import (
	"slices"
	"time"

	"earmark/engine"
)

// Decider is a policy at work on its accounts: an engine.Market, or a backtest's peer.
type Decider interface {
	DecideInto(*engine.Arrival, *engine.Decision)
	Release(engine.Share)
	ReleaseEarlier(engine.Share)
	SetCapacity(r int32, capacity engine.Amount)
	SetPaused(r int32, paused bool)
}

// Market is a State with its active plan at work. It is not safe for concurrent use.
type Market struct {
	*State
	Catalog *engine.Catalog
	Decider Decider

	// Returned gathers what follow-ups gave back to retired resources. Few do, so
	// the caller need read those accounts only once there is something here.
	Returned []Charge
	// ReturnedEarlier is the same for charges of earlier periods, to totals that the active plan lacks.
	ReturnedEarlier []Charge
	// Counted says whether an earlier period's charge to a resource is part of a total's use.
	// If it is nil, that holds for the active plan's totals.
	Counted func(resource, period string) bool
	// Capping must be set if the catalog has caps, or a remembered assignment may count towards any.
	Capping *Capping
	// Choice is what the policy last chose, with resources by number.
	Choice engine.Decision
}

// On returns the market that a state and a run of its plan make.
func On(state *State, run *engine.Market) *Market {
	return &Market{State: state, Catalog: run.Plan().Catalog(), Decider: run}
}

// Step answers one message. The arrival holds its resources, as the active plan
// recognised them, and is read only for a new message of kind Arrival.
func (m *Market) Step(message *Message, arrival *engine.Arrival, memory *Memory, now time.Time, out *Outcome) {
	switch {
	case message.Kind == Arrival && memory.Arrival.Decision != nil: // deciding it anew would spend capacity twice
		*out = Outcome{Verdict: Repeated, Decision: *memory.Arrival.Decision}
	case memory.Acknowledged: // an old record must not change a newer use of its id
		*out = Outcome{Verdict: Forgotten}
		if earlier := memory.own(message).Decision; earlier != nil {
			*out = Outcome{Verdict: Repeated, Decision: *earlier}
		}
	case message.Kind != Arrival:
		m.follow(message, memory, out)
	case m.isDue(message, now): // before Unfit, since the next period's plan may take it
		*out = Outcome{Verdict: Due}
	case message.Unfit:
		*out = Outcome{Verdict: Rejected}
	default:
		m.arrive(message, arrival, memory, now, m.newDecision(out))
	}
}

// newDecision makes the outcome the period's next decision.
func (m *Market) newDecision(out *Outcome) *Decision {
	m.Seq++
	*out = Outcome{Verdict: Decided}
	out.Decision.Period = m.Period
	out.Decision.Plan = m.Plan.ID
	out.Decision.Seq = m.Seq
	return &out.Decision
}

func (m *Market) arrive(message *Message, arrival *engine.Arrival, memory *Memory, now time.Time, d *Decision) {
	lateness := LatenessOf(message.Time, m.PeriodStart)
	if lateness != OnTime {
		m.Late++
	}
	d.Size = message.Size
	d.Time = message.Time
	// The policy does not see such an arrival, or it would count it as the period's demand.
	d.Reason = m.Plan.TurnsAway(lateness, memory.releasedEarly(message))
	if d.Reason == 0 && message.isOverdue(now) {
		d.Reason = engine.TooLate
	}
	if d.Reason != 0 {
		return
	}
	hasCaps := len(message.CapValues) > 0
	if hasCaps {
		arrival.Capped = m.Capping.Closed(message.CapValues, arrival, m.Period)
	}
	// The arrival's flights were settled by its own time, when the plan recognised it.
	own := arrival.Time
	if own != 0 && own == message.Time {
		arrival.Time = m.pacingTime(message, now)
	}
	m.Decider.DecideInto(arrival, &m.Choice)
	arrival.Time = own
	m.describe(&m.Choice, d)
	if hasCaps {
		m.settleCaps(arrival, d)
	}
	if d.Status != Assigned {
		return
	}
	if m.Catalog.Linked(arrival) {
		d.CountsValue = m.countingValue(&m.Choice)
	}
	m.Earned = m.Earned.Add(d.Value)
	m.Standing++
	if message.Hold > 0 || message.Hold == 0 && m.Plan.Hold > 0 {
		m.openHold(message, d, now)
	}
	if m.FollowUps.Early {
		m.applyEarly(memory, d)
	}
}

// describe puts the policy's choice into a decision, with resources by id.
func (m *Market) describe(choice *engine.Decision, d *Decision) {
	assigned := choice.Assigned()
	d.Reason = choice.Reason
	d.Surprise = choice.Surprise
	d.Price = choice.Price
	if m.Catalog.HasTerms() && (assigned || choice.Reason == engine.BelowPrice) {
		d.Terms = true
		d.Cost = choice.Cost
		d.Value = choice.Value
	}
	if !assigned {
		return
	}
	d.Status = Assigned
	switch {
	case choice.Bundle != nil:
		d.Bundled = true
		d.Entry = choice.Bundle.Entry
		d.Parents = m.parentsAmong(choice.Charges)
		d.Cost = 0
	case choice.Resource >= 0:
		d.Resource = m.Catalog.Resource(choice.Resource).ID
	default:
		d.Shares = m.named(choice.Shares)
	}
	if len(choice.Charges) > 0 {
		d.Charged = m.named(choice.Charges)
	}
}

func (m *Market) parentsAmong(charges []engine.Share) (parents []string) {
	for _, charge := range charges {
		if id := m.Catalog.Resource(charge.Resource).ID; m.Catalog.IsParent(charge.Resource) && !slices.Contains(parents, id) {
			parents = append(parents, id)
		}
	}
	return parents
}

// countingValue names those of a choice's resources whose limits are in value.
func (m *Market) countingValue(choice *engine.Decision) (ids []string) {
	add := func(r int32) {
		if r >= 0 && m.Catalog.Terms(r).CountsValue && !slices.Contains(ids, m.Catalog.Resource(r).ID) {
			ids = append(ids, m.Catalog.Resource(r).ID)
		}
	}
	if len(choice.Charges) == 0 {
		add(choice.Resource)
	}
	for _, charge := range choice.Charges {
		add(charge.Resource)
	}
	return ids
}

func (m *Market) named(shares []engine.Share) []Charge {
	charges := make([]Charge, len(shares))
	for i, share := range shares {
		charges[i] = Charge{Resource: m.Catalog.Resource(share.Resource).ID, Nanos: share.Nanos}
	}
	return charges
}
