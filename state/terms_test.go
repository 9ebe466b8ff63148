package state

import (
	"errors"
	"testing"
	"time"

	"earmark/engine"
	"earmark/internal/market"
	"earmark/internal/testrig"
)

const cent = engine.Unit / 100

func cents(n int64) engine.Amount { return engine.Amount{}.Add(n * cent) }

// budgetPlan has one resource with a capacity in cents.
func budgetPlan(t *testing.T, policy engine.Policy, id string, capacity int64) *engine.Plan {
	t.Helper()
	terms := engine.DefaultTerms()
	terms.Fraction = cents(capacity).Nanos
	catalog, err := engine.NewCatalogWithTerms([]engine.Resource{{ID: id, Capacity: cents(capacity).Units}}, []engine.Terms{terms})
	testrig.Check(t, err)
	plan, err := engine.NewPlan(catalog, &engine.Forecast{}, engine.PlanConfig{Policy: policy})
	testrig.Check(t, err)
	return plan
}

// bid offers the plan's one resource a cost in cents, at twice that value.
func bid(t *testing.T, m *Market, offset int64, id string, cost int64) market.Outcome {
	t.Helper()
	plan, err := m.Plan(t.Context())
	testrig.Check(t, err)
	b := &Batch{Source: "bids", Plan: plan, Requests: []Request{{ID: []byte(id), Offset: offset}}, Arrivals: []engine.Arrival{
		{Eligible: []int32{0}, Time: noon.UnixNano(), Offers: []engine.Offer{{Cost: cost * cent, Value: 2 * cost * cent}}}}}
	plan.RecognizeAll(b.Arrivals)
	testrig.Check(t, m.Decide(t.Context(), b))
	return b.Outcomes[0]
}

func report(t *testing.T, store *Store) Report {
	t.Helper()
	r, err := store.Market("m").Report(t.Context())
	testrig.Check(t, err)
	return r
}

func TestMoneyIsExactAcrossPlansAndReleases(t *testing.T) {
	_, store := startRedis(t)
	m := store.Market("m")
	activate(t, m, budgetPlan(t, engine.Yield, "a", 30), market.Activation{Period: "p"})
	first := bid(t, m, 0, "x", 10)
	equal(t, "the last cents", bid(t, m, 1, "y", 20).Decision.Cost, 20*cent)
	equal(t, "one cent too many", bid(t, m, 2, "z", 1).Decision.Reason, engine.Full)
	equal(t, "a repeat", bid(t, m, 3, "x", 99), repeatsOf([]market.Outcome{first})[0])
	equal(t, "earned", report(t, store).Earned, cents(60))

	testrig.Check(t, makeChanges(t, m, noon, market.Change{Kind: market.ChangeCapacity, Resource: "a", Capacity: cents(175)}))
	next := budgetPlan(t, engine.Yield, "a", 30)
	room, err := m.Preview(t.Context(), next.Catalog(), market.Activation{Period: "p"})
	testrig.Check(t, err)
	equal(t, "room", room.Room, market.Room{MidPeriod: true, Left: []engine.Amount{cents(145)}, Clock: noon.UnixNano()})
	activate(t, m, next, market.Activation{Period: "p"})
	r := report(t, store)
	equal(t, "after a plan", []any{r.Resources[0].ExactCapacity, r.Resources[0].Used, r.Clock}, []any{cents(175), cents(30), noon})

	activate(t, m, plainPlan(t, roomy), market.Activation{Period: "p"})
	released := new(feed).send(t, m, ask{id: "x"})[0].Decision
	equal(t, "release", []any{released.Terms, released.Cost, released.Value}, []any{true, int64(10 * cent), int64(20 * cent)})
	equal(t, "retired", usage(t, store, "m")["a"].Used, cents(20))
	equal(t, "earned after the release", report(t, store).Earned, cents(40))
	if err := makeChanges(t, m, noon, market.Change{Kind: market.ChangeCapacity, Resource: "r", Capacity: cents(50)}); !errors.Is(err, market.ErrWholeCapacity) {
		t.Fatalf("decimals under a plan that counts gave %v", err)
	}
	activate(t, m, plainPlan(t, roomy), market.Activation{Period: "q"})
	equal(t, "earned in a new period", report(t, store).Earned, engine.Amount{})
}

