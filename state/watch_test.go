package state

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"earmark/engine"
	"earmark/internal/testrig"
)

// watched is a worker with a standing watch on a market whose resource r has one unit.
type watched struct {
	*testing.T
	server *testrig.Redis
	proxy  *testrig.Proxy // between the worker and the server
	others *Store
	worker *Market
	own    feed
}

var onlyUnit = engine.Resource{ID: "r", Capacity: 1}

func startWatched(t *testing.T) *watched {
	w := &watched{T: t}
	w.server, w.others = startRedis(t)
	w.proxy, _ = testrig.StartRedisProxy(t, w.server.URL, w.server)
	w.worker = open(t, Config{Addrs: []string{w.proxy.Front(w.server.Addr)}}).Market("m")
	activate(t, w.others.Market("m"), plainPlan(t, onlyUnit), Activation{Period: "p"})
	earnWatch(t, w.worker, &w.own)
	return w
}

// earnWatch commits until the market has a watch, and keeps a slow machine from letting that expire.
func earnWatch(t *testing.T, m *Market, f *feed) {
	t.Helper()
	for range 100 * soloCommits {
		f.send(t, m, arrivals(fmt.Sprint("filler", f.next), 1, "unknown")...)
		if watch := m.solo.watch; watch != nil && watch.expiry.Stop() {
			watch.expiry.Reset(time.Hour)
			t.Cleanup(func() { watch.expiry.Reset(0) })
			return
		}
	}
	t.Fatal("a worker with a market to itself got no watch")
}

func (w *watched) askForTheUnit() (*Batch, error) {
	return delivery{source: "last", asks: arrivals("last", 1, "r")}.try(w.T, w.worker)
}

func (w *watched) wantAssigned(want int) {
	w.Helper()
	b, err := w.askForTheUnit()
	testrig.Check(w, err)
	equal(w.T, "assigned", assigned(b.Outcomes), want)
	equal(w.T, "tokens for the turn", w.server.Client.LLen(w.Context(), keysOf("m").turn).Val(), 1)
}

func (w *watched) wantError(text string) {
	w.Helper()
	if _, err := w.askForTheUnit(); err == nil || !strings.Contains(err.Error(), text) {
		w.Fatalf("got %v, want %q", err, text)
	}
}

func (w *watched) loseTheUnit() {
	other := feed{source: "other"}
	equal(w.T, "the other worker's assignments", assigned(other.send(w.T, w.others.Market("m"), arrivals("other", 1, "r")...)), 1)
}

func (w *watched) trap(fate testrig.Fate, command string, then func(*testrig.Proxy)) *testrig.Trap {
	trap := &testrig.Trap{Fate: fate, Then: then, Match: func(request []byte) bool { return bytes.Contains(request, []byte(command+"\r\n")) }}
	w.proxy.Set(trap)
	return trap
}

