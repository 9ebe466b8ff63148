package state

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/alicebob/miniredis/v2"

	"earmark/engine"
	"earmark/internal/market"
	"earmark/internal/testrig"
)

// naive is one market in one process, with a map for its memory.
type naive struct {
	cells              *engine.Market
	seq                int64
	arrivals, releases map[string]market.Decision
}

func (n *naive) answer(a ask) market.Outcome {
	plan, memory := n.cells.Plan(), n.arrivals
	if a.resources == nil {
		memory = n.releases
	}
	if d, ok := memory[a.id]; ok {
		return market.Outcome{Verdict: market.Repeated, Decision: d}
	}
	arrival, known := n.arrivals[a.id]
	if a.resources == nil && !known {
		return market.Outcome{Verdict: market.UnknownRelease}
	}
	n.seq++
	d := market.Decision{Period: "p", Plan: plan.ID(), Seq: n.seq}
	if a.resources == nil {
		d.Sequel = &market.Sequel{Of: market.Origin{Period: "p", Seq: arrival.Seq, Reason: arrival.Reason}}
	}
	index := func(id string) int32 { r, _ := plan.Catalog().Index([]byte(id)); return r }
	switch {
	case a.resources != nil:
		var eligible []int32
		for _, id := range a.resources {
			eligible = append(eligible, index(id))
		}
		recognized := plan.Recognize(eligible, 0)
		describe(plan.Catalog(), n.cells.Decide(recognized), &d)
	case arrival.Status == market.Assigned:
		d.Status = market.Released
		d.Reason = engine.Released
		d.Resource = arrival.Resource
		d.Shares = arrival.Shares
		for _, share := range arrival.Charges() {
			n.cells.Release(engine.Share{Resource: index(share.Resource), Nanos: share.Nanos})
		}
	default:
		d.Status, d.Reason = market.Released, engine.NotAssigned
	}
	memory[a.id] = d
	return market.Outcome{Verdict: market.Decided, Decision: d}
}

func describe(catalog *engine.Catalog, choice engine.Decision, d *market.Decision) {
	d.Reason = choice.Reason
	d.Surprise = choice.Surprise
	d.Price = choice.Price
	if choice.Assigned() {
		d.Status = market.Assigned
	}
	if choice.Assigned() && len(choice.Shares) == 0 {
		d.Resource = catalog.Resource(choice.Resource).ID
	}
	for _, share := range choice.Shares {
		d.Shares = append(d.Shares, market.Charge{Resource: catalog.Resource(share.Resource).ID, Nanos: share.Nanos})
	}
}

// Workers that take turns, restart, fall behind the journal and see batches
// again must together equal one market in one process.
func TestWorkersEqualOneSerialRun(t *testing.T) {
	servers := map[string]func(*testing.T) *Store{
		"miniredis": func(t *testing.T) *Store { return open(t, Config{Addrs: []string{miniredis.RunT(t).Addr()}}) },
		"redis":     func(t *testing.T) *Store { _, store := startRedis(t); return store },
	}
	for name, start := range servers {
		t.Run(name, func(t *testing.T) {
			store := start(t)
			for seed, policy := range engine.Policies() {
				// The larger market has many pages, so a load mixes pages of many ages.
				for _, size := range []int{12, 1500} {
					t.Run(fmt.Sprint(policy, size), func(t *testing.T) {
						compareWithNaive(t, store, rand.New(rand.NewPCG(uint64(seed), uint64(size))), policy, size)
					})
				}
			}
		})
	}
}

func compareWithNaive(t *testing.T, store *Store, random *rand.Rand, policy engine.Policy, size int) {
	plan, name := randomPlan(t, random, policy, size), t.Name()
	activate(t, store.Market(name), plan, market.Activation{Period: "p"})
	model := &naive{cells: engine.NewMarket(plan), arrivals: map[string]market.Decision{}, releases: map[string]market.Decision{}}
	workers := []*Market{store.Market(name), store.Market(name), store.Market(name)}
	var offset int64
	for range 120 {
		// The last worker is rarely chosen, so the journal outruns it.
		w := min(2, random.IntN(41)/20)
		if random.IntN(10) == 0 {
			workers[w%2] = store.Market(name)
		}
		switch r := random.Int32N(int32(size)); random.IntN(12) {
		case 0:
			paused := !model.cells.Paused(r)
			model.cells.SetPaused(r, paused)
			testrig.Check(t, pause(t, workers[w], noon, paused, plan.Catalog().Resource(r).ID))
		case 1:
			capacity := random.Int64N(12)
			model.cells.SetCapacity(r, engine.Amount{Units: capacity})
			testrig.Check(t, setCapacity(t, workers[w], noon, plan.Catalog().Resource(r).ID, capacity))
		}

		d := delivery{source: "s", offset: offset, acknowledged: offset}
		var want []market.Outcome
		for range 1 + random.IntN(30) {
			// Ids fall on both sides of the length at which they are hashed.
			n := random.IntN(2000)
			a := ask{id: fmt.Sprint(strings.Repeat("x", n%16), n)}
			if random.IntN(5) > 0 {
				for _, r := range randomEligible(random, size) {
					a.resources = append(a.resources, plan.Catalog().Resource(r).ID)
				}
			}
			d.asks, want = append(d.asks, a), append(want, model.answer(a))
		}
		equal(t, "outcomes", d.to(t, workers[w]), want)
		if random.IntN(4) == 0 {
			equal(t, "redelivered outcomes", d.to(t, workers[random.IntN(2)]), repeatsOf(want))
		}
		offset += int64(len(d.asks))
	}
	final := usage(t, store, name)
	for r := range int32(size) {
		equal(t, "used", final[plan.Catalog().Resource(r).ID].Used, model.cells.Used(r))
	}
}

