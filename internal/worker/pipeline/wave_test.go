package pipeline

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"earmark/internal/format/message"
	"earmark/internal/market"
	"earmark/internal/testrig"
	"earmark/internal/worker/offsetnote"
	"earmark/state"
)

func tenants(count int) (names []string) {
	for n := range count {
		names = append(names, fmt.Sprint("m", n))
	}
	return names
}

func cached(views []*state.Market) (names []string) {
	for _, view := range views {
		if view.CachedPlan() != nil {
			names = append(names, view.Name())
		}
	}
	slices.Sort(names)
	return names
}

// sizeOf polls, so that the worker knows its markets, and returns the size of one.
func (s *site) sizeOf(name string) int64 {
	testrig.Check(s.t, s.worker.markets.poll(s.t.Context()))
	return s.worker.markets.keep(name, nil).Size()
}

func TestABacklogOfMarketsThatDoNotFitKeepsItsOrderAndItsDays(t *testing.T) {
	const partitions, fit, arrivals = 3, 4, 600
	s := newSite(t, partitions)
	names := tenants(5 * fit)
	midnight := time.Now().Add(-48 * time.Hour).Truncate(time.Hour)
	s.plan(arrivals, names...)
	for _, name := range names {
		view := s.store.Market(name)
		plan, err := view.Plan(t.Context())
		testrig.Check(t, err)
		_, err = view.Activate(t.Context(), plan, market.Activation{Period: "next", PeriodStart: midnight, PeriodEnd: midnight.Add(24 * time.Hour), Schedule: true, Now: time.Now()})
		testrig.Check(t, err)
	}
	residents := &s.worker.markets.residents
	residents.spare = func() int64 { return 0 } // which never changes, and so leaves the budget alone
	residents.budget = fit * s.sizeOf(names[0])

	random := rand.New(rand.NewPCG(1, 2))
	var messages [partitions][]string
	var want []string
	seqs := map[string]int{}
	for n := range arrivals {
		name, partition := names[random.IntN(len(names))], random.IntN(partitions)
		at, period := midnight.Add(time.Duration(n-arrivals/2)*time.Second), "next"
		if at.Before(midnight) {
			period = "day"
		}
		messages[partition] = append(messages[partition], fmt.Sprintf(`{"market":%q,"id":"%d","eligible":["r"],"time":%d}`, name, n, at.Unix()))
		seqs[name+period]++
		want = append(want, fmt.Sprint(name, " ", n, " ", period, " ", seqs[name+period]))
	}
	for partition := range int32(partitions) {
		s.send(partition, messages[partition]...)
	}
	var most atomic.Int64
	s.redisProxy.Set(&testrig.Trap{Match: func([]byte) bool {
		s.worker.markets.mu.Lock()
		defer s.worker.markets.mu.Unlock()
		var views []*state.Market
		for _, e := range s.worker.markets.entries {
			views = append(views, e.view)
		}
		most.Store(max(most.Load(), int64(len(cached(views)))))
		return false
	}})
	s.start()
	s.finish()

	var got []string
	for _, record := range s.kafka.ReadAll(t, s.job.Assignments) {
		d, err := message.ParseDecision(record.Value)
		testrig.Check(t, err)
		got = append(got, fmt.Sprint(d.Market, " ", d.ID, " ", d.Period, " ", d.Seq))
	}
	slices.Sort(got)
	slices.Sort(want)
	if !slices.Equal(got, want) {
		t.Errorf("published %q, want %q", got, want)
	}
	// Each partition may hold one market beyond the budget.
	if most.Load() > fit+partitions || most.Load() < fewestResidents {
		t.Errorf("%d markets were in memory at once, where %d fit", most.Load(), fit)
	}
}

func TestTheMarketsInMemoryFollowWhatTheHeapHasToSpare(t *testing.T) {
	s := newSite(t, 1)
	names := tenants(6)
	s.plan(1, names...)
	size := s.sizeOf(names[0])
	m := s.worker.markets
	serve := func(spare int64, names ...string) {
		m.residents.spare = func() int64 { return spare }
		c := m.claim(nil)
		defer c.release()
		for _, name := range names {
			view, taken := c.take(name)
			if !taken {
				t.Fatalf("%s was postponed", name)
			}
			_, err := view.Plan(t.Context())
			testrig.Check(t, err)
		}
	}
	expect := func(want ...string) {
		t.Helper()
		if got := cached(m.All()); !slices.Equal(got, want) {
			t.Fatalf("%q are in memory, want %q", got, want)
		}
	}
	m.residents.bytes = leastBudget // stands for other markets, so that the budget is above its floor
	serve(4*size, "m0", "m1", "m2", "m3")
	serve(4*size, "m0", "m4")
	expect("m0", "m2", "m3", "m4")
	serve(-size, "m4")
	expect("m0", "m3", "m4")
	serve(-100*size, "m5")
	expect("m4", "m5")
	if evicted := m.crowdedOut(); evicted != 4 {
		t.Errorf("%d evictions were counted", evicted)
	}
}

func TestThousandsOfMarketsTakeTurnsInPollsUnlessNotedOrStopped(t *testing.T) {
	const turns = 3
	s := newSite(t, 1)
	m := s.worker.markets
	names := tenants(turns*marketsPerPoll - 1)
	for _, name := range names {
		m.keep(name, nil)
	}
	s.plan(1, "m1", "m2")
	_, err := s.store.Market("m1").Stop(t.Context())
	testrig.Check(t, err)
	testrig.Check(t, m.poll(t.Context()))

	polls := map[string]int{}
	for range turns {
		m.expect(offsetnote.Note{Commits: []offsetnote.Commit{{Market: "m2", Version: 1}}})
		views := m.due()
		m.check(t.Context(), views)
		for _, view := range views {
			polls[view.Name()]++
		}
	}
	for _, name := range names {
		want := 1
		if name == "m1" || name == "m2" {
			want = turns
		}
		if polls[name] != want {
			t.Fatalf("%s was read in %d of %d polls, want %d", name, polls[name], turns, want)
		}
	}
	if planned := m.countPlanned(); planned != 2 {
		t.Errorf("%d markets count as planned", planned)
	}
}