func TestInspectingChangesNothing(t *testing.T) {
	_, store := startRedis(t)
	m := store.Market("m")
	activate(t, m, budgetPlan(t, engine.Yield, "a", 30), market.Activation{Period: "p"})
	bid(t, store.Market("m"), 0, "x", 10)
	testrig.Check(t, m.Inspect(t.Context(), func(market *engine.Market, _ Summary) {
		equal(t, "closed", market.Closed(0, 21*cent, 0), engine.Full)
		market.SetUsed(0, engine.Amount{})
	}))
	report, err := m.Report(t.Context())
	testrig.Check(t, err)
	equal(t, "used", report.Resources[0].Used, cents(10))
}

// The decisions that the fixture of format 2 remembers from before its plan.
var fixtureDecisions = []*Published{
	{ID: "won", Decision: market.Decision{Period: "p", Plan: "x", Seq: 1, Status: market.Assigned, Resource: "a", Reason: engine.BestValue,
		Terms: true, Cost: 35 * cent, Value: 90 * cent, Price: 1.25}},
	{ID: "lost", Decision: market.Decision{Period: "p", Plan: "x", Seq: 2, Reason: engine.BelowPrice, Terms: true, Value: cent, Price: 0.1}},
}

func TestStoreTermsFixture(t *testing.T) {
	server, store := startRedis(t)
	m := store.Market("m")
	activate(t, m, plainPlan(t, engine.Resource{ID: "a", Capacity: 2}), market.Activation{Period: "p"})
	restoration, err := m.Stop(t.Context())
	testrig.Check(t, err)
	testrig.Check(t, restoration.Finish(t.Context(), &History{Recent: fixtureDecisions, History: market.History{Period: "p", Decided: 2, Earned: cents(90),
		Used:    map[string]engine.Amount{"a": cents(35)},
		Changes: []market.Change{{Period: "p", Time: noon.Add(-time.Hour), Kind: market.ChangeCapacity, Resource: "a", Capacity: cents(250)}}}}, noon))
	activate(t, m, budgetPlan(t, engine.Structured, "a", 300), market.Activation{Period: "p"})
	bid(t, m, 0, "pending", 100)
	activate(t, m, budgetPlan(t, engine.Structured, "a", 300), market.Activation{Period: "p", PeriodStart: noon, Rules: market.Rules{RefuseLate: true, RememberEarly: true}})
	timed{source: "t", asks: []Request{release("early"), at(-1, "late")}}.to(t, m)
	activate(t, m, plainPlan(t, two), day(1))
	if *writeFixture != "" {
		saveFixture(t, server, *writeFixture)
	}
	checkTermsFixture(t, store)
}

func TestFormat2OpensAndBecomesTheNewest(t *testing.T) {
	server, store := loadFixture(t, "testdata/format2.json")
	equal(t, "the key that holds the period's start", server.Do("exists", keysOf("m").late), any(int64(1)))
	checkTermsFixture(t, store)
	equal(t, "format", storedFormat(t, server), format)
	equal(t, "that key after a commit", server.Do("exists", keysOf("m").late), any(int64(0)))
}

func checkTermsFixture(t *testing.T, store *Store) {
	m := store.Market("m")
	r := report(t, store)
	equal(t, "report", []any{r.HasTerms, r.Earned, r.Resources[0].Used}, []any{true, cents(290), cents(135)})
	for _, want := range fixtureDecisions {
		memory, err := m.Recall(t.Context(), want.ID)
		got := memory.Arrival.Decision
		testrig.Check(t, err)
		equal(t, want.ID, *got, want.Decision)
	}
	again := bid(t, m, 0, "pending", 100)
	equal(t, "redelivery", []any{again.Verdict, again.Decision.Value}, []any{market.Repeated, int64(200 * cent)})
	b, err := delivery{source: "s", asks: []ask{{id: "won"}}}.try(t, m)
	testrig.Check(t, err)
	equal(t, "first change", b.Changes[0].Capacity, cents(250))
	equal(t, "used after a release", usage(t, store, "m")["a"].Used, cents(100))

	equal(t, "late arrivals", r.Late, 1)
	equal(t, "rules and schedule", timed{source: "t", offset: 2, asks: []Request{at(1, "early"), at(-1, "later"), release("b"), at(24, "c")}}.to(t, m),
		[]string{"p 7 released_early", "p 8 period_over", "p 9 released_early", "day1 1 reserved"})
}
