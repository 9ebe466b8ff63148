package state

import (
	"fmt"
	"math/rand/v2"
	"runtime/debug"
	"strings"
	"testing"
	"time"

	"earmark/engine"
	"earmark/internal/market"
	"earmark/internal/testrig"
)

// heraldedPlan is large enough for its activation to be heralded.
func heraldedPlan(t *testing.T) *engine.Plan {
	resources := []engine.Resource{two}
	for n := range leastHeralded / 100 {
		resources = append(resources, engine.Resource{ID: fmt.Sprintf("%0100d", n)})
	}
	return plainPlan(t, resources...)
}

// preloaded returns the plan that a market has read ahead, if any.
func preloaded(m *Market) *engine.Plan {
	if m.preload == nil {
		return nil
	}
	<-m.preload.done
	return m.preload.plan
}

// served returns a worker's view of a market that has decided one arrival.
func served(t *testing.T, store *Store) (*Market, *feed) {
	activate(t, store.Market("m"), plainPlan(t, two), day(0))
	worker, f := store.Market("m"), new(feed)
	f.send(t, worker, arrivals("first", 1, "r")...)
	return worker, f
}

// heraldOnly does what a command does before it activates a plan.
func heraldOnly(t *testing.T, m *Market, plan *engine.Plan) (ref market.Plan, withdraw func()) {
	ref, err := m.uploadPlan(t.Context(), plan)
	testrig.Check(t, err)
	return ref, m.herald(t.Context(), ref)
}

func activateUpload(t *testing.T, m *Market, plan *engine.Plan, ref market.Plan) {
	testrig.Check(t, m.command(t.Context(), transaction{apply: func(try *attempt) error {
		return try.activate(t.Context(), engine.NewMarket(plan), ref, day(0))
	}}))
}

func TestAWorkerReadsAHeraldedPlanBeforeItIsActive(t *testing.T) {
	_, store := startRedis(t)
	worker, f := served(t, store)
	old, next := worker.CachedPlan(), heraldedPlan(t)
	ref, _ := heraldOnly(t, store.Market("m"), next)

	before := f.send(t, worker, arrivals("before", 1, "r")...)
	equal(t, "the plan of a decision before the activation", before[0].Decision.Plan, old.ID())
	ahead := preloaded(worker)
	if ahead == nil {
		t.Fatal("no plan was read ahead")
	}

	activateUpload(t, store.Market("m"), next, ref)
	after := f.send(t, worker, arrivals("after", 1, "r")...)
	equal(t, "the next decision", []any{after[0].Decision.Plan, after[0].Decision.Reason}, []any{next.ID(), engine.Full})
	equal(t, "the plan that was read ahead is in use", worker.CachedPlan() == ahead, true)
	equal(t, "a second copy is held", worker.preload != nil, false)
}

func TestAWorkerLetsGoOfAPlanThatWasNeverActivated(t *testing.T) {
	_, store := startRedis(t)
	for _, c := range []struct {
		name  string
		letGo func(worker *Market, f *feed, withdraw func())
	}{
		{"withdrawn", func(worker *Market, f *feed, withdraw func()) {
			withdraw()
			f.send(t, worker, arrivals("later", 1, "r")...)
		}},
		{"evicted", func(worker *Market, _ *feed, _ func()) { worker.Evict() }},
	} {
		worker, f := store.Market(c.name), new(feed)
		activate(t, worker, plainPlan(t, two), day(0))
		f.send(t, worker, arrivals("first", 1, "r")...)
		_, withdraw := heraldOnly(t, worker, heraldedPlan(t))
		f.send(t, worker, arrivals("second", 1, "r")...)
		equal(t, c.name+": read ahead", preloaded(worker) != nil, true)
		c.letGo(worker, f, withdraw)
		equal(t, c.name+": still held", worker.preload != nil, false)
	}
}

func TestAPlanThatCouldNotBeReadAheadIsReadWhenItIsNeeded(t *testing.T) {
	for name, obstruct := range map[string]func(*testrig.Redis, string) (mend func()){
		"a chunk is missing": func(server *testrig.Redis, chunk string) func() {
			server.Client.Rename(t.Context(), chunk, "aside")
			return func() { server.Client.Rename(t.Context(), "aside", chunk) }
		},
		"memory is short": func(*testrig.Redis, string) func() {
			limit := debug.SetMemoryLimit(memoryPerPlanByte * planChunkBytes)
			return func() { debug.SetMemoryLimit(limit) }
		},
	} {
		server, store := startRedis(t)
		worker, f := served(t, store)
		next := heraldedPlan(t)
		ref, _ := heraldOnly(t, store.Market("m"), next)
		mend := obstruct(server, worker.keys.planChunks(ref)[0])
		f.send(t, worker, arrivals("before", 1, "r")...)
		ahead := preloaded(worker)
		mend()
		equal(t, name+": read ahead", ahead != nil, false)

		activateUpload(t, store.Market("m"), next, ref)
		equal(t, name+": plan", f.send(t, worker, arrivals("after", 1, "r")...)[0].Decision.Plan, next.ID())
	}
}