func TestAStandingWatchMissesNothingThatQueueingWouldSee(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]func(*watched){
		"nothing, so the worker does not queue": func(w *watched) {
			queueing := w.trap(testrig.LoseRequest, "blpop", nil)
			w.wantAssigned(1)
			equal(w.T, "queued", queueing.Sprung(), false)
		},
		"another worker's commit": func(w *watched) {
			w.loseTheUnit()
			w.wantAssigned(0)
		},
		"a commit that the worker's own cache has followed": func(w *watched) {
			w.loseTheUnit()
			_, err := w.worker.Report(w.Context())
			testrig.Check(w, err)
			w.wantAssigned(0)
		},
		"a commit that the worker has heard of, which is no loss": func(w *watched) {
			w.loseTheUnit()
			w.worker.Expect("", w.worker.solo.version+1)
			w.wantAssigned(0)
		},
		"a pause": func(w *watched) {
			testrig.Check(w, w.others.Market("m").Pause(w.Context(), noon, true, "r"))
			w.wantAssigned(0)
		},
		"a new plan": func(w *watched) {
			activate(w.T, w.others.Market("m"), plainPlan(w.T, engine.Resource{ID: "r"}), Activation{Period: "p"})
			w.wantAssigned(0)
		},
		"an eviction": func(w *watched) {
			equal(w.T, "evicted", w.worker.Evict(), true)
			w.wantAssigned(1)
		},
		"a writer that holds the turn": func(w *watched) {
			w.server.Do("lpop", keysOf("m").turn)
			queueing := w.trap(testrig.Delay, "blpop", func(*testrig.Proxy) { w.server.Do("lpush", keysOf("m").turn, "") })
			w.wantAssigned(1)
			equal(w.T, "queued", queueing.Sprung(), true)
		},
		"a stop": func(w *watched) {
			testrig.Check(w, w.worker.halt(w.Context(), w.server.Client, stop{Version: 1, Why: "by another worker"}))
			w.wantError("by another worker")
		},
		"evidence of a loss": func(w *watched) {
			w.worker.Expect("gone", 1)
			w.wantError("lost commits")
		},
		"an emptied Redis": func(w *watched) {
			w.server.Do("flushall")
			w.wantError("lost commits")
		},
		"a full Redis": func(w *watched) {
			w.server.Do("config", "set", "maxmemory", "1")
			w.wantError("OOM")
			w.server.Do("config", "set", "maxmemory", "0")
			w.wantAssigned(1)
		},
		"a commit that runs in part": func(w *watched) {
			w.server.Do("set", keysOf("m").pending("last"), "not a sorted set")
			w.wantError("only part of a commit")
			w.wantError(ErrStopped.Error())
		},
		"a lost request": func(w *watched) {
			w.trap(testrig.LoseRequest, "exec", nil)
			w.wantError("")
			w.wantAssigned(1)
		},
		"a lost reply": func(w *watched) {
			w.trap(testrig.LoseReply, "exec", nil)
			w.wantError("")
			b, err := w.askForTheUnit()
			testrig.Check(w, err)
			equal(w.T, "verdict", b.Outcomes[0].Verdict, Repeated)
			equal(w.T, "resource", b.Outcomes[0].Decision.Resource, "r")
		},
	} {
		t.Run(name, func(t *testing.T) { test(startWatched(t)) })
	}
}

func TestAWatchThatExpiresLeavesACleanConnection(t *testing.T) {
	t.Parallel()
	w := startWatched(t)
	w.worker.solo.watch.expiry.Reset(0)
	testrig.Retry(t, "the watch's end", func() error {
		if len(w.worker.store.watches) > 0 {
			return errors.New("it still has its connection")
		}
		return nil
	})
	b, err := w.askForTheUnit()
	testrig.Check(t, err)
	equal(t, "conflicts", b.Conflicts, 0)
}

func TestWatchesLeaveConnectionsForTheOtherMarkets(t *testing.T) {
	t.Parallel()
	_, store := startRedis(t)
	for n := range mostWatches + 1 {
		m, f := store.Market(fmt.Sprint(n)), new(feed)
		activate(t, m, plainPlan(t, onlyUnit), Activation{Period: "p"})
		if n < mostWatches {
			earnWatch(t, m, f)
			continue
		}
		for i := range 2 * soloCommits {
			f.send(t, m, arrivals(fmt.Sprint(i), 1, "r")...)
			equal(t, "the last market's watch", m.solo.watch, nil)
		}
	}
}

func TestWorkersThatTakeTurnsGetNoWatch(t *testing.T) {
	t.Parallel()
	_, store := startRedis(t)
	activate(t, store.Market("m"), plainPlan(t, onlyUnit), Activation{Period: "p"})
	workers := []*Market{store.Market("m"), store.Market("m")}
	for n := range 8 * soloCommits {
		b, err := delivery{source: "s", offset: int64(n), asks: arrivals(fmt.Sprint(n), 1, "r")}.try(t, workers[n/3%2])
		testrig.Check(t, err)
		equal(t, "conflicts", b.Conflicts, 0)
	}
}
