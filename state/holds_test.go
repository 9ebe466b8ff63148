package state

import (
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"earmark/engine"
	"earmark/internal/market"
	"earmark/internal/testrig"
)

func valuedPlan(t *testing.T) *engine.Plan {
	t.Helper()
	catalog, err := engine.NewCatalogWithTerms([]engine.Resource{{ID: "r", Capacity: 1 << 30}}, []engine.Terms{engine.DefaultTerms()})
	testrig.Check(t, err)
	plan, err := engine.NewPlan(catalog, &engine.Forecast{}, engine.PlanConfig{Policy: engine.Yield})
	testrig.Check(t, err)
	return plan
}

// spared is a Lookout that has seen the confirms of some ids.
type spared map[string]bool

func (spared) Horizon() int64                   { return hour(1000).UnixNano() }
func (s spared) Spares(id string, _ int64) bool { return s[id] }

// request sends requests for the first resource, at their size. One without a size is for none.
func (f *feed) request(t *testing.T, m *Market, lookout Lookout, requests ...Request) *Batch {
	t.Helper()
	plan, _, err := m.ActivePlan(t.Context())
	testrig.Check(t, err)
	b := &Batch{Source: "feed", Acknowledged: f.next, Plan: plan, Lookout: lookout, Requests: requests}
	for i := range requests {
		requests[i].Offset = f.next
		f.next++
		b.Arrivals = append(b.Arrivals, arrivalOf(plan, &requests[i]))
	}
	testrig.Check(t, m.Decide(t.Context(), b))
	return b
}

func arrivalOf(plan *engine.Plan, r *Request) engine.Arrival {
	arrivals := make([]engine.Arrival, 1)
	if r.Size > 0 {
		arrivals[0] = engine.Arrival{Eligible: []int32{0}, Offers: []engine.Offer{{Cost: r.Size, Value: r.Size}}}
	}
	plan.RecognizeAll(arrivals)
	return arrivals[0]
}

func held(id string, at time.Time, hold time.Duration) Request {
	return Request{ID: []byte(id), Message: market.Message{Time: at.UnixNano(), Hold: hold, Size: 8 * engine.Unit}}
}

// silence makes it seem long since the market's last batch, and since any worker took its outbox.
func silence(t *testing.T, m *Market) {
	t.Helper()
	testrig.Check(t, m.command(t.Context(), transaction{withoutPlan: true, apply: func(try *attempt) error {
		try.head.Expiry.Heard, try.head.Expiry.Taken = 1, 0
		return nil
	}}))
}

func expire(t *testing.T, m *Market, by time.Time, most int) *Expiries {
	t.Helper()
	taken, err := m.Expire(t.Context(), Expiry{Timer: m.store.Timer(m.name), By: by.UnixNano(), Most: most})
	testrig.Check(t, err)
	return cmp.Or(taken, new(Expiries))
}

func idsOf(e *Expiries) (ids string) {
	for _, o := range e.Outcomes {
		ids += o.Decision.ID
	}
	return ids
}

// unforgetful is a market that remembers every id, and looks at all of them for holds.
type unforgetful struct {
	*market.Market
	records map[string]*market.Record
	open    map[string]int64 // when each hold ends

	run      *engine.Market
	retired  market.Retired
	finished []string // the latest first
}

func (u *unforgetful) activate(plan *engine.Plan, a market.Activation) {
	u.retired.ReleaseEarlier(u.ReturnedEarlier)
	u.finished = slices.Insert(u.finished, 0, u.Period)
	fresh := engine.NewMarket(plan)
	u.Activate(market.Plan{ID: plan.ID(), Rules: a.Rules}, a, u.run, fresh, u.retired)
	u.run = fresh
	u.Market = market.On(u.State, fresh)
	u.Counted = u.NewCounted(u.retired, u.finished)
}

func (u *unforgetful) step(plan *engine.Plan, r *Request) (out market.Outcome) {
	id := string(r.ID)
	u.records[id] = cmp.Or(u.records[id], new(market.Record))
	u.Step(&r.Message, new(arrivalOf(plan, r)), new(u.records[id].Memory(r.Part)), time.Time{}, &out)
	if out.Verdict == market.Decided {
		u.records[id].Add(new(out.Decision))
		if out.Decision.OpensHold() {
			u.open[id] = out.Decision.Expires
		}
	}
	return out
}

