package backtest

import (
	"slices"

	"earmark/engine"
	"earmark/internal/market"
	"earmark/internal/traffic/history"
)

// A career is what one policy's trials with one seed carry from period to period, as a market does.
type career struct {
	earlier []engine.Amount // the use of each total; nil until there is some
	capping *market.Capping // nil without caps
	records map[*story]*market.Record
	// These are as in market.State.
	earlyReleases bool
	followUps     market.FollowUps
}

func (s *script) newCareer() *career {
	c := &career{records: map[*story]*market.Record{}}
	if s.caps != nil {
		c.capping = market.NewCapping(s.caps)
	}
	if s.production != nil {
		c.earlier = slices.Clone(s.production.Earlier)
	}
	return c
}

// newCareers returns one for each policy and trial.
func (s *script) newCareers(policies, trials int) [][]*career {
	careers := make([][]*career, policies)
	for p := range careers {
		for range trials {
			careers[p] = append(careers[p], s.newCareer())
		}
	}
	return careers
}

// A totalKeeper is a decider that keeps the accounts of totals.
type totalKeeper interface {
	Used(r int32) engine.Amount
	Earlier(r int32) engine.Amount
	SetEarlier(r int32, used engine.Amount)
}

// begin hands the career to a new period's market.
func (c *career) begin(m *market.Market) {
	if m.Capping = c.capping; m.Capping != nil {
		m.Capping.SweepMemory(m.State)
	}
	m.EarlyReleases = c.earlyReleases
	m.FollowUps = c.followUps
	for r, used := range c.earlier {
		if m.Catalog.HasTotal(int32(r)) {
			m.Decider.(totalKeeper).SetEarlier(int32(r), used)
		}
	}
}

// end takes the career back from a market whose period is over.
func (c *career) end(m *market.Market) {
	c.earlyReleases = m.EarlyReleases
	c.followUps = m.FollowUps
	if !m.Catalog.HasTotals() {
		return
	}
	keeper := m.Decider.(totalKeeper)
	c.earlier = make([]engine.Amount, m.Catalog.Len())
	for r := range int32(m.Catalog.Len()) {
		if m.Catalog.HasTotal(r) {
			c.earlier[r] = keeper.Earlier(r).Plus(keeper.Used(r))
		}
	}
}

// step answers the event at a place in the script, and forgets an id once its story is over.
func (c *career) step(s *stepper, place int, event history.Event) (decided bool) {
	story := s.script.storyOf(event)
	if story == nil {
		return s.step(event, nil)
	}
	record := c.records[story]
	if record == nil {
		record = new(market.Record)
		c.records[story] = record
	}
	if int(story.places[len(story.places)-1]) == place {
		delete(c.records, story)
	}
	return s.step(event, record)
}

// pass takes the career through a period that is not scored. Nothing is assigned in it, but
// ids are remembered for the follow-ups to come.
func (c *career) pass(s *script, a *act, period string) {
	nobody := s.newForeteller(true)
	nobody.choice = &engine.Decision{Resource: -1, Reason: engine.NoEligible}
	nobody.market.Period = period
	nobody.market.EarlyReleases, nobody.market.FollowUps = c.earlyReleases, c.followUps
	for at, event := range a.events {
		if s.storyOf(event) != nil {
			c.step(&nobody.stepper, a.first+at, event)
		}
	}
	c.earlyReleases, c.followUps = nobody.market.EarlyReleases, nobody.market.FollowUps
}
