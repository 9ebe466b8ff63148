package state

import (
	"bytes"
	"errors"
	"testing"

	"earmark/engine"
	"earmark/internal/market"
	"earmark/internal/testrig"
)

func batchFrom(source string, plan *engine.Plan) *Batch {
	return &Batch{Source: source, Plan: plan, Requests: []Request{{ID: []byte(source)}}, Arrivals: []engine.Arrival{plan.Recognize([]int32{0}, 0)}}
}

// decideWithLatecomer submits a second batch while the first waits for the turn.
func decideWithLatecomer(t *testing.T, beforeSecond func(*Market)) (first, second *Batch, secondErr error) {
	server := testrig.StartRedis(t)
	proxy, _ := testrig.StartRedisProxy(t, server.URL, server)
	m := open(t, Config{Addrs: []string{proxy.Front(server.Addr)}}).Market("m")
	activate(t, m, plainPlan(t, engine.Resource{ID: "r", Capacity: 5}), market.Activation{Period: "day"})
	plan, err := m.Plan(t.Context())
	testrig.Check(t, err)
	first, second = batchFrom("first", plan), batchFrom("second", plan)
	proxy.Set(&testrig.Trap{Fate: testrig.Delay, Match: func(request []byte) bool { return bytes.Contains(request, []byte("blpop")) },
		Then: func(*testrig.Proxy) {
			beforeSecond(m)
			m.Submit(second)
		}})
	testrig.Check(t, m.Decide(t.Context(), first))
	return first, second, m.Await(t.Context(), second)
}

func TestABatchThatComesDuringTheWaitForTheTurnSharesTheCommit(t *testing.T) {
	t.Parallel()
	first, second, err := decideWithLatecomer(t, func(*Market) {})
	testrig.Check(t, err)
	equal(t, "the second batch's commit", second.Version, first.Version)
	equal(t, "its seq", second.Outcomes[0].Decision.Seq, 2)
}

func TestALatecomersEvidenceOfALossIsCheckedBeforeItIsDecided(t *testing.T) {
	t.Parallel()
	_, _, err := decideWithLatecomer(t, func(m *Market) { m.Expect("second", 99) })
	if !errors.Is(err, ErrStopped) {
		t.Errorf("got %v, want a stop for lost commits", err)
	}
}

func TestABatchThatComesWhileTheFirstLingersSharesTheCommit(t *testing.T) {
	t.Parallel()
	m := open(t, Config{Addrs: []string{testrig.StartRedis(t).Addr}}).Market("m")
	activate(t, m, plainPlan(t, engine.Resource{ID: "r", Capacity: 5}), market.Activation{Period: "day"})
	plan, err := m.Plan(t.Context())
	testrig.Check(t, err)
	first, second := batchFrom("first", plan), batchFrom("second", plan)
	first.Linger = func() { m.Submit(second) }
	testrig.Check(t, m.Decide(t.Context(), first))
	equal(t, "the second batch's commit", second.Version, first.Version)
	testrig.Check(t, m.Await(t.Context(), second))
}
