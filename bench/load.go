package main

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"time"

	"earmark/engine"
	"earmark/internal/cli/redisflags"
	"earmark/internal/format/message"
	"earmark/internal/market"
	"earmark/internal/testrig"
)

const (
	eligiblePerType = 10
	surpriseShare   = 0.1
	period          = "2026-03-01"
)

// load is seeded traffic and the plan for it, which each of its markets gets.
type load struct {
	markets, arrivals int
	keyedByMarket     bool // else each market is spread over all partitions
	names             [][]byte
	plan              *engine.Plan
	forecast          *engine.Forecast // as the plan was given it
	config            engine.PlanConfig
	// body fills in the next arrival, all but its id and market.
	body func(n int, m *message.Arrival)
	// encode is plain JSON by default.
	encode func(m *message.Arrival, dst []byte) []byte

	ids, values [][]byte
}

type loadMaker func(t testrig.TB, arrivals int) *load

func standardLoad(t testrig.TB, arrivals int) *load { return newLoad(t, 1, 2_000, 20_000, arrivals) }

// newLoad has lists of eligible resources. Nine arrivals in ten are of a
// forecast type; the rest are each a new set. Capacity equals traffic.
func newLoad(t testrig.TB, markets, resources, types, arrivals int) *load {
	random := rand.New(rand.NewPCG(1, 2))
	l := &load{markets: markets, arrivals: arrivals}
	each := float64(arrivals) / float64(markets)
	catalog, err := engine.NewCatalog(l.makeResources(random, resources, each))
	testrig.Check(t, err)
	var forecast engine.Forecast
	for range types {
		forecast.Add(l.randomSet(random), (1-surpriseShare)*each/float64(types))
	}
	l.planOn(t, catalog, &forecast)
	next := l.sets()
	l.body = func(_ int, m *message.Arrival) { l.list(random, next(), m) }
	return l
}

// makeResources shares out a total capacity unevenly.
func (l *load) makeResources(random *rand.Rand, count int, total float64) []engine.Resource {
	list := make([]engine.Resource, count)
	for r := range list {
		list[r] = engine.Resource{ID: "r" + strconv.Itoa(r), Capacity: int64((0.5+random.Float64())*total/float64(count) + 0.5)}
		l.names = append(l.names, []byte(list[r].ID))
	}
	return list
}

func (l *load) planOn(t testrig.TB, catalog *engine.Catalog, forecast *engine.Forecast) {
	var err error
	l.config.Seed = 1
	l.forecast = forecast
	l.plan, err = engine.NewPlan(catalog, forecast, l.config)
	testrig.Check(t, err)
}

// replan returns another plan on the same inputs.
func (l *load) replan(t testrig.TB, seed uint64) *engine.Plan {
	config := l.config
	config.Seed = seed
	plan, err := engine.NewPlan(l.plan.Catalog(), l.plan.Forecast(), config)
	testrig.Check(t, err)
	return plan
}

func (l *load) randomSet(random *rand.Rand) []int32 {
	set := make([]int32, 0, eligiblePerType)
	for _, r := range drawResources(random, eligiblePerType, len(l.names)) {
		set = append(set, int32(r))
	}
	return set
}

// sets returns a function that gives each arrival's eligible set in turn.
func (l *load) sets() func() []int32 {
	random, forecast := rand.New(rand.NewPCG(3, 4)), l.plan.Forecast()
	return func() []int32 {
		if random.Float64() < surpriseShare {
			return l.randomSet(random)
		}
		return forecast.Eligible(random.Int32N(int32(forecast.Len())))
	}
}

// list shuffles: producers do not sort by our index, and sorted input would flatter us.
func (l *load) list(random *rand.Rand, set []int32, m *message.Arrival) {
	m.Eligible = m.Eligible[:0]
	for _, r := range set {
		m.Eligible = append(m.Eligible, l.names[r])
	}
	random.Shuffle(len(m.Eligible), func(a, b int) { m.Eligible[a], m.Eligible[b] = m.Eligible[b], m.Eligible[a] })
}

func (l *load) marketName(n int) string {
	if l.markets == 1 {
		return message.DefaultMarket
	}
	return "market-" + strconv.Itoa(n%l.markets)
}

func (l *load) partitionOf(n, partitions int) int {
	if l.keyedByMarket {
		return n % l.markets % partitions
	}
	return int(uint64(n) * 0x9e3779b97f4a7c15 >> 32 % uint64(partitions))
}

// arrivalID is as long as a UUID, and starts with the arrival's number.
func arrivalID(n int) []byte {
	return fmt.Appendf(nil, "%012d-4000-8000-%013x", n, uint64(n)*2654435761%(1<<52))
}

func arrivalNumber(id []byte) int {
	n, _ := strconv.Atoi(string(id[:12]))
	return n
}

// messages makes the arrivals on its first call.
func (l *load) messages() (ids, values [][]byte) {
	var m message.Arrival
	var text []byte
	if l.encode == nil {
		l.encode = (*message.Arrival).AppendJSON
	}
	for n := len(l.ids); n < l.arrivals; n++ {
		m.ID = arrivalID(n)
		m.Market = []byte(l.marketName(n))
		l.body(n, &m)
		text = l.encode(&m, text[:0])
		l.ids, l.values = append(l.ids, m.ID), append(l.values, bytes.Clone(text))
	}
	return l.ids, l.values
}

func (l *load) activate(ctx context.Context, t testrig.TB, redisURL string, plan *engine.Plan) {
	store, err := redisflags.Flags{URL: redisURL}.Open(ctx)
	testrig.Check(t, err)
	defer func() { _ = store.Close() }()
	for n := range l.markets {
		_, err := store.Market(l.marketName(n)).Activate(ctx, plan, market.Activation{Period: period, Now: time.Now()})
		testrig.Check(t, err)
	}
}

// planWith is activate by a preprocessor, for a load without terms.
func (l *load) planWith(t testrig.TB, preprocessor, redisURL string) {
	files := l.writeFiles(t)
	for n := range l.markets {
		args := slices.Concat([]string{"plan", "--redis-url", redisURL, "--market", l.marketName(n), "--period", period, "--seed", "1"}, files)
		if result := testrig.Exec(t, testrig.Command(preprocessor, args...)); result.Code != 0 {
			t.Fatalf("%s: exit status %d\n%s", preprocessor, result.Code, result.Stderr)
		}
	}
}

// writeFiles returns the flags that give a preprocessor the plan's inputs.
func (l *load) writeFiles(t testrig.TB) []string {
	catalog, forecast := l.plan.Catalog(), l.plan.Forecast()
	resources := []byte("id,capacity\n")
	for r := range int32(catalog.Len()) {
		resources = fmt.Appendf(resources, "%s,%d\n", catalog.Resource(r).ID, catalog.Resource(r).Capacity)
	}
	rows := []byte("eligible,count\n")
	for row := range int32(forecast.Len()) {
		var ids []string
		for _, r := range forecast.Eligible(row) {
			ids = append(ids, catalog.Resource(r).ID)
		}
		rows = fmt.Appendf(rows, "%s,%.9f\n", strings.Join(ids, "|"), forecast.Count(row))
	}
	return fileFlags(t, resources, rows)
}

func fileFlags(t testrig.TB, resources, forecast []byte) []string {
	return []string{"--resources", testrig.WriteFile(t, "resources.csv", string(resources)), "--forecast", testrig.WriteFile(t, "forecast.csv", string(forecast))}
}
