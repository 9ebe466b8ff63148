package recovery

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"earmark/engine"
	"earmark/internal/format/message"
	"earmark/internal/format/published"
	"earmark/internal/market"
)

// A market decides two periods by its own rules. The topic shows that with copies and
// out of order, and so long ago that all of it has left the tally's ring.
func TestATallyFindsWhatStandsAndWhatIsOnHold(t *testing.T) {
	catalog, err := engine.NewCatalogWithTerms([]engine.Resource{{ID: "r", Capacity: 1 << 30}}, []engine.Terms{engine.DefaultTerms()})
	if err != nil {
		t.Fatal(err)
	}
	plan, err := engine.NewPlan(catalog, &engine.Forecast{}, engine.PlanConfig{Policy: engine.Yield})
	if err != nil {
		t.Fatal(err)
	}
	for seed := range uint64(10) {
		random := rand.New(rand.NewPCG(seed, 0))
		topic, m, records := decideTwoPeriods(random, plan)
		for i := range topic {
			other := min(i+random.IntN(8), len(topic)-1)
			topic[i], topic[other] = topic[other], topic[i]
		}
		for range 100 {
			at := random.IntN(len(topic))
			topic = slices.Insert(topic, at+1+random.IntN(len(topic)-at), topic[at])
		}

		sum := newTally("m", "p", 1000, &backlog{})
		sum.recent = newRecent(100)
		addAll(t, sum, topic)
		result, history := sum.finish()
		used := m.Decider.(*engine.Market).Used(0)
		if history.Used["r"] != used || history.Earned != m.Earned || history.Standing != m.Standing || history.Expired != m.Expired ||
			result.OnHold != m.FollowUps.OnHold || result.Conflicts != 0 {
			t.Fatalf("seed %d: %+v and %+v, want %v and %+v", seed, result, history.History, used, m.State)
		}

		remembered := map[string]*market.Record{}
		for id := range records {
			remembered[id] = new(market.Record)
		}
		for _, p := range history.Recent {
			remembered[p.ID].Add(&p.Decision)
		}
		for id, record := range records {
			want, got := new(record.Memory("")).Standing(), new(remembered[id].Memory("")).Standing()
			mustStand := want.OnHold || want.Ended == 0 && want.Assignment.Period == "p"
			if (mustStand || got.Ended == 0 && got.Assignment.Period == "p" || got.OnHold) &&
				(got.OnHold != want.OnHold || got.Ended != want.Ended || got.Cost != want.Cost) {
				t.Fatalf("seed %d: %s is remembered as %+v, want %+v", seed, id, got, want)
			}
			if part := record.Memory("a").Part; mustStand && part.Decision != nil && remembered[id].Memory("a").Part.Decision == nil {
				t.Fatalf("seed %d: %s is remembered without its part", seed, id)
			}
		}
	}
}

func TestATallyMarksTheFollowUpsOfDecisionsThatWereNeverPublished(t *testing.T) {
	release := func(id string, seq, of int64, reason string) message.Decision {
		sequel := &market.Sequel{Of: market.Origin{Period: "p", Seq: of, Time: 1}}
		return message.Decision{ID: id, Market: "m", Period: "p", Seq: seq, Status: message.Released, Reason: reason, Time: 2, Sequel: sequel}
	}
	sum := newTally("m", "p", 1000, &backlog{})
	addAll(t, sum, []message.Decision{
		release("assigned", 4, 1, "released"), release("refused", 5, 2, "not_assigned"), release("published", 6, 3, "not_assigned"),
		{ID: "published", Market: "m", Period: "p", Seq: 3, Status: message.Unassigned, Reason: "full", Time: 1},
	})
	_, history := sum.finish()
	var marked []string
	for _, p := range history.Recent {
		if p.Decision.Sequel != nil && p.Decision.Sequel.Orphaned {
			marked = append(marked, p.ID)
		}
	}
	if !history.Orphans || !slices.Equal(marked, []string{"assigned", "refused"}) {
		t.Errorf("%v are marked, and Orphans is %v", marked, history.Orphans)
	}
}

func decideTwoPeriods(random *rand.Rand, plan *engine.Plan) (topic []message.Decision, m *market.Market, records map[string]*market.Record) {
	records = map[string]*market.Record{}
	state := new(market.State)
	for step := range 1200 {
		if step%600 == 0 {
			run := engine.NewMarket(plan)
			a := market.Activation{Period: map[int]string{0: "before", 600: "p"}[step]}
			state.Activate(market.Plan{Rules: market.Rules{RememberEarly: true}}, a, nil, run, market.Retired{})
			m = market.On(state, run)
		}
		id := fmt.Sprint(step/4 + random.IntN(5))
		request := market.Message{Kind: market.Kind(random.IntN(4)), Time: int64(step + 1), Hold: time.Hour}
		if request.Kind == market.Finish && random.IntN(3) > 0 {
			request.Kind = market.Arrival
		}
		if request.Kind != market.Arrival && random.IntN(3) == 0 {
			id = fmt.Sprint(random.IntN(step/4 + 1))
		}
		arrivals := []engine.Arrival{{Eligible: []int32{0}, Offers: []engine.Offer{{Cost: 8 * engine.Unit, Value: 8 * engine.Unit}}}}
		plan.RecognizeAll(arrivals)
		switch {
		case request.Kind == market.Arrival:
			request.Size = 8 * engine.Unit
		case request.Kind == market.Confirm:
			request.Stated = market.Stated{Cost: random.Int64N(10) * engine.Unit, HasCost: true}
		case request.Kind == market.Release && random.IntN(8) > 0:
			request.Size, request.Part = 3*engine.Unit, []string{"", "a", "b"}[random.IntN(3)]
		}
		if records[id] == nil {
			records[id] = new(market.Record)
		}
		var out market.Outcome
		memory := records[id].Memory(request.Part)
		if random.IntN(10) > 0 || !m.Expire(&memory, &out) {
			m.Step(&request, &arrivals[0], &memory, time.Time{}, &out)
		}
		if out.Verdict == market.Decided {
			records[id].Add(&out.Decision)
			topic = append(topic, message.Decision{})
			published.Fill(&topic[len(topic)-1], id, "m", &out.Decision)
		}
	}
	return topic, m, records
}
