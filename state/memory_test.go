package state

import (
	"fmt"
	"slices"
	"testing"

	"earmark/engine"
	"earmark/internal/market"
	"earmark/internal/testrig"
)

var roomy = engine.Resource{ID: "r", Capacity: 1_000_000}

func TestRedeliveryOutlastsWindowPlanAndPeriod(t *testing.T) {
	_, store := startRedis(t)
	m := store.Market("m")
	activate(t, m, plainPlan(t, roomy), market.Activation{Period: "monday", IDWindow: 10})
	var busy feed
	busy.send(t, m, ask{"old", []string{"r"}})
	// It holds a producer's repeat and an early release beside new arrivals.
	stuck := delivery{source: "stuck", asks: append(arrivals("s", 3, "r"), ask{"old", []string{"r"}}, ask{id: "b0-0"})}
	first := stuck.to(t, m)
	equal(t, "the release's verdict", first[4].Verdict, market.UnknownRelease)

	activate(t, m, plainPlan(t, engine.Resource{ID: "other", Capacity: 1}), market.Activation{Period: "tuesday"})
	for i := range 10 {
		busy.send(t, m, arrivals(fmt.Sprint("b", 9-i, "-"), 20, "other")...)
	}
	if memory, err := m.Recall(t.Context(), "s0"); memory.Arrival.Decision != nil || err != nil {
		t.Fatalf("the window should have moved past s0: %v, %v", memory, err)
	}
	equal(t, "late redelivery", stuck.to(t, store.Market("m")), repeatsOf(first))

	// Once acknowledged, the same offsets are passed over, not decided anew.
	delivery{source: "stuck", offset: 5, acknowledged: 5, asks: arrivals("next", 1, "other")}.to(t, m)
	equal(t, "a rewound group", stuck.to(t, m), slices.Repeat([]market.Outcome{{Verdict: market.Forgotten}}, 5))
}

func TestOffsetsReusedByACutLogAreDecided(t *testing.T) {
	_, store := startRedis(t)
	m := store.Market("m")
	activate(t, m, plainPlan(t, roomy), market.Activation{Period: "p"})
	delivery{source: "s", millis: 100, asks: arrivals("a", 10, "r")}.to(t, m)
	delivery{source: "s", millis: 100, offset: 10, acknowledged: 10, asks: arrivals("b", 5, "r")}.to(t, m)
	fresh := delivery{source: "s", millis: 200, offset: 8, asks: arrivals("c", 5, "r")}
	first := fresh.to(t, m)
	equal(t, "assigned", assigned(first), 5)
	equal(t, "again", fresh.to(t, m), repeatsOf(first))
}

func TestAWholeWindowIsRememberedAndLittleMore(t *testing.T) {
	server, store := startRedis(t)
	m, k := store.Market("m"), keysOf("m")
	var f feed
	for day := range 30 {
		activate(t, m, plainPlan(t, roomy), market.Activation{Period: fmt.Sprint("day", day), IDWindow: 100})
		testrig.Check(t, setCapacity(t, m, noon, "r", 999))
		var first []market.Outcome
		for batch := range 25 {
			outcomes := f.send(t, m, arrivals(fmt.Sprint(day, "-", batch, "-"), 4, "r")...)
			if batch == 0 {
				first = outcomes
			}
		}
		equal(t, "repeat at the window's edge", f.send(t, m, arrivals(fmt.Sprint(day, "-0-"), 4, "r")...), repeatsOf(first))
		f.send(t, m, arrivals(fmt.Sprint(day, "-shift"), 7, "r")...)
	}
	for what, limit := range map[[2]string]int64{
		{"xlen", k.ids}: 3, {"zcard", k.pending("feed")}: 1, {"xlen", k.changes}: 2,
	} {
		if size := server.Do(what[0], what[1]).(int64); size > limit {
			t.Errorf("%s holds %d, over %d", what[1], size, limit)
		}
	}
	equal(t, "stored plans", len(server.Client.Keys(t.Context(), "*plan:*").Val()), 1)
}

func TestTheJournalStaysShort(t *testing.T) {
	server, store := startRedis(t)
	m := store.Market("m")
	activate(t, m, plainPlan(t, roomy), market.Activation{Period: "p"})
	var f feed
	for i := range 600 {
		f.send(t, m, arrivals(fmt.Sprint(i), 1, "r")...)
	}
	if length := server.Do("xlen", keysOf("m").journal).(int64); length > 100 {
		t.Fatalf("the journal holds %d of 600 commits", length)
	}
	equal(t, "used", usage(t, store, "m")["r"].Used.Units, 600)
}

func TestReleases(t *testing.T) {
	_, store := startRedis(t)
	m := store.Market("m")
	plan := plainPlan(t, engine.Resource{ID: "r", Capacity: 1})
	activate(t, m, plan, market.Activation{Period: "monday"})
	var f feed
	first := f.send(t, m, arrivals("a", 2, "r")...)
	released := f.send(t, m, ask{id: "a0"}, ask{id: "a1"}, ask{id: "never"})
	decision := func(seq int64, reason engine.Reason, resource string) market.Outcome {
		of := market.Origin{Period: "monday", Seq: seq - 2, Reason: first[seq-3].Decision.Reason}
		return market.Outcome{Decision: market.Decision{Period: "monday", Plan: plan.ID(), Seq: seq, Status: market.Released, Reason: reason,
			Resource: resource, Sequel: &market.Sequel{Of: of}}}
	}
	equal(t, "releases", released, []market.Outcome{decision(3, engine.Released, "r"), decision(4, engine.NotAssigned, ""), {Verdict: market.UnknownRelease}})
	equal(t, "assigned from the freed unit", assigned(f.send(t, m, arrivals("b", 2, "r")...)), 1)
	equal(t, "a repeated release", f.send(t, m, ask{id: "a0"}), repeatsOf(released[:1]))
	equal(t, "a repeated arrival", f.send(t, m, arrivals("a", 1, "r")...), repeatsOf(first[:1]))
	equal(t, "used", usage(t, store, "m")["r"].Used.Units, 1)

	activate(t, m, plan, market.Activation{Period: "tuesday"})
	f.send(t, m, arrivals("c", 1, "r")...)
	late := f.send(t, m, ask{id: "b0"})[0].Decision
	if late.Reason != engine.PeriodOver || late.Resource != "r" || late.AssignedIn() != "monday" || usage(t, store, "m")["r"].Used.Units != 1 {
		t.Fatalf("a release from a finished period gave %+v", late)
	}
}

func TestAForgottenIDCanBeAssignedAndReleasedAgain(t *testing.T) {
	_, store := startRedis(t)
	m := store.Market("m")
	activate(t, m, plainPlan(t, roomy), market.Activation{Period: "p", IDWindow: 2})
	var f feed
	f.send(t, m, append([]ask{{"x", []string{"r"}}}, arrivals("filler", blockEntries-1, "none")...)...)
	f.send(t, m, ask{id: "x"}, ask{"last", []string{}}) // the arrival is now out of the window, its release not
	equal(t, "assigned anew", assigned(f.send(t, m, ask{"x", []string{"r"}})), 1)
	equal(t, "second release", f.send(t, m, ask{id: "x"})[0].Verdict, market.Decided)
	equal(t, "used", usage(t, store, "m")["r"].Used.Units, 0)
}
