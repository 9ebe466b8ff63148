package state

import (
	"fmt"
	"strings"
	"testing"

	"earmark/engine"
	"earmark/internal/market"
	"earmark/internal/testrig"
)

// announcedCapacities decides one arrival, of a source that Kafka never
// acknowledges, and returns the capacities in the changes that go out with it.
func announcedCapacities(t *testing.T, m *Market, offset int64) (capacities []int64) {
	t.Helper()
	b, err := delivery{source: "s", offset: offset, asks: arrivals(fmt.Sprint(offset, "-"), 2, "r")}.try(t, m)
	testrig.Check(t, err)
	for _, c := range b.Changes {
		capacities = append(capacities, c.Capacity.Units)
	}
	clear(b.Changes) // they are the caller's own
	return capacities
}

func TestWaitingChangesAreReadOnce(t *testing.T) {
	server, store := startRedis(t)
	proxy, _ := testrig.StartRedisProxy(t, server.URL, server)
	worker := open(t, Config{Addrs: []string{proxy.Front(server.Addr)}}).Market("m")
	operator := store.Market("m")
	activate(t, operator, plainPlan(t, roomy), market.Activation{Period: "p"})
	testrig.Check(t, setCapacity(t, operator, noon, "r", 70))
	equal(t, "first", announcedCapacities(t, worker, 0), []int64{70})

	read := &testrig.Trap{Fate: testrig.Delay, Match: func(request []byte) bool {
		return strings.Contains(string(request), keysOf("m").changes)
	}}
	proxy.Set(read)
	equal(t, "second", announcedCapacities(t, worker, 2), []int64{70})
	equal(t, "read again", read.Sprung(), false)

	testrig.Check(t, setCapacity(t, operator, noon, "r", 80))
	equal(t, "after another change", announcedCapacities(t, worker, 4), []int64{70, 80})
	equal(t, "read after another change", read.Sprung(), true)
}

// A recovery numbers the log afresh, so the same entry may hold other changes.
func TestWaitingChangesAreReadAgainAfterARecovery(t *testing.T) {
	_, store := startRedis(t)
	for _, by := range []string{"worker", "other"} {
		worker := store.Market(by)
		activate(t, worker, plainPlan(t, roomy), market.Activation{Period: "p"})
		testrig.Check(t, setCapacity(t, worker, noon, "r", 70))
		equal(t, "before", announcedCapacities(t, worker, 0), []int64{70})

		recoverer := worker
		if by == "other" {
			recoverer = store.Market(by)
		}
		restoration, err := recoverer.Stop(t.Context())
		testrig.Check(t, err)
		earlier := market.Change{Period: "p", Time: noon.Add(-1), Kind: market.ChangeCapacity, Resource: "r", Capacity: engine.Amount{Units: 60}}
		testrig.Check(t, restoration.Finish(t.Context(), &History{History: market.History{Period: "p", Changes: []market.Change{earlier}}}, noon))
		equal(t, "after a recovery by "+by, announcedCapacities(t, worker, 2), []int64{60, 70})
	}
}
