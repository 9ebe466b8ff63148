package state

import (
	"errors"
	"strings"
	"testing"
	"time"

	"earmark/engine"
	"earmark/internal/market"
	"earmark/internal/testrig"
)

// lossy gives a market whose Redis can forget all commits since the call.
func lossy(t *testing.T) (store *Store, forget func()) {
	server, store := startRedis(t, "dbfilename dump.rdb")
	activate(t, store.Market("m"), plainPlan(t, engine.Resource{ID: "r", Capacity: 10}), market.Activation{Period: "p"})
	server.Do("save")
	return store, func() { server.Kill(); server.Restart() }
}

func wantStopped(t *testing.T, m *Market) {
	t.Helper()
	_, err := delivery{source: "probe", asks: arrivals("probe", 1, "r")}.try(t, m)
	if !errors.Is(err, ErrStopped) || !strings.Contains(err.Error(), "lost commits") {
		t.Fatalf("got %v, want a stop for lost commits", err)
	}
}

func TestLostCommitsStopTheMarketForEveryone(t *testing.T) {
	overtake := func(store *Store) {
		other := feed{source: "other"}
		for _, id := range []string{"x", "y", "z"} {
			other.send(t, store.Market("m"), arrivals(id, 1, "r")...)
		}
	}
	// Each case returns the worker that must notice.
	for name, lose := range map[string]func(*testing.T, *Store, func()) *Market{
		"by the version": func(t *testing.T, store *Store, forget func()) *Market {
			m := store.Market("m")
			testrig.Check(t, pause(t, m, noon, true, "r"))
			forget()
			return m
		},
		"by the journal, after others have caught up in number": func(t *testing.T, store *Store, forget func()) *Market {
			m := store.Market("m")
			testrig.Check(t, pause(t, m, noon, true, "r"))
			forget()
			overtake(store)
			return m
		},
		"by the journal, after the market was evicted": func(t *testing.T, store *Store, forget func()) *Market {
			m := store.Market("m")
			testrig.Check(t, pause(t, m, noon, true, "r"))
			equal(t, "evicted", m.Evict(), true)
			forget()
			overtake(store)
			return m
		},
		"by a new worker, from the group's offsets": func(t *testing.T, store *Store, forget func()) *Market {
			b, err := delivery{source: "s", asks: arrivals("a", 3, "r")}.try(t, store.Market("m"))
			testrig.Check(t, err)
			forget()
			overtake(store)
			m := store.Market("m")
			m.Expect("s", b.Version)
			return m
		},
	} {
		t.Run(name, func(t *testing.T) {
			store, forget := lossy(t)
			wantStopped(t, lose(t, store, forget))
			wantStopped(t, store.Market("m"))
		})
	}
}

func TestRestoreAfterAnEmptyRedis(t *testing.T) {
	server, store := startRedis(t)
	worker, plan := store.Market("m"), plainPlan(t, engine.Resource{ID: "r", Capacity: 10})
	activate(t, worker, plan, market.Activation{Period: "p"})
	unacknowledged := delivery{source: "s", asks: arrivals("a", 4, "r")}
	b, err := unacknowledged.try(t, worker)
	testrig.Check(t, err)
	server.Do("flushall")
	wantStopped(t, worker)
	activate(t, store.Market("m"), plan, market.Activation{Period: "p", IDWindow: 1})
	wantStopped(t, store.Market("m"))

	history := &History{History: market.History{Period: "p", Decided: 4, Used: map[string]engine.Amount{"r": {Units: 4}},
		Changes: []market.Change{{Period: "p", Time: noon, Kind: market.ChangeCapacity, Resource: "r", Capacity: engine.Amount{Units: 6}}}},
		Finished: []string{"before"},
		Backlogs: map[string]Backlog{"s": {Decided: map[int64]*Published{}}}}
	for i, o := range b.Outcomes {
		p := &Published{ID: unacknowledged.asks[i].id, Decision: o.Decision}
		history.Recent, history.Backlogs["s"].Decided[int64(i)] = append(history.Recent, p), p
	}
	overtaken, err := store.Market("m").Stop(t.Context())
	testrig.Check(t, err)
	restoration, err := store.Market("m").Stop(t.Context())
	testrig.Check(t, err)
	if err := overtaken.Finish(t.Context(), history, time.Now()); !errors.Is(err, errRestoredMeanwhile) {
		t.Fatalf("the earlier of two recoveries gave %v", err)
	}
	testrig.Check(t, restoration.Finish(t.Context(), history, time.Now()))

	health, err := worker.Health(t.Context())
	if err != nil || health.Stopped != "" || health.Stands(b.Version) {
		t.Fatalf("health %+v, error %v", health, err)
	}
	var f feed
	equal(t, "a repeat's seq", f.send(t, worker, ask{"a2", []string{"r"}})[0].Decision.Seq, 3)
	equal(t, "assigned from what was left", assigned(f.send(t, worker, arrivals("b", 200, "r")...)), 2)
	for i, o := range unacknowledged.to(t, worker) {
		equal(t, "redelivery beyond the window", o, repeatsOf(b.Outcomes)[i])
	}
	if _, err := worker.Activate(t.Context(), plan, market.Activation{Period: "before"}); !errors.Is(err, market.ErrPeriodOver) {
		t.Fatalf("going back to a finished period gave %v", err)
	}
}

