package pipeline

import (
	"fmt"
	"testing"
	"time"

	"earmark/engine"
	"earmark/internal/market"
	"earmark/internal/testrig"
	"earmark/internal/worker/offsetnote"
	"earmark/state"
)

// activate gives market "eu" a plan with one resource, "r".
func (s *site) activate(capacity int64, terms bool, a market.Activation) {
	resources := []engine.Resource{{ID: "r", Capacity: capacity}}
	catalog, err := engine.NewCatalog(resources)
	if terms {
		catalog, err = engine.NewCatalogWithTerms(resources, []engine.Terms{engine.DefaultTerms()})
	}
	testrig.Check(s.t, err)
	plan, err := engine.NewPlan(catalog, &engine.Forecast{}, engine.PlanConfig{Policy: engine.Structured})
	testrig.Check(s.t, err)
	a.Now = time.Now()
	_, err = s.store.Market("eu").Activate(s.t.Context(), plan, a)
	testrig.Check(s.t, err)
}

func TestABatchStraddlesAScheduledStart(t *testing.T) {
	s := newSite(t, 1)
	start := time.Now().Add(-time.Hour)
	s.plan(1, "eu", "us")
	s.activate(2, true, market.Activation{Period: "next", PeriodStart: start, PeriodEnd: start.Add(24 * time.Hour), Schedule: true, Rules: market.Rules{RefuseLate: true}})
	before := func(id string) string {
		return fmt.Sprintf(`{"market":"eu","id":%q,"eligible":["r"],"time":%d}`, id, start.Unix()-1)
	}
	// Arrival c has its record's time, and only the next plan can read it.
	s.send(0, before("a"), before("b"), `{"market":"eu","id":"c"}`, arrival("us", "x"), before("d"), arrival("eu", "e"))
	s.start()
	s.finish()

	s.wantPublished("eu a 1 assigned", "eu b 2 unassigned", "eu c 1 assigned", "eu d 2 unassigned", "eu e 3 assigned", "us x 1 assigned")
	s.waitLog("scheduled period started", "period=next")
	s.waitLog("late arrivals", "market=eu", "count=1")
	if published := len(s.kafka.ReadAll(t, s.job.Assignments)); published != 6 {
		t.Errorf("%d records were published for 6 arrivals", published)
	}
}

func TestAnUnpublishedDecisionSurvivesAPlanThatRefusesItsMessage(t *testing.T) {
	s := newSite(t, 1)
	s.activate(1, true, market.Activation{Period: "day"})
	s.send(0, `{"market":"eu","id":"a"}`, `{"market":"eu","id":"b"}`)

	// A worker commits the first, and dies.
	view := s.store.Market("eu")
	plan, err := view.Plan(t.Context())
	testrig.Check(t, err)
	testrig.Check(t, view.Decide(t.Context(), &state.Batch{Source: offsetnote.Source(s.job.Arrivals, "", 0), CopyOf: state.NotACopy, Plan: plan,
		Requests: []state.Request{{ID: []byte("a")}}, Arrivals: []engine.Arrival{plan.Recognize([]int32{0}, 0)}}))
	s.activate(1, false, market.Activation{Period: "day"})
	s.start()
	s.finish()

	s.wantPublished("eu a 1 assigned")
	letters := s.kafka.ReadAll(t, s.job.Dead)
	if len(letters) != 1 || testrig.Header(letters[0], "earmark-offset") != "1" || testrig.Header(letters[0], "earmark-cause") != "malformed" {
		t.Errorf("dead letters: %v", letters)
	}
}
