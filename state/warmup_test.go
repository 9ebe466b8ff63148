package state

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/redis/go-redis/v9"

	"earmark/engine"
	"earmark/internal/market"
	"earmark/internal/testrig"
)

func cellsOf(market *engine.Market) (cells []byte) {
	for page := range market.Pages() {
		cells = market.AppendPage(cells, page)
	}
	return cells
}

func TestOnlyAPlanForARunningPeriodComesWithItsFirstPrices(t *testing.T) {
	_, store := startRedis(t)
	plan := randomPlan(t, rand.New(rand.NewPCG(1, 2)), engine.Guarded, 20)
	for _, c := range []struct {
		name       string
		arrivals   int
		next       market.Activation
		wantPrices bool
	}{
		{"running", 2, day(0), true},
		{"unstarted", 0, day(0), false},
		{"next", 2, market.Activation{Period: "next", ResetUsage: true}, false},
	} {
		operator, worker := store.Market(c.name), store.Market(c.name)
		activate(t, operator, plainPlan(t, engine.Resource{ID: "r0", Capacity: 9}), day(0))
		if c.arrivals > 0 {
			new(feed).send(t, worker, arrivals("a", c.arrivals, "r0")...)
		}
		activate(t, operator, plan, c.next)

		want := engine.NewMarket(plan)
		if c.wantPrices {
			setUp := func(m *engine.Market) { m.SetUsed(0, engine.Amount{Units: 2}) }
			setUp(want)
			testrig.Check(t, want.Apply(plan.WarmUp(setUp)))
		}
		testrig.Check(t, worker.view(t.Context(), func(*redis.Tx, *head) error { return nil }))
		equal(t, c.name+": the worker has the expected cells", slices.Equal(cellsOf(worker.cache.engine), cellsOf(want)), true)
	}
}

// readsInTurn counts the reads of cells since the last request for the turn, on a server that logs every command.
func readsInTurn(t *testing.T, server *testrig.Redis) (reads int) {
	newestFirst, err := server.Client.SlowLogGet(t.Context(), 100).Result()
	testrig.Check(t, err)
	for _, entry := range newestFirst {
		switch entry.Args[0] {
		case "blpop":
			return reads
		case "xrange", "hmget":
			reads++
		}
	}
	t.Fatal("the turn was not asked for")
	return 0
}

func TestACommandCatchesUpBeforeItTakesTheTurn(t *testing.T) {
	server, store := startRedis(t, "slowlog-log-slower-than 0")
	worker, f := served(t, store)
	commitMany := func(*redis.Tx) error {
		for range 3 * commitsPerRead {
			f.send(t, worker, arrivals(fmt.Sprint("a", f.next), 1, "r")...)
		}
		return nil
	}
	operator := store.Market("m")
	plan := plainPlan(t, two)
	const withTheTurn = 1 // the read that travels with the request for it

	_, err := operator.Preview(t.Context(), plan.Catalog(), day(0))
	testrig.Check(t, err)
	testrig.Check(t, commitMany(nil))
	activate(t, operator, plan, day(0))
	equal(t, "reads after commits during the planning", readsInTurn(t, server), withTheTurn)

	testrig.Check(t, operator.command(t.Context(), transaction{load: commitMany, apply: func(*attempt) error { return nil }}))
	equal(t, "reads after commits during the loading", readsInTurn(t, server), withTheTurn)
}