func (u *unforgetful) expire(by int64) (expired []market.Outcome) {
	for _, id := range slices.SortedFunc(maps.Keys(u.open), func(a, b string) int { return cmp.Compare(u.open[a], u.open[b]) }) {
		if u.open[id] > by {
			break
		}
		delete(u.open, id)
		var out market.Outcome
		if u.Expire(new(u.records[id].Memory("")), &out) {
			u.records[id].Add(new(out.Decision))
			expired = append(expired, out)
		}
	}
	return expired
}

// changeable reports whether a store with a small window must still know an id.
func (u *unforgetful) changeable(id string) bool {
	s := new(u.records[id].Memory("")).Standing()
	return s.OnHold || s.Ended == 0 && (s.Assignment.Period == u.Period || u.Lasts(s.Assignment))
}

func withoutIDs(outcomes []market.Outcome) []market.Outcome {
	bare := append([]market.Outcome{}, outcomes...)
	for i := range bare {
		bare[i].Decision.ID = ""
		bare[i].Decision.Price = 0
	}
	return bare
}

// Refusals push everything through a small window many times over, while workers take
// turns, lose their memory and are overtaken, and periods change.
func TestHoldsAndTheirPartsOutlastWorkersPeriodsAndTheWindow(t *testing.T) {
	server, store := startRedis(t)
	plan := valuedPlan(t)
	for seed := range uint64(4) {
		random := rand.New(rand.NewPCG(seed, 0))
		name := fmt.Sprint("m", seed)
		workers := []*Market{store.Market(name), store.Market(name)}
		model := &unforgetful{Market: &market.Market{State: new(market.State)}, records: map[string]*market.Record{}, open: map[string]int64{},
			retired: market.Retired{}}
		var f feed
		var ids []string
		var expiries int
		now := noon
		for round := range 120 {
			m := workers[random.IntN(2)]
			if round%40 == 0 {
				a := market.Activation{Period: fmt.Sprint("p", round), IDWindow: 200, Rules: remembering}
				activate(t, m, plan, a)
				model.activate(plan, a)
			}
			switch random.IntN(12) {
			case 0:
				m.Evict()
			case 1: // an attempt that ends every hold, and is overtaken
				silence(t, m)
				overtake(t, m)
			}

			var requests []Request
			for n := range 60 {
				now = now.Add(time.Second)
				id := fmt.Sprint(strings.Repeat("x", n%20), round, "-", n)
				r := Request{ID: []byte(id), Message: market.Message{Time: now.UnixNano()}}
				if n < 3 { // the nanoseconds keep the holds' ends apart
					r = held(id, now, time.Duration(random.IntN(3000))*time.Second+time.Duration(len(ids)+1))
					ids = append(ids, id)
				}
				requests = append(requests, r)
			}
			for range 12 {
				if id := ids[random.IntN(len(ids))]; model.records[id] != nil && model.changeable(id) {
					requests = append(requests, drawFollowUp(random, id, now))
				}
			}

			var lookout Lookout
			var want, wantExpired []market.Outcome
			if random.IntN(2) == 0 {
				lookout = spared{}
			}
			for i := range requests {
				if lookout != nil && requests[i].Kind == market.Arrival {
					wantExpired = append(wantExpired, model.expire(requests[i].Time)...)
				}
				want = append(want, model.step(plan, &requests[i]))
			}
			want = withoutIDs(want)
			for i, got := range withoutIDs(f.request(t, m, lookout, requests...).Outcomes) {
				equal(t, fmt.Sprintf("seed %d, round %d: %s %s", seed, round, requests[i].Kind, requests[i].ID), got, want[i])
			}

			silence(t, m)
			wantExpired = append(wantExpired, model.expire(now.UnixNano())...)
			m = workers[random.IntN(2)]
			taken := expire(t, m, now, MaxCommit)
			equal(t, "expiries", withoutIDs(taken.Outcomes), withoutIDs(wantExpired))
			testrig.Check(t, m.Sent(t.Context(), taken))
			expiries += len(wantExpired)

			h := storedHead(t, m)
			equal(t, "counts", []any{h.FollowUps, h.Expired, h.Standing, h.Earned}, []any{model.FollowUps, model.Expired, model.Standing, model.Earned})
		}
		if h := storedHead(t, workers[0]); expiries < 50 || h.IDs.Oldest < 5000 || h.ForgotStanding {
			t.Fatalf("seed %d: %d holds expired, and the head is %+v", seed, expiries, h)
		}
		equal(t, "used", usage(t, store, name)["r"].Used, model.run.Used(0))
		equal(t, "parcels left", server.Client.ZCard(t.Context(), keysOf(name).outbox).Val(), 0)
	}
}

