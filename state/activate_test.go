package state

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"earmark/engine"
	"earmark/internal/market"
	"earmark/internal/testrig"
)

func TestPlanningAgainKeepsWhatWasUsed(t *testing.T) {
	_, store := startRedis(t)
	m := store.Market("m")
	a, b := engine.Resource{ID: "a", Capacity: 5}, engine.Resource{ID: "b", Capacity: 5}
	var f feed
	activate(t, m, plainPlan(t, a, b), market.Activation{Period: "p"})
	f.send(t, m, arrivals("first", 4, "a")...)

	// The resource leaves the plan, gets one unit back, and returns elsewhere in the file.
	activate(t, store.Market("m"), plainPlan(t, b), market.Activation{Period: "p"})
	f.send(t, m, ask{id: "first0"})
	equal(t, "retired", usage(t, store, "m")["a"], Usage{ID: "a", Used: engine.Amount{Units: 3}, Retired: true})
	room, err := m.Preview(t.Context(), catalogOf(t, b, a), market.Activation{Period: "p"})
	testrig.Check(t, err)
	equal(t, "room", room.Room, market.Room{MidPeriod: true, Left: []engine.Amount{{Units: 5}, {Units: 2}}})
	activate(t, store.Market("m"), plainPlan(t, b, a), market.Activation{Period: "p"})
	second := f.send(t, m, arrivals("second", 4, "a")...)
	equal(t, "assigned", assigned(second), 2)
	equal(t, "seq", second[0].Decision.Seq, 6)

	activate(t, m, plainPlan(t, a, b), market.Activation{Period: "q"})
	third := f.send(t, m, arrivals("third", 9, "a")...)
	equal(t, "assigned in a new period", assigned(third), 5)
	equal(t, "seq in a new period", third[0].Decision.Seq, 1)
}

func TestActivationsThatMustChangeNothing(t *testing.T) {
	_, store := startRedis(t)
	m, plan := store.Market("m"), plainPlan(t, roomy)
	activate(t, m, plan, market.Activation{Period: "monday"})
	activate(t, m, plan, market.Activation{Period: "wednesday", PeriodEnd: noon, Inputs: "x"})
	for name, c := range map[string]struct {
		a    market.Activation
		want error
	}{
		"same inputs":            {market.Activation{Period: "wednesday", Inputs: "x"}, nil},
		"period has a plan":      {market.Activation{Period: "wednesday", Inputs: "y", IfNewPeriod: true}, nil},
		"finished period":        {market.Activation{Period: "monday"}, market.ErrPeriodOver},
		"late job":               {market.Activation{Period: "monday", IfNewPeriod: true}, nil},
		"skipped earlier period": {market.Activation{Period: "tuesday", PeriodEnd: noon.Add(-24 * time.Hour)}, market.ErrPeriodOver},
	} {
		if activated, err := m.Activate(t.Context(), plan, c.a); activated || !errors.Is(err, c.want) {
			t.Errorf("%s: activated %v, error %v", name, activated, err)
		}
	}
	activate(t, m, plan, market.Activation{Period: "wednesday", Inputs: "x", Force: true})
}

func TestOperatorsChangesAcrossPlans(t *testing.T) {
	_, store := startRedis(t)
	m := store.Market("m")
	plan := func(a, b int64) *engine.Plan {
		return plainPlan(t, engine.Resource{ID: "a", Capacity: a}, engine.Resource{ID: "b", Capacity: b})
	}
	state := func() string {
		u := usage(t, store, "m")
		return fmt.Sprint(u["a"].Capacity, u["b"].Capacity, u["a"].Paused)
	}
	activate(t, m, plan(10, 10), market.Activation{Period: "p"})
	testrig.Check(t, errors.Join(setCapacity(t, m, noon, "a", 3), setCapacity(t, m, noon, "b", 3), pause(t, m, noon, true, "a")))
	if err := pause(t, m, noon, true, "b", "typo"); !errors.Is(err, market.ErrUnknownResource) || usage(t, store, "m")["b"].Paused {
		t.Fatalf("a change that names an unknown resource must do nothing: %v", err)
	}
	activate(t, m, plan(10, 20), market.Activation{Period: "p"})
	equal(t, "after a plan that changes b", state(), "3 20 true")
	activate(t, m, plan(10, 20), market.Activation{Period: "q"})
	equal(t, "in a new period", state(), "10 20 true")
}

func TestChangesAreAnnouncedUntilAcknowledged(t *testing.T) {
	_, store := startRedis(t)
	m := store.Market("m")
	activate(t, m, plainPlan(t, roomy), market.Activation{Period: "p"})
	announced := func(offset, acknowledged int64) []market.Change {
		b, err := delivery{source: "s", offset: offset, acknowledged: acknowledged, asks: arrivals(fmt.Sprint(offset), 1, "r")}.try(t, m)
		testrig.Check(t, err)
		return b.Changes
	}
	equal(t, "before any change", announced(0, 0), nil)
	testrig.Check(t, setCapacity(t, m, noon, "r", 7))
	want := []market.Change{{Period: "p", AfterSeq: 1, Time: noon, Kind: market.ChangeCapacity, Resource: "r", Capacity: engine.Amount{Units: 7}}}
	equal(t, "first", announced(1, 1), want)
	equal(t, "redelivered", announced(1, 1), want)
	equal(t, "acknowledged", announced(2, 2), nil)
}

func TestAHalfStoredPlanIsNeverSeenAndExpires(t *testing.T) {
	server, store := startRedis(t)
	m := store.Market("m")
	resources := make([]engine.Resource, 12_000)
	for i := range resources {
		resources[i] = engine.Resource{ID: fmt.Sprintf("%0100d", i), Capacity: 1}
	}
	plan := plainPlan(t, resources...)
	ref, err := m.uploadPlan(t.Context(), plan)
	testrig.Check(t, err)
	if _, err := m.Plan(t.Context()); !errors.Is(err, ErrNoPlan) || ref.Chunks < 2 {
		t.Fatalf("%d chunks, error %v", ref.Chunks, err)
	}
	activate(t, m, plan, market.Activation{Period: "p"})
	expiring := 0
	for _, key := range server.Client.Keys(t.Context(), "*").Val() {
		if server.Client.TTL(t.Context(), key).Val() > 0 {
			expiring++
		}
	}
	equal(t, "keys that expire", expiring, ref.Chunks)
	loaded, err := store.Market("m").Plan(t.Context())
	testrig.Check(t, err)
	equal(t, "plan", loaded.ID(), plan.ID())
}
