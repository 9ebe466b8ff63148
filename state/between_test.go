package state

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"earmark/engine"
	"earmark/internal/market"
	"earmark/internal/testrig"
)

// lastUnit is a worker that has just committed to a market whose resource r has one unit.
type lastUnit struct {
	*testing.T
	server *testrig.Redis
	proxy  *testrig.Proxy // between the worker and the server
	others *Store
	worker *Market
}

var onlyUnit = engine.Resource{ID: "r", Capacity: 1}

func startLastUnit(t *testing.T) *lastUnit {
	w := &lastUnit{T: t}
	w.server, w.others = startRedis(t)
	w.proxy, _ = testrig.StartRedisProxy(t, w.server.URL, w.server)
	w.worker = open(t, Config{Addrs: []string{w.proxy.Front(w.server.Addr)}}).Market("m")
	activate(t, w.others.Market("m"), plainPlan(t, onlyUnit), market.Activation{Period: "p"})
	new(feed).send(t, w.worker, arrivals("filler", 1, "unknown")...)
	return w
}

func (w *lastUnit) askForTheUnit() (*Batch, error) {
	return delivery{source: "last", asks: arrivals("last", 1, "r")}.try(w.T, w.worker)
}

func (w *lastUnit) wantAssigned(want int) {
	w.Helper()
	b, err := w.askForTheUnit()
	testrig.Check(w, err)
	equal(w.T, "assigned", assigned(b.Outcomes), want)
	equal(w.T, "tokens for the turn", w.server.Client.LLen(w.Context(), keysOf("m").turn).Val(), 1)
}

func (w *lastUnit) wantError(text string) {
	w.Helper()
	if _, err := w.askForTheUnit(); err == nil || !strings.Contains(err.Error(), text) {
		w.Fatalf("got %v, want %q", err, text)
	}
}

func (w *lastUnit) loseTheUnit() {
	other := feed{source: "other"}
	equal(w.T, "the other worker's assignments", assigned(other.send(w.T, w.others.Market("m"), arrivals("other", 1, "r")...)), 1)
}

func (w *lastUnit) trap(fate testrig.Fate, command string, then func(*testrig.Proxy)) *testrig.Trap {
	trap := &testrig.Trap{Fate: fate, Then: then, Match: func(request []byte) bool { return bytes.Contains(request, []byte(command+"\r\n")) }}
	w.proxy.Set(trap)
	return trap
}

func TestACommitMissesNothingThatHappenedSinceTheLast(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]func(*lastUnit){
		"another worker's commit": func(w *lastUnit) {
			w.loseTheUnit()
			w.wantAssigned(0)
		},
		"a commit that the worker's own cache has followed": func(w *lastUnit) {
			w.loseTheUnit()
			_, err := w.worker.Report(w.Context())
			testrig.Check(w, err)
			w.wantAssigned(0)
		},
		"a commit that the worker has heard of, which is no loss": func(w *lastUnit) {
			w.loseTheUnit()
			w.worker.Expect("", w.worker.cache.at.Version+1)
			w.wantAssigned(0)
		},
		"a pause": func(w *lastUnit) {
			testrig.Check(w, pause(w.T, w.others.Market("m"), noon, true, "r"))
			w.wantAssigned(0)
		},
		"a new plan": func(w *lastUnit) {
			activate(w.T, w.others.Market("m"), plainPlan(w.T, engine.Resource{ID: "r"}), market.Activation{Period: "p"})
			w.wantAssigned(0)
		},
		"an eviction": func(w *lastUnit) {
			equal(w.T, "evicted", w.worker.Evict(), true)
			w.wantAssigned(1)
		},
		"a writer that holds the turn": func(w *lastUnit) {
			w.server.Do("lpop", keysOf("m").turn)
			queueing := w.trap(testrig.Delay, "blpop", func(*testrig.Proxy) { w.server.Do("lpush", keysOf("m").turn, "") })
			w.wantAssigned(1)
			equal(w.T, "queued", queueing.Sprung(), true)
		},
		"a stop": func(w *lastUnit) {
			testrig.Check(w, w.worker.halt(w.Context(), w.server.Client, stop{Version: 1, Why: "by another worker"}))
			w.wantError("by another worker")
		},
		"evidence of a loss": func(w *lastUnit) {
			w.worker.Expect("gone", 1)
			w.wantError("lost commits")
		},
		"an emptied Redis": func(w *lastUnit) {
			w.server.Do("flushall")
			w.wantError("lost commits")
		},
		"a full Redis": func(w *lastUnit) {
			w.server.Do("config", "set", "maxmemory", "1")
			w.wantError("OOM")
			w.server.Do("config", "set", "maxmemory", "0")
			w.wantAssigned(1)
		},
		"a commit that runs in part": func(w *lastUnit) {
			w.server.Do("set", keysOf("m").pending("last"), "not a sorted set")
			w.wantError("only part of a commit")
			w.wantError(ErrStopped.Error())
		},
		"a lost request": func(w *lastUnit) {
			w.trap(testrig.LoseRequest, "exec", nil)
			w.wantError("")
			w.wantAssigned(1)
		},
		"a lost reply": func(w *lastUnit) {
			w.trap(testrig.LoseReply, "exec", nil)
			w.wantError("")
			b, err := w.askForTheUnit()
			testrig.Check(w, err)
			equal(w.T, "verdict", b.Outcomes[0].Verdict, market.Repeated)
			equal(w.T, "resource", b.Outcomes[0].Decision.Resource, "r")
		},
	} {
		t.Run(name, func(t *testing.T) { test(startLastUnit(t)) })
	}
}

func TestWorkersThatTakeTurnsHaveNoConflicts(t *testing.T) {
	t.Parallel()
	_, store := startRedis(t)
	activate(t, store.Market("m"), plainPlan(t, onlyUnit), market.Activation{Period: "p"})
	workers := []*Market{store.Market("m"), store.Market("m")}
	for n := range 128 {
		b, err := delivery{source: "s", offset: int64(n), asks: arrivals(fmt.Sprint(n), 1, "r")}.try(t, workers[n/3%2])
		testrig.Check(t, err)
		equal(t, "conflicts", b.Conflicts, 0)
	}
}