func drawFollowUp(random *rand.Rand, id string, at time.Time) Request {
	r := Request{ID: []byte(id), Message: market.Message{Kind: market.Release, Time: at.UnixNano()}}
	switch random.IntN(10) {
	case 0:
	case 1:
		r.Kind = market.Finish
	case 2, 3:
		r.Kind = market.Confirm
		r.Stated = market.Stated{Cost: engine.Unit / 2, HasCost: true}
	case 4:
		r.Kind = market.Arrival
	default:
		r.Size, r.Part = engine.Unit, []string{"", "a", "b"}[random.IntN(3)]
	}
	return r
}

// overtake has an attempt end all holds, and then fail as a conflict does.
func overtake(t *testing.T, m *Market) {
	t.Helper()
	d := newDecider(nil)
	tx := d.transaction(t.Context(), m)
	tx.apply = func(try *attempt) error {
		timer := Timer{restored: try.head.Restored, logged: try.head.IDs.Next}
		testrig.Check(t, d.expireByClock(t.Context(), try, Expiry{Timer: &timer, By: hour(1000).UnixNano(), Most: MaxCommit}))
		return market.ErrUnchanged
	}
	_, err := m.transact(t.Context(), tx)
	equal(t, "the attempt's end", err, market.ErrUnchanged)
}

func TestAnExpiryWaitsInTheOutboxUntilAWorkerHasPublishedIt(t *testing.T) {
	_, store := startRedis(t)
	dying, next := store.Market("m"), store.Market("m")
	activate(t, dying, valuedPlan(t), market.Activation{Period: "p"})
	var f feed
	f.request(t, dying, nil, held("a", noon, time.Minute), held("b", noon, 2*time.Minute), held("c", noon, 3*time.Minute), held("d", noon, 2*time.Hour))
	silence(t, dying)
	first := expire(t, dying, hour(1), 2)
	equal(t, "the first two", idsOf(first), "ab")

	silence(t, next)
	again := expire(t, next, hour(1), 2)
	equal(t, "what the next worker publishes", again.Outcomes[:2], first.Outcomes)
	equal(t, "with the one that was left", idsOf(again), "abc")

	// A dropped market still publishes them, and keeps its open hold for the next plan.
	_, err := next.Drop(t.Context(), noon)
	testrig.Check(t, err)
	silence(t, next)
	equal(t, "after a drop", idsOf(expire(t, next, hour(3), 10)), "abc")
	testrig.Check(t, next.Sent(t.Context(), again))
	equal(t, "timers without a plan", len(store.DueTimers(time.Now())), 0)
	activate(t, next, valuedPlan(t), market.Activation{Period: "p"})
	equal(t, "with a plan again", idsOf(expire(t, next, hour(3), 10)), "d")
	equal(t, "used", usage(t, store, "m")["r"].Used, engine.Amount{})
}

func TestNoHoldExpiresThatAConfirmMayBeWaitingFor(t *testing.T) {
	_, store := startRedis(t)
	m := store.Market("m")
	activate(t, m, valuedPlan(t), market.Activation{Period: "p"})
	var f feed
	f.request(t, m, spared{"a": true}, held("a", noon, time.Minute), held("b", noon, time.Minute), held("c", hour(1), market.NoHold))
	taken := expire(t, m, time.Unix(0, 0), 10)
	equal(t, "in a backlog", idsOf(taken), "b")
	testrig.Check(t, m.Sent(t.Context(), taken))

	heard := time.Unix(0, storedHead(t, m).Expiry.Heard)
	equal(t, "while old traffic is coming", idsOf(expire(t, m, heard.Add(time.Second/2), 10)), "")

	before := store.Timer("m")
	f.request(t, m, nil, held("d", noon, time.Second))
	silence(t, m)
	taken, err := m.Expire(t.Context(), Expiry{Timer: before, By: hour(1).UnixNano(), Most: 10})
	testrig.Check(t, err)
	equal(t, "with one that is newer than the look at the topic", idsOf(taken), "a")
}