func TestADamagedHeraldIsIgnored(t *testing.T) {
	server, store := startRedis(t)
	worker, f := served(t, store)
	for n, text := range []string{"", "{", "null", `{"upload":"x","chunks":-1}`, `{"upload":"x","chunks":1}`, `{"upload":"x","chunks":1000000000000000}`} {
		testrig.Check(t, server.Client.Set(t.Context(), worker.keys.herald, text, 0).Err())
		equal(t, "verdict with the herald "+text, f.send(t, worker, arrivals(fmt.Sprint(n), 1, "r")...)[0].Verdict, market.Decided)
		equal(t, "a plan from the herald "+text, preloaded(worker) != nil, false)
	}
}

func TestOnlyALargePlanForAServedMarketIsHeralded(t *testing.T) {
	server, store := startRedis(t)
	m := store.Market("m")
	heralded := func(plan *engine.Plan) bool {
		_, withdraw := heraldOnly(t, m, plan)
		defer withdraw()
		return server.Client.PTTL(t.Context(), m.keys.herald).Val() > 0
	}
	equal(t, "the first plan", heralded(heraldedPlan(t)), false)
	activate(t, m, plainPlan(t, two), day(0))
	equal(t, "before any arrival", heralded(heraldedPlan(t)), false)
	new(feed).send(t, m, arrivals("a", 1, "r")...)
	equal(t, "a small plan", heralded(randomPlan(t, rand.New(rand.NewPCG(1, 2)), engine.Guarded, 10)), false)
	equal(t, "a large plan", heralded(heraldedPlan(t)), true)
}

func TestAnActivationHeraldsItsPlanAndThenWithdrawsTheWord(t *testing.T) {
	server, store := startRedis(t, "slowlog-log-slower-than 0", "slowlog-max-len 1000")
	worker, _ := served(t, store)
	activate(t, store.Market("m"), heraldedPlan(t), day(0))
	var writes []string
	for _, entry := range server.Client.SlowLogGet(t.Context(), 1000).Val() { // the latest first
		if len(entry.Args) > 1 && entry.Args[1] == worker.keys.herald {
			writes = append(writes, entry.Args[0])
		}
	}
	equal(t, "commands on the herald", strings.Join(writes, " "), "unlink set")
}

func TestAScheduledPlanIsReadAheadOnlyNearItsStart(t *testing.T) {
	h := &head{}
	h.Scheduled = []market.Scheduled{
		{Start: hour(1), Plan: market.Plan{Location: market.Location{Upload: "one"}}},
		{Start: hour(2), Plan: market.Plan{Location: market.Location{Upload: "two"}}},
	}
	for now, want := range map[time.Time]string{
		hour(1).Add(-time.Minute): "", hour(1).Add(-time.Second): "one", hour(1).Add(time.Second): "one",
		hour(1).Add(time.Minute): "", hour(2): "two", hour(3): "",
	} {
		ref, coming := h.nextPlan(now)
		if coming != (want != "") || coming && ref.Upload != want {
			t.Errorf("at %s the next plan is %q (%t), want %q", now, ref.Upload, coming, want)
		}
	}
}

func TestAScheduledPeriodStartsOnThePlanThatWasReadAhead(t *testing.T) {
	_, store := startRedis(t)
	worker, f := served(t, store)
	start := time.Now().Add(scheduleLead / 2)
	activate(t, store.Market("m"), plainPlan(t, two), market.Activation{Period: "next", PeriodStart: start, PeriodEnd: start.Add(time.Hour), Schedule: true})
	f.send(t, worker, arrivals("before", 1, "r")...)
	ahead := preloaded(worker)
	period, err := worker.StartScheduled(t.Context(), start)
	testrig.Check(t, err)
	equal(t, "period", period, "next")
	equal(t, "the plan that was read ahead is in use", ahead != nil && worker.CachedPlan() == ahead, true)
}

func TestAPreloadedMarketIsHandedOutOnce(t *testing.T) {
	_, store := startRedis(t)
	worker, f := served(t, store)
	heraldOnly(t, store.Market("m"), heraldedPlan(t))
	f.send(t, worker, arrivals("before", 1, "r")...)
	plan := preloaded(worker)
	ahead := worker.preload.fresh
	equal(t, "given for another plan", worker.freshMarket(worker.CachedPlan()) == ahead, false)
	equal(t, "given at first", worker.freshMarket(plan) == ahead, true)
	equal(t, "given again", worker.freshMarket(plan) == ahead, false)
}