func TestACommitCountsOnlyOnceReplicasHoldIt(t *testing.T) {
	server, store := startRedis(t)
	activate(t, store.Market("m"), plainPlan(t, roomy), market.Activation{Period: "p"})
	m := open(t, Config{Addrs: []string{server.Addr}, Replicas: 1}).Market("m")
	d := delivery{source: "s", asks: arrivals("a", 2, "r")}
	// The second try only finds the first one's commit, and must wait all the same.
	for range 2 {
		if _, err := d.try(t, m); err == nil || !strings.Contains(err.Error(), "only 0 of 1") {
			t.Fatalf("got %v without a replica", err)
		}
	}
	server.StartReplica()
	testrig.Retry(t, "a replicated commit", func() error { _, err := d.try(t, m); return err })
	equal(t, "used", usage(t, store, "m")["r"].Used.Units, 2)
}

func TestLosingACommitThatNoReplicaHeldStopsNothing(t *testing.T) {
	store, forget := lossy(t)
	worker := (&Store{client: store.client, config: &Config{Replicas: 1}}).Market("m")
	unreplicated := delivery{source: "s", asks: arrivals("a", 1, "r")}
	if _, err := unreplicated.try(t, worker); err == nil {
		t.Fatal("a commit counted without a replica")
	}
	forget()
	// Another worker's commit takes the same version, and its offsets say so.
	b, err := delivery{source: "other", asks: arrivals("b", 1, "r")}.try(t, store.Market("m"))
	testrig.Check(t, err)
	worker.Expect("other", b.Version)
	if _, err := unreplicated.try(t, worker); errors.Is(err, ErrStopped) {
		t.Fatal(err)
	}
	equal(t, "used", usage(t, store, "m")["r"].Used.Units, 2)
}

func TestAFullRedisCommitsNothing(t *testing.T) {
	server, store := startRedis(t)
	m := store.Market("m")
	activate(t, m, plainPlan(t, engine.Resource{ID: "r", Capacity: 2}), market.Activation{Period: "p"})
	server.Do("config", "set", "maxmemory", "1")
	d := delivery{source: "s", asks: arrivals("a", 2, "r")}
	if _, err := d.try(t, m); err == nil || !strings.Contains(err.Error(), "OOM") {
		t.Fatalf("got %v", err)
	}
	operator := open(t, Config{Addrs: []string{server.Addr}})
	equal(t, "capacity, as read from a full Redis", usage(t, operator, "m")["r"].Capacity, 2)
	server.Do("config", "set", "maxmemory", "0")
	equal(t, "assigned", assigned(d.to(t, m)), 2)
}

func TestMarketsSpreadOverAClusterWhateverTheirNames(t *testing.T) {
	cluster := testrig.StartCluster(t, 3, false)
	store := open(t, Config{Addrs: []string{cluster.Nodes[0].Addr}, Cluster: true})
	names := []string{"eu", "us", "}", "{}", "a}:head", "a", "é ü", "%7D"}
	for _, finding := range Check(t.Context(), *store.config) {
		equal(t, finding.Problem+" is a warning", finding.Warning, true)
	}
	shards := map[string]bool{}
	for _, name := range names {
		m := store.Market(name)
		activate(t, m, plainPlan(t, engine.Resource{ID: "r", Capacity: 2}), market.Activation{Period: "p"})
		equal(t, "assigned in "+name, assigned(new(feed).send(t, m, arrivals("a", 3, "r")...)), 2)
		master, _ := cluster.Roles(m.keys.head)
		shards[master.Addr] = true
	}
	equal(t, "shards in use", len(shards), 3)
}