func TestContendingWorkersAllProgressAndNeverOverspend(t *testing.T) {
	server, store := startRedis(t)
	activate(t, store.Market("m"), plainPlan(t, engine.Resource{ID: "r", Capacity: 1000}), market.Activation{Period: "p"})
	workers := []*Market{store.Market("m"), store.Market("m"), store.Market("m"), store.Market("m")}
	var wins, conflicts atomic.Int64
	var seqs sync.Map
	var running sync.WaitGroup
	for source := range 8 {
		running.Go(func() {
			for batch := range int64(40) {
				// A spare token lets two writers in at once, which only WATCH can settle.
				server.Client.LPush(t.Context(), keysOf("m").turn, "")
				b, err := delivery{source: fmt.Sprint(source), offset: 5 * batch, acknowledged: 5 * batch,
					asks: arrivals(fmt.Sprint(source, "-", batch, "-"), 5, "r")}.try(t, workers[source%4])
				if err != nil {
					t.Error(err)
					return
				}
				wins.Add(int64(assigned(b.Outcomes)))
				conflicts.Add(int64(b.Conflicts))
				for _, o := range b.Outcomes {
					if _, taken := seqs.LoadOrStore(o.Decision.Seq, true); taken {
						t.Errorf("seq %d was given twice", o.Decision.Seq)
					}
				}
			}
		})
	}
	running.Wait()
	t.Logf("%d conflicts", conflicts.Load())
	equal(t, "assigned", wins.Load(), 1000)
	equal(t, "used", usage(t, store, "m")["r"].Used, engine.Amount{Units: 1000})
}

func TestCommitThatIsOvertakenDecidesAgain(t *testing.T) {
	server, store := startRedis(t)
	slow, fast := store.Market("m"), store.Market("m")
	activate(t, slow, plainPlan(t, engine.Resource{ID: "r", Capacity: 1}), market.Activation{Period: "p"})
	var choices []bool
	receipt, err := slow.transact(t.Context(), transaction{apply: func(try *attempt) error {
		choices = append(choices, try.engine.Decide(try.engine.Plan().Recognize([]int32{0}, 0)).Assigned())
		if len(choices) == 1 {
			server.Do("lpush", keysOf("m").turn, "")
			equal(t, "the other worker's assignments", assigned(new(feed).send(t, fast, arrivals("a", 1, "r")...)), 1)
		}
		return nil
	}})
	testrig.Check(t, err)
	equal(t, "assigned in each attempt", choices, []bool{true, false})
	equal(t, "conflicts", receipt.conflicts, 1)
}

func TestCommitWhoseReplyIsLostIsFoundAgain(t *testing.T) {
	server, direct := startRedis(t)
	proxy, _ := testrig.StartRedisProxy(t, server.URL, server)
	m := open(t, Config{Addrs: []string{proxy.Front(server.Addr)}}).Market("m")
	loseReply := func() *testrig.Trap {
		trap := &testrig.Trap{Fate: testrig.LoseReply, Match: func(request []byte) bool { return strings.Contains(string(request), "exec\r\n") }}
		proxy.Set(trap)
		return trap
	}
	trap := loseReply()
	activate(t, m, plainPlan(t, engine.Resource{ID: "r", Capacity: 5}), market.Activation{Period: "p", Inputs: "same"})
	equal(t, "activation's reply lost", trap.Sprung(), true)

	loseReply()
	d := delivery{source: "s", asks: arrivals("a", 3, "r")}
	if _, err := d.try(t, m); err == nil {
		t.Fatal("a commit without a reply succeeded")
	}
	for i, o := range d.to(t, m) {
		if o.Verdict != market.Repeated || o.Decision.Seq != int64(i+1) || o.Decision.Resource != "r" {
			t.Errorf("outcome %d is %+v", i, o)
		}
	}
	equal(t, "used", usage(t, direct, "m")["r"].Used, engine.Amount{Units: 3})
}
