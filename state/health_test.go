package state

import (
	"errors"
	"fmt"
	"testing"

	"earmark/engine"
	"earmark/internal/market"
	"earmark/internal/testrig"
)

func TestAPollAgreesWithHealthOverACluster(t *testing.T) {
	t.Parallel()
	cluster := testrig.StartCluster(t, 2, false)
	store := open(t, Config{Addrs: []string{cluster.Nodes[0].Addr}, Cluster: true})
	var markets []*Market
	for i := range headsPerRead + 5 {
		markets = append(markets, store.Market(fmt.Sprint("m", i)))
	}
	sound := markets[0]
	stopped := markets[headsPerRead]
	damaged := markets[headsPerRead+1]
	for _, m := range []*Market{sound, stopped, damaged} {
		activate(t, m, plainPlan(t), market.Activation{Period: "p"})
	}
	for range 2 {
		store.Poll(t.Context(), markets) // so that the heads are known
	}
	_, err := store.Market(stopped.name).Stop(t.Context())
	testrig.Check(t, err)
	testrig.Check(t, store.client.Set(t.Context(), damaged.keys.head, "{", 0).Err())

	results := store.Poll(t.Context(), markets)
	for i, m := range markets {
		health, err := m.Health(t.Context())
		equal(t, m.name, results[i], Checkup{Health: health, Err: err})
	}
	if results[0].Planned.IsZero() || results[headsPerRead].Stopped == "" || !errors.Is(results[headsPerRead+1].Err, errDamaged) {
		t.Errorf("got %+v and %+v", results[0], results[headsPerRead:])
	}
}

func TestAPollHoldsAnUnchangedHeadAgainstNewEvidence(t *testing.T) {
	store, _ := lossy(t)
	m := store.Market("m")
	for range 3 {
		equal(t, "stopped", store.Poll(t.Context(), []*Market{m})[0].Stopped, "")
	}
	m.Expect("s", 1) // the version exists, but was not that source's
	store.Poll(t.Context(), []*Market{m})
	wantStopped(t, store.Market("m"))
}

func TestAPollOfADeadRedisFailsForEveryMarket(t *testing.T) {
	server, store := startRedis(t)
	server.Kill()
	for _, result := range store.Poll(t.Context(), []*Market{store.Market("a"), store.Market("b")}) {
		if result.Err == nil {
			t.Errorf("got %+v", result)
		}
	}
}

func TestAnEvictedMarketGoesOnAfterOthersCommits(t *testing.T) {
	store, _ := lossy(t)
	m := store.Market("m")
	ours, theirs := feed{source: "ours"}, feed{source: "theirs"}
	first := ours.send(t, m, arrivals("a", 4, "r")...)
	m.Evict()
	equal(t, "plan", m.CachedPlan(), (*engine.Plan)(nil))
	theirs.send(t, store.Market("m"), arrivals("b", 4, "r")...)
	equal(t, "repeats", ours.send(t, m, arrivals("a", 4, "r")...), repeatsOf(first))
	equal(t, "assigned", assigned(ours.send(t, m, arrivals("c", 4, "r")...)), 2)
}

func TestSubmittedBatchesShareACommit(t *testing.T) {
	store, _ := lossy(t)
	m := store.Market("m")
	plan, err := m.Plan(t.Context())
	testrig.Check(t, err)
	batches := make([]Batch, 2)
	for i := range batches {
		batches[i] = Batch{Source: fmt.Sprint(i), Plan: plan, Requests: []Request{{ID: fmt.Append(nil, i)}},
			Arrivals: []engine.Arrival{plan.Recognize([]int32{0}, 0)}}
		m.Submit(&batches[i])
	}
	testrig.Check(t, m.Await(t.Context(), &batches[1]))
	testrig.Check(t, m.Await(t.Context(), &batches[0]))
	equal(t, "version", batches[0].Version, batches[1].Version)
	equal(t, "seq", batches[1].Outcomes[0].Decision.Seq, 2)
}
