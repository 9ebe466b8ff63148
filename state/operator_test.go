package state

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"testing"

	"earmark/internal/market"
	"earmark/internal/testrig"
)

// However a group is moved about, each offset is decided when it is first read.
func TestAnOffsetIsDecidedExactlyWhenItIsFirstRead(t *testing.T) {
	_, store := startRedis(t)
	for seed := range uint64(3) {
		random := rand.New(rand.NewPCG(seed, 0))
		m := store.Market(fmt.Sprint("m", seed))
		plan := plainPlan(t, roomy)
		activate(t, m, plan, market.Activation{Period: "p", IDWindow: 1})
		read := map[int64]bool{}
		for range 25 {
			resumed := random.Int64N(1500)
			for _, first := range []int64{resumed, resumed + 40} {
				b := &Batch{Source: "topic/id/0", Acknowledged: first, Resumed: resumed, Plan: plan}
				for offset := first; offset < first+40; offset++ {
					b.Requests = append(b.Requests, Request{ID: fmt.Append(nil, offset), Offset: offset, Millis: offset})
					b.Arrivals = append(b.Arrivals, plan.Recognize([]int32{0}, 0))
				}
				testrig.Check(t, m.Decide(t.Context(), b))
				for i, request := range b.Requests {
					equal(t, fmt.Sprint("seed ", seed, " decided offset ", request.Offset), b.Outcomes[i].Verdict == market.Decided, !read[request.Offset])
					read[request.Offset] = true
				}
			}
		}
	}
}

func TestOfTwoAbandonedRestorationsTheLaterLetsTheMarketGoOn(t *testing.T) {
	_, store := startRedis(t)
	m := store.Market("m")
	activate(t, m, plainPlan(t, roomy), market.Activation{Period: "p"})
	begin := func() *Restoration {
		r, err := m.Stop(t.Context())
		testrig.Check(t, err)
		return r
	}
	abandon := func(r *Restoration) bool {
		stopped, err := r.Abandon(t.Context())
		testrig.Check(t, err)
		return stopped
	}
	first := begin()
	second := begin()
	equal(t, "stopped after each", []bool{abandon(first), abandon(second)}, []bool{true, false})
	testrig.Check(t, begin().Persevere(t.Context()))
	equal(t, "stopped after one that changed the market was killed", abandon(begin()), true)
}

func TestADamagedMarketCanBeDropped(t *testing.T) {
	server, store := startRedis(t)
	activate(t, store.Market("m"), plainPlan(t, roomy), market.Activation{Period: "p"})
	server.Do("del", keysOf("m").pages)
	settled, err := store.Market("m").Drop(t.Context(), noon)
	testrig.Check(t, err)
	equal(t, "settled", settled, false)
	equal(t, "keys: the head, the turn and the list of markets", server.Do("dbsize"), any(int64(3)))
}

func TestAnEvictedUploadIsNotActivated(t *testing.T) {
	server, _ := startRedis(t, "maxmemory-policy volatile-lru")
	proxy, _ := testrig.StartRedisProxy(t, server.URL, server)
	m := open(t, Config{Addrs: []string{proxy.Front(server.Addr)}}).Market("m")
	activate(t, m, plainPlan(t, roomy), market.Activation{Period: "p"})
	proxy.Set(&testrig.Trap{Fate: testrig.Delay, Match: func(request []byte) bool { return bytes.Contains(request, []byte("persist")) },
		Then: func(*testrig.Proxy) {
			server.Do("config", "set", "maxmemory", "1")
			server.Do("config", "set", "maxmemory", "0")
		}})
	_, err := m.Activate(t.Context(), plainPlan(t, roomy), market.Activation{Period: "q"})
	wantError(t, err, "evicted")
	equal(t, "assigned under the old plan", assigned(new(feed).send(t, m, arrivals("a", 1, "r")...)), 1)
}
