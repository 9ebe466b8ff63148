package state

import (
	"encoding/json"
	"errors"
	"flag"
	"os"
	"strings"
	"testing"

	"earmark/engine"
	"earmark/internal/market"
	"earmark/internal/testrig"
)

var writeFixture = flag.String("write-fixture", "", "store the fixture of a new format in this file")

// The fixture's unacknowledged batch.
var fixtureBatch = delivery{source: "s", offset: 3, acknowledged: 3,
	asks: []ask{{"an-id-long-enough-to-be-hashed", []string{"a", "b"}}, {id: "w1"}, {id: "unknown"}}}

// TestStoreFixture writes a market with every kind of key. A released format's
// file is never written again: it is what users' servers hold.
func TestStoreFixture(t *testing.T) {
	server, store := startRedis(t)
	m := store.Market("m")
	a := engine.Resource{ID: "a", Capacity: 4}
	b := engine.Resource{ID: "b", Capacity: 2}
	gone := engine.Resource{ID: "gone", Capacity: 1}
	activate(t, m, plainPlan(t, a), market.Activation{Period: "before", IDWindow: 100})
	activate(t, m, plainPlan(t, a, gone), market.Activation{Period: "p"})
	delivery{source: "s", asks: append(arrivals("w", 2, "a"), ask{"g", []string{"gone"}})}.to(t, m)
	new(feed).send(t, m, arrivals("refused", blockEntries, "none")...) // closes a block
	plan, err := engine.NewPlan(catalogOf(t, a, b), &engine.Forecast{}, engine.PlanConfig{Policy: engine.Waterfill, Left: []engine.Amount{{Units: 2}, {Units: 2}}})
	testrig.Check(t, err)
	activate(t, m, plan, market.Activation{Period: "p"})
	fixtureBatch.to(t, m)
	testrig.Check(t, pause(t, m, noon, true, "b"))

	equal(t, "format", storedFormat(t, server), format)
	checkFixture(t, store)
}

func storedFormat(t *testing.T, server *testrig.Redis) int {
	var h head
	testrig.Check(t, json.Unmarshal([]byte(server.Do("get", keysOf("m").head).(string)), &h))
	return h.Format
}

func saveFixture(t *testing.T, server *testrig.Redis, path string) {
	dumps := map[string][]byte{}
	for _, key := range server.Client.Keys(t.Context(), "*").Val() {
		dumps[key] = []byte(server.Client.Dump(t.Context(), key).Val())
	}
	text, err := json.MarshalIndent(dumps, "", " ")
	testrig.Check(t, errors.Join(err, os.WriteFile(path, text, 0o644)))
}

func checkFixture(t *testing.T, store *Store) {
	t.Helper()
	m, u := store.Market("m"), usage(t, store, "m")
	equal(t, "usage", []any{u["a"].Used, u["b"].Used, u["b"].Paused, u["gone"].Used},
		[]any{engine.Amount{Units: 1}, engine.Amount{Units: 1}, true, engine.Amount{Units: 1}})
	again, err := fixtureBatch.try(t, m)
	testrig.Check(t, err)
	equal(t, "held outcomes", []any{again.Outcomes[0].Decision.Shares, again.Outcomes[1].Decision.Resource, again.Outcomes[2].Verdict},
		[]any{[]market.Charge{{Resource: "b", Nanos: engine.Unit}}, "a", market.UnknownRelease})
	equal(t, "last change", again.Changes[len(again.Changes)-1].Kind, market.ChangePause)
	memory, err := m.Recall(t.Context(), "w1")
	arrival, release := memory.Arrival.Decision, memory.StandingRelease()
	testrig.Check(t, err)
	equal(t, "remembered", []any{arrival.Period, arrival.Seq, arrival.Resource, arrival.Reason, release.Seq}, []any{"p", int64(2), "a", engine.Reserved, int64(69)})
	equal(t, "assigned from what is left", assigned((&feed{source: "new"}).send(t, m, arrivals("new", 5, "a", "b")...)), 3)
	if _, err := m.Preview(t.Context(), catalogOf(t, roomy), market.Activation{Period: "before"}); !errors.Is(err, market.ErrPeriodOver) {
		t.Fatalf("the finished period gave %v", err)
	}
}

func TestFormat1OpensAndBecomesTheNewest(t *testing.T) {
	server, store := loadFixture(t, "testdata/format1.json")
	usage(t, store, "m")
	equal(t, "format after a read", storedFormat(t, server), 1)
	checkFixture(t, store)
	equal(t, "format after a commit", storedFormat(t, server), format)
}

func loadFixture(t *testing.T, path string) (*testrig.Redis, *Store) {
	server, store := startRedis(t)
	text, err := os.ReadFile(path)
	testrig.Check(t, err)
	var dumps map[string][]byte
	testrig.Check(t, json.Unmarshal(text, &dumps))
	for key, dump := range dumps {
		server.Do("restore", key, 0, dump)
	}
	return server, store
}

func TestANewerFormatIsRefused(t *testing.T) {
	server, store := startRedis(t)
	const newer = `{"format":4,"at":"another shape"}`
	server.Do("set", keysOf("m").head, newer)
	_, readErr := store.Market("m").Plan(t.Context())
	_, writeErr := store.Market("m").Activate(t.Context(), plainPlan(t, roomy), market.Activation{Period: "p"})
	for _, err := range []error{readErr, writeErr} {
		if !errors.Is(err, ErrNewerFormat) || !Permanent(err) || !strings.Contains(err.Error(), "format 4") {
			t.Errorf("got %v", err)
		}
	}
	equal(t, "head", server.Do("get", keysOf("m").head), any(newer))
}
