package market

import (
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

	// Returned gathers what releases gave back to retired resources. Few do, so
	// the caller need read those accounts only once there is something here.
	Returned []Charge
	// ReturnedEarlier is the same for charges of earlier periods, to totals that the active plan lacks.
	ReturnedEarlier []Charge
	// Counted says whether an earlier period's charge to a resource is part of a total's use.
	// If it is nil, that holds for the active plan's totals.
	Counted func(resource, period string) bool
	// Choice is what the policy last chose, with resources by number.
	Choice engine.Decision
}

// On returns the market that a state and a run of its plan make.
func On(state *State, run *engine.Market) *Market {
	return &Market{State: state, Catalog: run.Plan().Catalog(), Decider: run}
}

// NeedsRelease reports whether Step reads Memory.Release for a message of this
// kind. Arrivals are spared that lookup until a release has come early.
func (s *State) NeedsRelease(kind Kind) bool { return kind == Release || s.EarlyReleases }

// Step answers one message. The arrival holds its resources, as the active plan
// recognised them, and is read only for a new message of kind Arrival.
func (m *Market) Step(message *Message, arrival *engine.Arrival, memory *Memory, now time.Time, out *Outcome) {
	earlier := memory.answerTo(message.Kind)
	switch {
	case earlier != nil: // deciding it anew would spend capacity twice
		*out = Outcome{Verdict: Repeated, Decision: *earlier}
	case memory.Acknowledged:
		*out = Outcome{Verdict: Forgotten}
	case m.isDue(message, now): // before Unfit, since the next period's plan may take it
		*out = Outcome{Verdict: Due}
	case message.Unfit:
		*out = Outcome{Verdict: Rejected}
	case message.StatesAmount() && memory.Arrival.Decision == nil: // to remember it could cancel more than it asks
		*out = Outcome{Verdict: UnknownRelease}
	case message.StatesAmount() && message.isPartial(memory.Arrival.Decision):
		*out = Outcome{Verdict: Partial}
	case message.Kind == Arrival:
		m.arrive(message, arrival, memory, now, m.newDecision(out))
	case memory.Arrival.Decision == nil && !m.takesForEarly():
		*out = Outcome{Verdict: UnknownRelease}
	default:
		m.release(memory.Arrival.Decision, m.newDecision(out))
	}
}

// takesForEarly reports whether a release of an unknown id is answered as an early
// one. Once it may be that of a forgotten assignment, the answer would hide a leak.
func (s *State) takesForEarly() bool { return s.Plan.RememberEarly && !s.ForgotStanding }

// answerTo returns the decision that a message of this kind would only repeat, or nil.
func (m *Memory) answerTo(kind Kind) *Decision {
	switch {
	case kind == Arrival:
		return m.Arrival.Decision
	case m.Acknowledged: // an old record must not release a newer use of its id
		return m.Release.Decision
	default:
		return m.StandingRelease()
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
	// The policy does not see such an arrival, or it would count it as the period's demand.
	d.Reason = m.Plan.TurnsAway(lateness, memory.Release.IsEarlyRelease())
	if d.Reason != 0 {
		return
	}
	// The arrival's flights were settled by its own time, when the plan recognised it.
	own := arrival.Time
	if own != 0 && own == message.Time {
		arrival.Time = m.pacingTime(message, now)
	}
	m.Decider.DecideInto(arrival, &m.Choice)
	arrival.Time = own
	m.describe(&m.Choice, d)
	if d.Status == Assigned {
		m.Earned = m.Earned.Add(d.Value)
		m.Standing++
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

func (m *Market) named(shares []engine.Share) []Charge {
	charges := make([]Charge, len(shares))
	for i, share := range shares {
		charges[i] = Charge{Resource: m.Catalog.Resource(share.Resource).ID, Nanos: share.Nanos}
	}
	return charges
}

// release answers a release. The arrival's decision is nil if it has not come yet.
func (m *Market) release(arrival, d *Decision) {
	d.Status = Released
	switch {
	case arrival == nil:
		d.Reason = engine.ReleasedEarly
		m.EarlyReleases = true
	case arrival.Status != Assigned:
		d.Reason = engine.NotAssigned
	case arrival.Period != m.Period && len(m.lasting(arrival.Period, arrival.Charges())) == 0:
		d.Reason = engine.PeriodOver
	default:
		d.Reason = engine.Released
		m.giveBack(arrival, d)
	}
}

// giveBack goes by the amounts in the arrival's decision, whatever plan is active by now.
func (m *Market) giveBack(arrival, d *Decision) {
	d.Resource = arrival.Resource
	d.Shares = arrival.Shares
	d.Charged = arrival.Charged
	d.Bundled = arrival.Bundled
	d.Entry = arrival.Entry
	d.Terms = arrival.Terms
	d.Cost = arrival.Cost
	d.Value = arrival.Value
	if arrival.Period != m.Period {
		m.giveBackEarlier(arrival.Period, d)
		return
	}
	m.Earned = m.Earned.Add(-arrival.Value)
	m.Standing = max(0, m.Standing-1) // earlier releases of Earmark did not count theirs
	for _, charge := range arrival.Charges() {
		r, planned := m.Catalog.Index([]byte(charge.Resource))
		if planned {
			m.Decider.Release(engine.Share{Resource: r, Nanos: charge.Nanos})
		} else {
			m.Returned = append(m.Returned, charge)
		}
	}
}
